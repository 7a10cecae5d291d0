"""An erasure from beginning to end. The new record is made beside the old one, and one rename commits it."""

import hashlib
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from eventbus_pipeline.admission.pending_entry import PendingEntry
from eventbus_pipeline.bus.commit import commit_days
from eventbus_pipeline.bus.examine import require_sound
from eventbus_pipeline.contract.times import iso, now_ms
from eventbus_pipeline.contract.wire import encode_document
from eventbus_pipeline.erasure import leftovers
from eventbus_pipeline.erasure.changes import changes_in
from eventbus_pipeline.erasure.frames import Concerned, concerned_by
from eventbus_pipeline.erasure.new_ledger import NewLedger
from eventbus_pipeline.erasure.new_raw import Clues, filter_raw
from eventbus_pipeline.erasure.orders import Chosen, Order
from eventbus_pipeline.filters.rules import Filter, filter_of, filter_path
from eventbus_pipeline.filters.texts import Texts
from eventbus_pipeline.intake.snapshot import Input, raw_parts_of
from eventbus_pipeline.ledger import raw
from eventbus_pipeline.ledger.batches import BatchReader
from eventbus_pipeline.ledger.entry import ChangedDay, Erasure, Rules, erasure_path, read_entry, rules_of
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.journal import row_in
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.storage.files import make_folder, sha256_of, sync, write_atomically
from eventbus_pipeline.storage.folder import JOURNAL, DataFolder
from eventbus_pipeline.storage.locks import locked, workspace
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.storage.swap import swap_in


@dataclass
class Plan:
    """What would go, as the ledger stood."""

    order: Order
    chosen: Chosen
    concerned: Concerned
    ledger_hash: str

    @property
    def forks(self) -> set[tuple[str, str | None]]:
        """The conversations that stay, and lose what they have copied."""
        return self.concerned.conversations.keys() - self.chosen.conversations if self.chosen.conversations else set()

    @property
    def is_empty(self) -> bool:
        return not (self.chosen.erased.texts or self.chosen.erased.conversations or self.chosen.applies)


def plan(run: Run, order: Order) -> Plan:
    ledger_hash, chosen = Ledger.load(run.folder).last_hash, order.choose(run)
    return Plan(order, chosen, concerned_by(run, Ledger.load(run.folder), chosen.erased), ledger_hash)


def erase(run: Run, planned: Plan, reason: str) -> Erasure:
    """Call it with every other writer locked out, and with the days up to date. Nothing derived is left afterwards."""
    folder, ledger, erased = run.folder, Ledger.load(run.folder), planned.chosen.erased
    rules, concerned = (
        ledger.widest(rules_of(run.settings)) if ledger.size else rules_of(run.settings),
        planned.concerned,
    )
    ids = {name for (_, conversation), record in concerned.conversations.items() for name in (conversation, record)}
    names = [name.encode() for name in ids if name and erased.conversations]
    with workspace(folder, "erasure") as scratch:
        new = _linked_copy(folder, scratch / "new")
        write_atomically(new / filter_path(run.record.run_id), msgspec.json.encode(erased), scratch)
        clues = Clues(concerned.sources if erased.conversations else set(), names)
        new_raw = filter_raw(run, ledger, new, rules, clues, scratch)
        changes = changes_in(run, ledger, new, rules, new_raw.inputs, scratch, erased)
        rewritten = NewLedger(ledger, new, Filter([erased]), new_raw, changes, concerned.frames, scratch)
        rewritten.write()
        texts, new_run = filter_of(new).texts, replace(run, folder=new)
        days = rewritten.days | _admit_anew(new_run, rewritten, rules, scratch)
        erasure = Erasure(
            erasure_id=run.record.run_id,
            erased_at=iso(now_ms()),
            reason=texts.erased(reason.encode(errors="replace"), is_json=False).decode(errors="replace"),
            kind=planned.order.kind,
            conversations=len(planned.chosen.conversations or rewritten.conversations),
            events=len(rewritten.touched),
            days=list(_changed_days(folder, Ledger.load(new), days)),
            old_head_sha256=ledger.last_hash,
            filter_sha256=sha256_of(new / filter_path(run.record.run_id)),
            applies=planned.chosen.applies,
        )
        _record(new_run, erasure, rules, scratch)
        leftovers.filter_records(folder, new, texts, changes.waiver_keys, scratch)
        remove = {*leftovers.DERIVED, *new_raw.removed, *rewritten.removed}
        remove |= {
            *leftovers.filter_copies(folder, new, rules, scratch),
            *leftovers.strays(ledger, [texts, Texts.of(names)]),
        }
        extracts = (after.draft for _, after in new_raw.inputs if FORMATS[after.snapshot.format].is_accepted)
        rows = {row.position: row for path in extracts if path for row in map(row_in, path.read_bytes().splitlines())}
        if (folder / JOURNAL).exists():
            leftovers.add_rows(folder, new, texts, rows)
        with locked(folder, "journal"):  # the door waits only from here on
            if (folder / JOURNAL).exists():
                leftovers.add_rows(folder, new, texts, rows)
            swap_in(folder, _only_new_files(new), remove)
    return erasure


