"""The first stage of a run: take in whatever is new, and read again whatever an older reader has read."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from eventbus_pipeline.admission.recover import mending, read_stale, restore_batches, rules_of
from eventbus_pipeline.admission.stale import stale_formats
from eventbus_pipeline.contract.errors import EventBusError, Fault
from eventbus_pipeline.contract.run_record import FileHash
from eventbus_pipeline.intake.collect import SEEN_FILES, Collector, Found
from eventbus_pipeline.intake.snapshot import Input, Snapshotter
from eventbus_pipeline.ledger import held_back
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.mend import missing_batches
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.storage.folder import JOURNAL, DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.run import Run


def take_in(run: Run, inbox: Sequence[Path], named: Sequence[Path] = (), *, keep_going: bool = False) -> list[Fault]:
    """Admit these entries of the inbox, the named paths and the journal's new records, or raise with every reject.

    With `keep_going`, each faulty file is held back whole, the others are admitted, and the faults are returned.
    """
    folder = run.folder
    with workspace(folder, "intake", announce=True) as scratch:
        ledger, waivers = Ledger.load(folder), Waivers(folder)
        named = list(dict.fromkeys([*named, *waivers.paths_waiting(ledger)]))
        run.record.named_paths = [folder.relative(path) for path in named]
        collector = Collector(run, Snapshotter(ledger, rules_of(run.settings), scratch), scratch)
        collector.collect(inbox, named)  # first, because an input that comes again puts back what `raw` has lost
        found = collector.found
        faults = [fault for fault in found.faults if not waivers.covers(fault)]
        found.skipped["waived"] = len(found.faults) - len(faults)
        try:
            restore_batches(run, ledger, scratch)
            mending(run, lambda: read_stale(run, Ledger.load(folder), scratch))
            while rejects := mending(run, partial(_admit, run, collector, waivers, faults, keep_going, scratch)):
                faults += rejects
                if not keep_going:
                    break
        finally:
            _account(run, found)
        refused = collector.by_file(faults)
        held_back.note(folder, run.record.run_id, collector.files, refused)
        if faults and not keep_going:
            raise EventBusError(*faults)
        SEEN_FILES.update(folder, {path: seen for path, seen in collector.newly_seen.items() if path not in refused})
    return faults


def _admit(
    run: Run, collector: Collector, waivers: Waivers, faults: list[Fault], keep_going: bool, scratch: Path
) -> list[Fault]:
    """One try at admitting the new inputs, less the files that have faults. Returns the further faults."""
    ledger, stop = Ledger.load(run.folder), bool(faults) and not keep_going
    held = collector.by_file(faults) if keep_going else {}
    inputs = _to_read(collector.found.inputs, lambda item: collector.file_of(item.origin) in held)
    if not inputs and not journal_backlog(run.folder, ledger):
        return []
    from eventbus_pipeline.admission.new_inputs import Admission  # noqa: PLC0415

    admission = Admission(run, ledger, rules_of(run.settings), waivers, scratch)
    rejects = admission.admit(inputs, stop)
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
            item.draft, item.raw_parts = twin.draft, twin.raw_parts
    return list(chosen.values())


def journal_backlog(folder: DataFolder, ledger: Ledger) -> int:
    """How many records the door has accepted that no run has taken in."""
    if not (folder / JOURNAL).exists():
        return 0
    from eventbus_pipeline.ledger.journal import transaction  # noqa: PLC0415

    with transaction(folder, ledger.journal_through) as journal:
        return journal.last_position - ledger.journal_through


def upgrade_is_due(folder: DataFolder) -> bool:
    """Whether a run has work even without new input: a newer reader, or a batch to make."""
    ledger = Ledger.load(folder)
    return bool(stale_formats(ledger) or missing_batches(ledger))


def _account(run: Run, found: Found) -> None:
    ledger = Ledger.load(run.folder)
    run.warn(found.warnings)
    run.record.counters.files_skipped = dict(+found.skipped)
    for item in found.inputs:
        admitted, size = ledger.snapshot(item.snapshot.sha256), item.snapshot.bytes
        uri = admitted.uri if admitted else None
        run.record.inputs.append(FileHash(path=item.origin, sha256=item.snapshot.sha256, bytes=size, source_uri=uri))
        if admitted and not item.draft:  # the same bytes as before, so the same records
            run.record.counters.count(0, admitted.messages, 0, admitted.skipped)
