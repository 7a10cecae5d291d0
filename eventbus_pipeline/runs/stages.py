"""The stages of a run, which `--direct` calls in a row and Dagster calls one to a step."""

from collections.abc import Sequence
from pathlib import Path

from eventbus_pipeline.admission.recover import mending
from eventbus_pipeline.admission.stage import take_in
from eventbus_pipeline.bus.commit import commit_days
from eventbus_pipeline.bus.examine import Examined, remember, require_sound
from eventbus_pipeline.bus.plan import days_waiting, events_not_due, without_holes
from eventbus_pipeline.contract.errors import EventBusError, invalid_argument
from eventbus_pipeline.contract.times import days_between, today
from eventbus_pipeline.intake.find import inbox_entries
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.warehouse.load import refresh_warehouse


def requested_days(first: str | None, last: str | None) -> list[str] | None:
    """The days of a range that was asked for, or None if none was."""
    if first is None and last is None:
        return None
    if first is None or last is None:
        raise invalid_argument("A range needs both its first and its last day.")
    if first > last:
        raise invalid_argument(f"The range ends before it begins: {first} to {last}.")
    if first < (earliest := Settings.from_env().first_day) or last > today():
        raise invalid_argument(f"The range must lie between {earliest} (EVENTBUS_FIRST_DAY) and today, {today()}.")
    return days_between(first, last)


def plan(folder: DataFolder, requested: list[str] | None) -> list[str]:
    return without_holes(folder, requested) if requested else days_waiting(folder, Ledger.load(folder))


def build_days(run: Run, days: list[str]) -> list[Examined]:
    """Commit the days, check each as it is on disk, and seal those that pass."""
    results = remember(run, mending(run, lambda: commit_days(run, Ledger.load(run.folder), days))) if days else []
    run.record.counters.waiting = events_not_due(Ledger.load(run.folder))
    return results


def run_directly(run: Run, named: Sequence[Path], requested: list[str] | None, *, keep_going: bool = False) -> None:
    held_back = take_in(run, inbox_entries(run.folder), named, keep_going=keep_going)
    require_sound(build_days(run, plan(run.folder, requested)), besides=held_back)
    refresh_warehouse(run)
    if held_back:
        raise EventBusError(*held_back)