def _linked_copy(folder: DataFolder, root: Path) -> DataFolder:
    """A data folder whose files are links to this one's, until they are replaced."""
    for home in ("ledger", "raw"):
        for path in (folder / home).rglob("*"):
            if path.is_file():
                link = root / path.relative_to(folder.root)
                (make_folder(link.parent) / link.name).symlink_to(path)
    return DataFolder(make_folder(root))


def _only_new_files(new: DataFolder) -> Path:
    for name in ("locks", "tmp", "state/ledger.sqlite", f"{JOURNAL}-journal"):
        shutil.rmtree(new / name) if (new / name).is_dir() else (new / name).unlink(missing_ok=True)
    links = [path for path in new.root.rglob("*") if path.is_symlink()]
    for link in links:
        link.unlink()
    sync(*{link.parent for link in links})
    return new.root


def _admit_anew(run: Run, rewritten: NewLedger, rules: Rules, scratch: Path) -> set[str]:
    """Whatever the filtered files give that the ledger now lacks, such as events with new ids. Returns their days."""
    ledger, inputs = Ledger.load(run.folder), [after for _, after in rewritten.raw.inputs]
    for chain in ledger.chains():
        is_read = chain[-1].uri in rewritten.changes.sources and not FORMATS[chain[-1].format].holds_conversations
        if not is_read and any(s.uri in rewritten.bereft for s in chain) and ledger.is_held(chain[-1]):
            raw.restore(run.folder, chain, path := scratch / f"bereft-{len(inputs)}")
            inputs.append(Input(str(chain[-1].uri), chain[-1], path, raw_parts_of(chain), is_retained=True))
    if not inputs:
        return set()
    order = {snapshot.sha256: number for number, snapshot in enumerate(ledger.retained())}
    entry = PendingEntry(run, ledger, rules, make_folder(scratch / "anew"))
    entry.read(sorted(inputs, key=lambda item: order.get(item.snapshot.sha256, 0)), "Reading again")
    entry.commit(entry.judge(), [], ledger.journal_through)
    return {piece.day for piece in read_entry(run.folder, ledger.size)[0].slices}


def _changed_days(old: DataFolder, ledger: Ledger, days: set[str]) -> Iterator[ChangedDay]:
    """Those that have been built."""
    reader = BatchReader(ledger.folder)
    for day in sorted(day for day in days if old.day_file(day).exists()):
        digest = hashlib.sha256()
        for piece in ledger.slices_of(day):
            digest.update(reader.frame(piece.entry, piece.sha256))
        yield ChangedDay(day, sha256_of(old.day_file(day)), digest.hexdigest())


def _record(run: Run, erasure: Erasure, rules: Rules, scratch: Path) -> None:
    """The entry, a copy of what it says for the view `erasures`, and the changed days."""
    ledger = Ledger.load(run.folder)
    entry = ledger.next_entry(erasure.erasure_id, rules)
    entry.erasure = erasure
    ledger.append(entry, scratch)
    write_atomically(run.folder / erasure_path(erasure.erasure_id), encode_document(erasure), scratch)
    require_sound(commit_days(run, ledger, [changed.day for changed in erasure.days], anew=True))
