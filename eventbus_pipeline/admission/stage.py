"""The first stage of a run: take in whatever is new, and read again whatever an older reader has read."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from eventbus_pipeline.admission.account import account
from eventbus_pipeline.admission.hold_back import hold_back
from eventbus_pipeline.admission.kept_copies import copies_to_read, remove_copy
from eventbus_pipeline.admission.lost_runs import recover_lost_runs
from eventbus_pipeline.admission.read_ahead import ReadAhead
from eventbus_pipeline.admission.recover import mending, read_stale, restore_batches
from eventbus_pipeline.admission.stale import stale_formats
from eventbus_pipeline.contract.errors import EventBusError, Fault
from eventbus_pipeline.intake.collect import Collector
from eventbus_pipeline.intake.last_read import note_read
from eventbus_pipeline.intake.seen import note_seen
from eventbus_pipeline.intake.snapshot import Input, Snapshotter
from eventbus_pipeline.ledger import held_back
from eventbus_pipeline.ledger.entry import Rules, Snapshot, rules_of
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.mend import filter_faults, missing_batches
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.storage.folder import JOURNAL, DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.run import Run


def take_in(
    run: Run, inbox: Sequence[Path], named: Sequence[Path] = (), *, keep_going: bool = False, routine: bool = False
) -> list[Fault]:
    """Admit these entries of the inbox, the named paths and the journal's new records, or raise with every reject.

    With `keep_going`, each faulty file is held back whole, the others are admitted, and the faults are returned.
    A `routine` run is one of many in a day, and its record leaves out all that is unchanged.
    """
    folder, rules = run.folder, rules_of(run.settings)
    with workspace(folder, "intake", announce=True) as scratch, closing(ReadAhead(run, rules)) as ahead:
        ledger, waivers, held = Ledger.load(folder), Waivers(folder), held_back.as_noted(folder)
        if lost := filter_faults(ledger):
            raise EventBusError(*lost)
        named = list(dict.fromkeys([*named, *waivers.paths_waiting(ledger)]))
        run.record.named_paths = [folder.relative(path) for path in named]
        faults, copies = recover_lost_runs(run, ledger, scratch), copies_to_read(folder, held)
        snapshotter = Snapshotter(ledger, rules, waivers, partial(_filtered_state, run, rules), scratch)
        collector = Collector(run, ledger, snapshotter, scratch, ahead.offer)
        collector.collect([*inbox, *copies], named)  # first, for an input that comes again mends `raw`
        found, others = collector.found, collector.other_folders
        faults += [fault for fault in found.faults if not waivers.covers(fault)]
        found.skipped["waived"] = sum(map(waivers.covers, found.faults))
        try:
            restore_batches(run, ledger, scratch)
            mending(run, lambda: read_stale(run, Ledger.load(folder), scratch))
            while rejects := mending(run, partial(_admit, run, collector, ahead, waivers, faults, keep_going, scratch)):
                faults += rejects
                if not keep_going:
                    break
        finally:
            watched = [entry for entry in inbox if routine or (entry.is_symlink() and entry.is_dir())]
            account(run, found, [folder.relative(entry) for entry in watched if entry not in named])
        is_admitted, not_taken = keep_going or not faults, collector.by_file(faults)
        faults += [fault for fault in found.notices if not waivers.covers(fault)]
        refused = collector.by_file(faults)
        collector.files.update(path for path in held if path.startswith(tuple(f"{o}/" for o in others.visited)))
        hold_back(run, collector, refused, held, scratch, is_admitted=is_admitted)
        if not is_admitted:
            raise EventBusError(*faults)
        for copy in (copy for copy in copies if folder.relative(copy) not in refused):
            remove_copy(folder, copy)
        sound = {path: seen for path, seen in collector.newly_seen.items() if path not in refused}
        note_seen(folder, collector.seen, sound, collector.files)
        note_read(folder, collector.read)
        others.note(not_taken)
    return faults


def _filtered_state(run: Run, rules: Rules, state: Snapshot, path: Path) -> Path:
    from eventbus_pipeline.admission.filtering import filtered_state  # noqa: PLC0415

    return filtered_state(run.folder, rules, run.settings.mask_secrets, state, path)


def catch_up(run: Run) -> None:
    """Admit what the data folder holds already, and no file: the journal's new records, and what a new reader finds."""
    with workspace(run.folder, "intake", announce=True) as scratch:
        ledger, waivers, rules = Ledger.load(run.folder), Waivers(run.folder), rules_of(run.settings)
        recover_lost_runs(run, ledger, scratch)
        restore_batches(run, ledger, scratch)
        mending(run, lambda: read_stale(run, Ledger.load(run.folder), scratch))
        snapshotter, ahead = Snapshotter(ledger, rules, waivers, lambda _, path: path, scratch), ReadAhead(run, rules)
        nothing = Collector(run, ledger, snapshotter, scratch, ahead.offer)
        mending(run, partial(_admit, run, nothing, ahead, waivers, [], False, scratch))


def _admit(
    run: Run,
    collector: Collector,
    ahead: ReadAhead,
    waivers: Waivers,
    faults: list[Fault],
    keep_going: bool,
    scratch: Path,
) -> list[Fault]:
    """One try at admitting the new inputs, less the files that have faults. Returns the further faults."""
    ledger, stop = Ledger.load(run.folder), bool(faults) and not keep_going
    held = collector.by_file(faults) if keep_going else {}
    inputs = _to_read(collector.found.inputs, lambda item: collector.file_of(item.origin) in held)
    if not inputs and not journal_backlog(run.folder, ledger):
        return []
    from eventbus_pipeline.admission.new_inputs import Admission  # noqa: PLC0415

    admission = Admission(run, ledger, rules_of(run.settings), waivers, scratch)
    rejects = admission.admit(inputs, stop, ahead)
    if rejects or stop:
        refused = collector.by_file(rejects)
        admission.count_refused(lambda item: not keep_going or collector.file_of(item.origin) in refused)
    return rejects


def _to_read(inputs: list[Input], is_held_back: Callable[[Input], bool]) -> list[Input]:
    """Of new inputs with the same bytes only one is read. If its file is held back, the next takes its place."""
    drafted, chosen = {item.snapshot.sha256: item for item in inputs if item.draft}, dict[str, Input]()
    for item in inputs:
        twin = drafted.get(item.snapshot.sha256)
        if twin and not is_held_back(item) and chosen.setdefault(item.snapshot.sha256, item) is item:
            vars(item).update(vars(twin), origin=item.origin)
    return list(chosen.values())


def journal_backlog(folder: DataFolder, ledger: Ledger) -> int:
    """How many records the door has accepted that no run has taken in."""
    if not (folder / JOURNAL).exists():
        return 0
    from eventbus_pipeline.ledger.journal import transaction  # noqa: PLC0415

    with transaction(folder, ledger.journal_through) as journal:
        return journal.last_position - ledger.journal_through


def upgrade_is_due(folder: DataFolder) -> bool:
    """Whether a run has work even without new input: a newer reader, wider limits, or a batch to make."""
    ledger = Ledger.load(folder)
    return bool(stale_formats(ledger, rules_of(Settings.from_env())) or missing_batches(ledger))
