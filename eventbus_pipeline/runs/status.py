"""The state of a data folder, from its files' names and signatures. `verify` is what reads every byte."""

from dataclasses import dataclass

from eventbus_pipeline.admission.take_in import journal_backlog
from eventbus_pipeline.bus.examine import examine_days
from eventbus_pipeline.bus.history import SEALS, events_in
from eventbus_pipeline.bus.plan import days_waiting, events_not_due, is_untouched
from eventbus_pipeline.contract.errors import EventBusError, Fault, storage_errors
from eventbus_pipeline.contract.run_record import RunRecord
from eventbus_pipeline.ledger.entries import Ledger
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import is_at_work
from eventbus_pipeline.storage.records import records_newest_first, unrecorded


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


def status_of(folder: DataFolder) -> Status:
    with storage_errors():
        try:
            ledger, faults = Ledger.load(folder), list[Fault]()
        except EventBusError as error:
            ledger, faults = Ledger(), list(error.faults)
        seals, on_disk = SEALS.load(folder), folder.days_on_disk()
        touched = [day for day in on_disk if not is_untouched(folder, day, seals.get(day))]
        with unrecorded(folder) as run:
            results = examine_days(run, ledger, touched, with_ledger=bool(ledger.size))
        damaged = {result.day: result.faults for result in results if result.faults and not result.unfinished}
        last_run = next((record for record in records_newest_first(folder) if record.command == "run"), None)
        is_running = is_at_work(folder)
        if last_run and (last_run.finished_at or not is_running):
            faults += [fault for fault in last_run.errors if not fault.check and fault not in faults]
        return Status(
            days=folder.days_with_manifest(),
            events=events_in(SEALS.load(folder)),
            days_waiting=[day for day in days_waiting(folder, ledger) if day not in damaged],
            events_not_due=events_not_due(ledger),
            door_backlog=journal_backlog(folder, ledger),
            last_run=last_run,
            is_running=is_running,
            faults=[*(fault for found in damaged.values() for fault in found), *faults],
        )
