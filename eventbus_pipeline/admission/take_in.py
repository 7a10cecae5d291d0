"""The first stage of a run: take in whatever is new."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from eventbus_pipeline import lazy
from eventbus_pipeline.contract.errors import EventBusError, Fault
from eventbus_pipeline.contract.run_record import FileHash
from eventbus_pipeline.contract.times import Window
from eventbus_pipeline.intake.collect import SEEN_FILES, Collector, Found
from eventbus_pipeline.intake.snapshot import Input, Retainer
from eventbus_pipeline.ledger import held_back
from eventbus_pipeline.ledger.entries import Ledger, Rules
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.settings import MB, Settings
from eventbus_pipeline.storage.folder import JOURNAL, DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.run import Run


def take_in(run: Run, inbox: Sequence[Path], named: Sequence[Path] = (), *, keep_going: bool = False) -> list[Fault]:
    """Admit these entries of the inbox, the named paths and the journal's new records, or raise with every reject.

    With `keep_going`, each faulty file is held back whole, the others are admitted, and the faults are returned.
    """
    folder = run.folder
    with workspace(folder, "intake", announce=True) as scratch:
        ledger, waivers, rules = Ledger.load(folder), Waivers(folder), _rules(run.settings)
        shutil.rmtree(folder / f"staged/{len(ledger.entries) + 1:08}", ignore_errors=True)  # left by a crash
        named = list(dict.fromkeys([*named, *waivers.paths_waiting(ledger)]))
        run.record.named_paths = [folder.relative(path) for path in named]
        collector = Collector(run, Retainer(folder, ledger, rules, scratch), scratch)
        for path in dict.fromkeys([*inbox, *named]):
            collector.collect(path, named=path in named)
        found = collector.found
        faults = [fault for fault in found.faults if not waivers.covers(fault)]
        found.skipped["waived"] = len(found.faults) - len(faults)
        try:
            while True:
                held = set(collector.by_file(faults)) if keep_going else set()
                sound = [item for item in found.inputs if item.draft and collector.file_of(item.origin) not in held]
                stop = bool(faults) and not keep_going
                rejects = _admit(run, ledger, rules, waivers, sound, stop, scratch)
                faults += rejects
                if not rejects or not keep_going:
                    break
        finally:
            _account(run, found, ledger)
        refused = collector.by_file(faults)
        held_back.note(folder, run.record.run_id, collector.files, refused)
        if faults and not keep_going:
            raise EventBusError(*faults)
        SEEN_FILES.update(folder, {path: seen for path, seen in collector.newly_seen.items() if path not in refused})
    return faults


def _admit(
    run: Run, ledger: Ledger, rules: Rules, waivers: Waivers, inputs: list[Input], stop: bool, scratch: Path
) -> list[Fault]:
    if not inputs and not journal_backlog(run.folder, ledger):
        return []
    return lazy.admit.Admission(run, ledger, rules, waivers, scratch).admit(inputs, stop)


def journal_backlog(folder: DataFolder, ledger: Ledger) -> int:
    """How many records the door has accepted that no run has taken in."""
    if not (folder / JOURNAL).exists():
        return 0
    with lazy.journal.transaction(folder, ledger.journal_through) as journal:
        return journal.last_position - ledger.journal_through


def _rules(settings: Settings) -> Rules:
    window = Window.since(settings.first_day)
    return Rules(*window, settings.max_record_mb * MB, settings.max_json_depth, settings.mask_credentials)


def _account(run: Run, found: Found, ledger: Ledger) -> None:
    run.warn(found.warnings)
    run.record.counters.files_skipped = dict(+found.skipped)
    for item in found.inputs:
        snapshot = item.snapshot
        uri = snapshot.uri if snapshot.sha256 in ledger.snapshots else None
        run.record.inputs.append(
            FileHash(path=item.origin, sha256=snapshot.sha256, bytes=snapshot.bytes, source_uri=uri)
        )
        if not item.draft:  # the same bytes as before, so the same records
            run.record.counters.count(0, snapshot.messages, 0, snapshot.skipped)
