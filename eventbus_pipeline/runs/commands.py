"""The operator's commands as functions. Each waits its turn, keeps a run record, and returns it or raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date

from eventbus_pipeline.admission.recover import mending
from eventbus_pipeline.bus.rebuild import rebuild_days
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, error_for, storage_errors
from eventbus_pipeline.contract.run_record import RunRecord
from eventbus_pipeline.contract.times import checked_day
from eventbus_pipeline.ledger import waivers
from eventbus_pipeline.runs.audit import audit
from eventbus_pipeline.storage.folder import DataFolder, StrPath, even_if_unwritable
from eventbus_pipeline.storage.locks import locked
from eventbus_pipeline.storage.records import alerting, recording
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.warehouse.load import refresh_warehouse

Day = date | str


@contextmanager
def turn(folder: DataFolder) -> Iterator[None]:
    with alerting(folder), storage_errors(), locked(folder, "command", announce=True):
        yield


@contextmanager
def command(folder: DataFolder, name: str) -> Iterator[Run]:
    with turn(folder), recording(folder, name) as current:
        yield current


def checked_range(first: Day | None, last: Day | None) -> tuple[str | None, str | None]:
    return (checked_day(first) if first else None), (checked_day(last) if last else None)


def verify(
    *, data: StrPath | None = None, first: Day | None = None, last: Day | None = None, deep: bool = False
) -> RunRecord:
    """Check a bus, and raise with every fault. `deep` also compares it with the ledger, and `raw` with its hashes."""
    folder = DataFolder.existing(data)
    if not (folder / "eventbus").is_dir():
        remedy = "Check --data: it names the folder that holds `eventbus`."
        raise EventBusError(Fault(Code.MISSING_DAILY_FILE, f"There is no bus in {folder.root}.", remedy))

    def check(folder: DataFolder) -> RunRecord:
        with command(folder, "verify") as current:
            if faults := audit(current, *checked_range(first, last), deep=deep):
                raise error_for(*faults)
        return current.record

    return even_if_unwritable(folder, check)


def rebuild(days: Iterable[Day], *, data: StrPath | None = None) -> RunRecord:
    """Set the days' damaged files aside, write the days again from the ledger, and refresh the warehouse."""
    with command(DataFolder.existing(data), "rebuild") as current:
        rebuild_in(current, [days] if isinstance(days, str | date) else days)
    return current.record


def rebuild_in(run: Run, days: Iterable[Day]) -> None:
    """The work of `rebuild`, which Dagster's job does too."""
    chosen = [checked_day(day) for day in days]
    mending(run, lambda: rebuild_days(run, chosen), rebuilding=chosen)
    try:
        refresh_warehouse(run)
    except EventBusError as error:
        if not all(fault.check for fault in error.faults):
            raise
        run.warn(error.faults)  # these days are mended, and others are still damaged


def waive(run_id: str, reason: str, *, data: StrPath | None = None) -> RunRecord:
    """Record that what a run rejected may be left out. The record's warnings list it."""
    with command(DataFolder.existing(data), "waive") as current:
        current.warn(waivers.waive(current, run_id, reason).rejects)
    return current.record
