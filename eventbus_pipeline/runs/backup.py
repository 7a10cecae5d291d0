"""`eventbus backup`: brings another folder up to date with all that cannot be made again.

The backup is a data folder at every moment. Files go first and the entries that name them last, so a backup that is
cut short is a whole backup of an earlier state. After an erasure, all that it changed is replaced in one step.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from eventbus_pipeline.admission.kept_copies import all_copies, remove_copy
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, storage_errors
from eventbus_pipeline.erasure.leftovers import DERIVED, add_rows
from eventbus_pipeline.filters.rules import filter_path
from eventbus_pipeline.filters.texts import Texts
from eventbus_pipeline.ledger.batches import batch_path
from eventbus_pipeline.ledger.entry import entry_path, erasure_path, last_number, read_entry
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.journal import copy_journal
from eventbus_pipeline.ledger.mend import batch_fault
from eventbus_pipeline.ledger.raw import copy_checked
from eventbus_pipeline.runs.links import links_in
from eventbus_pipeline.storage.files import flushing, make_folder, names_in, place, signature, sync
from eventbus_pipeline.storage.folder import JOURNAL, SETTINGS, DataFolder, StrPath
from eventbus_pipeline.storage.locks import locked, workspace
from eventbus_pipeline.storage.swap import finish_swap, swap_in

_RECORDS = ("waivers", "health", "run_records", "staged")


@dataclass
class Backup:
    target: DataFolder
    files: int = 0
    bytes: int = 0
    faults: list[Fault] = field(default_factory=list)
    """Damage in the data folder. Such a file is not copied, so that it replaces no sound copy."""


def back_up(folder: DataFolder, to: StrPath) -> Backup:
    """Takes none of the locks that a run or the door would wait for, but for a moment."""
    target = DataFolder.at(to)
    with storage_errors():
        _check_target(folder, target)
        with (
            locked(folder, "erasure", announce=True),
            locked(target, "command", announce=True),
            workspace(target, "backup") as scratch,
        ):
            finish_swap(target)
            copier = _Copier(folder, Backup(target), scratch)
            # Drafted before the ledger is looked at, so that no record tells of an entry that the backup lacks.
            records = copier.draft(_records_and_settings(folder))
            ledger = Ledger.load(folder)
            is_rewritten = _is_rewritten_since(ledger, target)
            target.prepare()
            files = copier.draft([*copier.sound(ledger), *_of_erasures(ledger)])
            first = 1 if is_rewritten else last_number(target) + 1
            entries = copier.draft(map(entry_path, range(first, ledger.size + 1)))
            if is_rewritten:
                _replace(ledger, target, [*files, *entries, *records], DataFolder(make_folder(scratch / "new")))
            else:
                place(files)
                if (folder / JOURNAL).exists():
                    copy_journal(folder, target, ledger.journal_through)
                for draft in entries:
                    place([draft])
                place(records)
            _mirror(folder, target)
    return copier.result


def _check_target(folder: DataFolder, target: DataFolder) -> None:
    if target.root.is_relative_to(folder.root) or folder.root.is_relative_to(target.root):
        message = "A backup cannot lie in the data folder, or around it."
    elif not (target / "locks").is_dir() and not target.holds_a_bus and set(names_in(target.root)) - {"lost+found"}:
        message = "The folder holds other files, and is no backup."
    else:
        return
    raise EventBusError(Fault(Code.INVALID_ARGUMENT, message, "Name a new folder.", source_uri=str(target.root)))


def _is_rewritten_since(ledger: Ledger, target: DataFolder) -> bool:
    """Whether an erasure has come since the last backup. It leaves each entry its run, by which they are compared."""
    number = last_number(target)
    theirs, its_hash = read_entry(target, number) if number else (None, None)
    if theirs and (number > ledger.size or read_entry(ledger.folder, number)[0].run_id != theirs.run_id):
        message = "It holds entries that this data folder lacks: it is another bus, or a run has added to it."
        remedy = f"Name a new folder. `eventbus run {target.root}` takes in what this one holds."
        raise EventBusError(Fault(Code.INVALID_ARGUMENT, message, remedy, source_uri=str(target.root)))
    is_unknown = any(not (target / filter_path(erasure.erasure_id)).exists() for erasure in ledger.erasures())
    return is_unknown or its_hash != ledger.hash_at(number)


def _of_erasures(ledger: Ledger) -> Iterator[str]:
    for erasure in ledger.erasures():
        yield from (filter_path(erasure.erasure_id), erasure_path(erasure.erasure_id))


def _replace(ledger: Ledger, target: DataFolder, drafts: list[tuple[Path, Path]], new: DataFolder) -> None:
    """As one step, and without anything that a restore in this place has made of the old files."""
    folder = ledger.folder
    place((draft, new.root / path.relative_to(target.root)) for draft, path in drafts)
    if (folder / JOURNAL).exists():
        add_rows(folder, new, Texts([]), {})
        (new / f"{JOURNAL}-journal").unlink(missing_ok=True)
    shutil.rmtree(new / "locks", ignore_errors=True)
    there = (path for home in ("raw", "ledger", "health") for path in (target / home).rglob("*") if path.is_file())
    gone = [name for path in there if not (folder / (name := str(path.relative_to(target.root)))).exists()]
    swap_in(target, new.root, [*gone, *DERIVED, "eventbus", "state", "quarantine", "staged"])
    target.prepare()


def _records_and_settings(folder: DataFolder) -> Iterator[str]:
    files = [path for name in _RECORDS for path in (folder / name).rglob("*")]
    yield from (str(path.relative_to(folder.root)) for path in [*files, *all_copies(folder)] if path.is_file())
    yield from _settings(folder)
    yield "dagster/dagster.yaml"


def _settings(folder: DataFolder) -> list[str]:
    return [name for name in names_in(folder.root) if name.lower().endswith(".toml") or name in SETTINGS]


class _Copier:
    def __init__(self, folder: DataFolder, result: Backup, scratch: Path) -> None:
        self._folder, self.result, self._scratch = folder, result, scratch

    def _differs(self, name: str) -> bool:
        """Some file systems keep times only to two seconds, and then drop all that is finer."""
        here, there = signature(self._folder / name), signature(self.result.target / name)
        if not here or not there:
            return bool(here)
        return here[0] != there[0] or abs(here[1] - there[1]) > (0 if there[1] % 10**9 else 2 * 10**9)

    def sound(self, ledger: Ledger) -> Iterator[str]:
        """The files of `raw` and the batches that are new, once they are checked against the ledger."""
        for snapshot in {snapshot.uri: snapshot for snapshot in ledger.retained()}.values():
            if self._is_wanted(uri := str(snapshot.uri)):
                yield from self._unless(copy_checked(self._folder, snapshot), uri)
        for number in ledger.entries_with_batch():
            if self._is_wanted(name := batch_path(number)):
                entry = read_entry(self._folder, number)[0]
                if not entry.is_v1 or (self._folder / name).exists():
                    yield from self._unless(batch_fault(ledger, entry), name)

    def _is_wanted(self, name: str) -> bool:
        return self._differs(name) or not (self.result.target / name).exists()

    def _unless(self, fault: Fault | None, name: str) -> list[str]:
        self.result.faults += filter(None, [fault])
        return [] if fault else [name]

    def draft(self, names: Iterable[str]) -> list[tuple[Path, Path]]:
        drafts = []
        with flushing() as flush:
            for name in filter(self._differs, names):
                draft = self._scratch / str(self.result.files)
                try:
                    with (self._folder / name).open("rb") as source, draft.open("wb") as copy:
                        status = os.fstat(source.fileno())  # of these very bytes, though a run may replace the file
                        shutil.copyfileobj(source, copy)
                except FileNotFoundError:  # a run has just removed it
                    continue
                os.utime(draft, ns=(status.st_atime_ns, status.st_mtime_ns))
                flush(draft)
                drafts.append((draft, self.result.target / name))
                self.result.files, self.result.bytes = self.result.files + 1, self.result.bytes + status.st_size
        return drafts


def _mirror(folder: DataFolder, target: DataFolder) -> None:
    """Links, waivers, settings and kept copies that the data folder no longer has must not return with a restore."""
    for copy in all_copies(target):
        if not (folder.root / copy.relative_to(target.root)).exists():
            remove_copy(target, copy)
    for name in [*_settings(target), *(f"waivers/{name}" for name in names_in(target / "waivers"))]:
        if not (folder / name).exists():
            (target / name).unlink()
    if not (folder / "staged").exists():
        shutil.rmtree(target / "staged", ignore_errors=True)
    wanted, there = ({link.name: link.target for link in links_in(each)} for each in (folder, target))
    for name in (name for name in there if there[name] != wanted.get(name)):
        (target.inbox / name).unlink()
    for name in (name for name in wanted if there.get(name) != wanted[name]):
        (make_folder(target.inbox) / name).symlink_to(wanted[name])
    sync(target.inbox)
