"""The state of a data folder, from its files' names and signatures. `verify` is what reads every byte."""

import os
from dataclasses import asdict, dataclass
from typing import Any, Final

from eventbus_pipeline.admission.lost_runs import lost_runs
from eventbus_pipeline.admission.stage import journal_backlog
from eventbus_pipeline.bus.checks import load_manifest
from eventbus_pipeline.bus.plan import days_waiting, events_not_due
from eventbus_pipeline.bus.seals import SEALS, events_in
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.run_record import RunRecord
from eventbus_pipeline.erasure.found_secrets import last_count
from eventbus_pipeline.ledger.held_back import HeldBack, closed_keys, held_back
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.runs.audit import audit_faults, damaged_days
from eventbus_pipeline.runs.sources import Source, broken_links, files_not_read, sources_of
from eventbus_pipeline.storage.alerts import untold
from eventbus_pipeline.storage.folder import DataFolder, even_if_unwritable
from eventbus_pipeline.storage.locks import is_at_work
from eventbus_pipeline.storage.records import records_newest_first, unrecorded

STATUS_VERSION: Final = "status.v1"
_OF_THE_LAST_RUN = {"run_id", "status", "started_at", "finished_at", "counters"}


@dataclass
class Status:
    days: list[str]
    events: int
    days_waiting: list[str]
    events_not_due: int
    door_backlog: int
    last_run: RunRecord | None
    is_running: bool
    faults: list[Fault]
    """All that are open, those of the held-back files too."""
    held_back: dict[str, HeldBack]
    failures_untold: list[str]
    unknown_types: dict[str, int]
    sources: list[Source]
    not_read: list[Fault]
    secrets: int | None
    """How many the last scan found, or None if there has been none."""
    secrets_scanned_at: str | None
    erasures: int

    def as_json(self) -> dict[str, Any]:
        """What `status --format json` prints. docs/reference.md describes it."""
        run = self.last_run
        return {
            "schema_version": STATUS_VERSION,
            "ok": not self.faults,
            "first_day": min(self.days, default=None),
            "last_day": max(self.days, default=None),
            "days": len(self.days),
            "events": self.events,
            "days_waiting": self.days_waiting,
            "events_not_due": self.events_not_due,
            "door_backlog": self.door_backlog,
            "is_running": self.is_running,
            "last_run": run and run.model_dump(include=_OF_THE_LAST_RUN),
            "secrets": self.secrets,
            "secrets_scanned_at": self.secrets_scanned_at,
            "erasures": self.erasures,
            "sources": [asdict(source) for source in self.sources],
            "not_read": [{"path": fault.source_uri, "reason": fault.message} for fault in self.not_read],
            "held_back": [
                {"path": path, "run_id": item.run_id, "codes": list(dict.fromkeys(f.code for f in item.faults))}
                | ({"copies": item.copies} if item.copies else {})
                for path, item in self.held_back.items()
            ],
            "failures_untold": self.failures_untold,
            "unknown_types": self.unknown_types,
            "faults": [asdict(fault) for fault in self.faults],
        }


def status_of(folder: DataFolder) -> Status:
    return even_if_unwritable(folder, _status)


def _status(folder: DataFolder) -> Status:
    try:
        ledger, faults = Ledger.load(folder), list[Fault]()
    except EventBusError as error:
        ledger, faults = Ledger(), list(error.faults)
    with unrecorded(folder) as run:
        damaged = damaged_days(run, ledger)
    last_run = next((record for record in records_newest_first(folder) if record.command == "run"), None)
    is_running = is_at_work(folder)
    held: dict[str, HeldBack] = {}
    try:
        held = dict(sorted(held_back(folder).items()))
        faults += [fault for item in held.values() for fault in item.faults]
        if last_run and (last_run.finished_at or not is_running):
            faults += _still_open(folder, last_run)
        if ledger.folder == folder and ledger.is_suspect:
            faults += [run.fault() for run in lost_runs(folder)]
    except EventBusError as error:  # a damaged waiver
        faults += error.faults
    faults += [*audit_faults(folder), *broken_links(folder)]
    secrets, scanned_at = last_count(folder)
    return Status(
        days=folder.days_with_manifest(),
        events=_events(folder),
        days_waiting=[day for day in days_waiting(folder, ledger) if day not in damaged],
        events_not_due=events_not_due(ledger),
        door_backlog=journal_backlog(folder, ledger),
        last_run=last_run,
        is_running=is_running,
        faults=[*(fault for found in damaged.values() for fault in found), *dict.fromkeys(faults)],
        held_back=held,
        failures_untold=untold(folder),
        unknown_types=ledger.unknown_types(),
        sources=sources_of(folder, held),
        not_read=files_not_read(folder),
        secrets=secrets,
        secrets_scanned_at=scanned_at,
        erasures=len(ledger.erasures()),
    )


def _events(folder: DataFolder) -> int:
    """A day that could not be given a seal is counted by its manifest."""
    seals = SEALS.load(folder)
    manifests = (load_manifest(folder, day) for day in folder.days_with_manifest() if day not in seals)
    return events_in(seals) + sum(found.counts.events_total for found in manifests if not isinstance(found, Fault))


def _still_open(folder: DataFolder, run: RunRecord) -> list[Fault]:
    """The run's errors, but for those that are looked for anew, and those of files since waived or removed."""
    closed = closed_keys(folder)
    return [
        fault
        for fault in run.errors
        if not fault.check
        and fault.code not in (Code.LINK_BROKEN, Code.RUN_LOST)
        and not (fault.waiver_key and (fault.waiver_key in closed or _is_gone(folder, fault.source_uri)))
    ]


def _is_gone(folder: DataFolder, origin: str | None) -> bool:
    """A `!` in the origin may begin the name of an archive's member."""
    parts = (origin or "").split("!")
    return not any(os.path.lexists(folder / "!".join(parts[:count])) for count in range(1, len(parts) + 1))
