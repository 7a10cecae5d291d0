"""Checks a whole bus."""

from contextlib import suppress

from eventbus_pipeline import lazy
from eventbus_pipeline.bus.examine import examine_days
from eventbus_pipeline.bus.history import SEALS
from eventbus_pipeline.contract.errors import EventBusError, Fault
from eventbus_pipeline.contract.times import days_between
from eventbus_pipeline.ledger.entries import Ledger
from eventbus_pipeline.storage.run import Run


def bus_faults(run: Run, first: str | None = None, last: str | None = None, *, deep: bool = False) -> list[Fault]:
    """Every fault from `first` to `last`, which default to the bus's own. `deep` adds the ledger and `raw`."""
    ledger, faults = Ledger(), list[Fault]()
    if deep:
        try:
            ledger = Ledger.load(run.folder)
        except EventBusError as error:
            faults, deep = list(error.faults), False
    else:
        with suppress(EventBusError):
            ledger = Ledger.load(run.folder)  # only to tell a day that was never built from a damaged one
    known = [*run.folder.days_on_disk(), *SEALS.load(run.folder)]
    first, last = first or min(known, default=last), last or max(known, default=first)
    days = days_between(first, last) if first and last else []
    faults += [fault for result in examine_days(run, ledger, days, with_ledger=deep) for fault in result.faults]
    if deep:
        faults += lazy.batch.raw_faults(
            run.folder, [snapshot for entry in ledger.entries for snapshot in entry.snapshots]
        )
    return faults
