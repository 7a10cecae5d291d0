"""The places beside the ledger and `raw` in which text lies: the journal, records, kept copies and what is derived."""

import os
from collections.abc import Iterator
from pathlib import Path

from eventbus_pipeline.admission.filtering import filtered_file
from eventbus_pipeline.admission.kept_copies import all_copies
from eventbus_pipeline.contract.producers.base import Stored
from eventbus_pipeline.contract.utf8 import as_utf8
from eventbus_pipeline.filters.texts import Texts, between_values
from eventbus_pipeline.ledger import raw
from eventbus_pipeline.ledger.batches import BATCHES
from eventbus_pipeline.ledger.entry import Rules
from eventbus_pipeline.ledger.erased_rows import without_texts
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.journal import rows_of, transaction
from eventbus_pipeline.storage.files import blocks, names_in, publish, write_atomically
from eventbus_pipeline.storage.folder import DataFolder

DERIVED = (
    *("warehouse", "state/keys", "state/logs", "state/inputs.json", "state/ledger.sqlite"),
    *("state/ledger.sqlite-journal", "state/listed.json", "state/held_back.json", "state/audit.json"),
    *("health/secrets.json", "journal/journal.sqlite-journal"),
)
_RECORDS = ("run_records", "waivers", "health", "ledger/erasures")


def add_rows(old: DataFolder, new: DataFolder, texts: Texts, changed: dict[int, Stored]) -> None:
    """Copy the rows that the new journal lacks. Being new, it has no old text in a free page."""
    with transaction(old) as journal:
        end = journal.last_position
    with transaction(new, shred=True, is_new=True) as copy:
        for row in rows_of(old, copy.last_position, end):
            copy.insert(changed.get(row.position) or without_texts(row, texts))


def filter_records(old: DataFolder, new: DataFolder, texts: Texts, waiver_keys: dict[str, str], scratch: Path) -> None:
    """A fault may quote a record, and a path or a reason may hold anything."""
    moved = {key.encode(): now.encode() for key, now in waiver_keys.items() if key != now}
    for name in (f"{home}/{name}" for home in _RECORDS for name in names_in(old / home) if name.endswith(".json")):
        now = texts.erased(data := (old / name).read_bytes())
        for key in moved if b'"waiver_key"' in now else ():
            now = now.replace(key, moved[key])
        if now != data and name not in DERIVED:
            write_atomically(new / name, now, scratch)
            written_ns = (old / name).stat().st_mtime_ns + 1000  # in the same order, but new to a backup
            os.utime(new / name, ns=(written_ns, written_ns))


def filter_copies(old: DataFolder, new: DataFolder, rules: Rules, scratch: Path) -> Iterator[str]:
    """Yields those of which nothing is left."""
    for path in all_copies(old):
        name = str(path.relative_to(old.root))
        if (now := filtered_file(new, rules, False, name, path, scratch)) != path:
            if now.stat().st_size:
                publish([(now, new / name)])
            else:
                yield name


def strays(ledger: Ledger, clues: list[Texts]) -> Iterator[str]:
    """Files that no entry names, if they hold anything erased: what `rebuild` set aside, and what a crash left."""
    folder, named = ledger.folder, {snapshot.uri for snapshot in ledger.retained()}
    yield from (f"{BATCHES}/{name}" for name in names_in(folder / BATCHES) if name[:8] > f"{ledger.size:08}")
    for path in (path for home in ("raw", "quarantine") for path in (folder / home).rglob("*") if path.is_file()):
        if (name := str(path.relative_to(folder.root))) not in named and holds(folder, name, clues):
            yield name


def holds(folder: DataFolder, name: str, clues: list[Texts]) -> bool:
    try:
        with (folder / name).open("rb") as file:
            is_input = name.startswith("raw/")
            content = as_utf8(raw.kept_blocks(folder, name), may_be_cut=True) if is_input else blocks(file)
            return any(texts.places(block, is_json=False) for block in between_values(content) for texts in clues)
    except (ValueError, FileNotFoundError):  # what cannot be read may hold anything
        return (folder / name).exists()
