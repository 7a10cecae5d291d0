"""Checks a whole bus."""

from eventbus_pipeline.bus.examine import examine_days
from eventbus_pipeline.bus.seals import SEALS
from eventbus_pipeline.contract.errors import EventBusError, Fault
from eventbus_pipeline.contract.times import days_between
from eventbus_pipeline.ledger.entry import Entry, read_chain
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.mend import batch_faults, filter_faults
from eventbus_pipeline.ledger.raw import raw_faults
from eventbus_pipeline.storage.run import Run


def bus_faults(run: Run, first: str | None = None, last: str | None = None, *, deep: bool = False) -> list[Fault]:
    """Every fault from `first` to `last`, or of the whole bus. `deep` adds the ledger, its batches and `raw`."""
    ledger, entries, faults = Ledger(), list[Entry](), list[Fault]()
    try:
        entries = [entry for entry, _ in read_chain(run.folder)] if deep else []
        ledger = Ledger.load(run.folder)  # without `deep`, only to tell a day that was never built from a damaged one
    except EventBusError as error:
        faults, deep = list(error.faults) * deep, False
    known = [*run.folder.days_on_disk(), *SEALS.load(run.folder)]
    first, last = first or min(known, default=last), last or max(known, default=first)
    days = days_between(first, last) if first and last else []
    faults += [fault for result in examine_days(run, ledger, days, with_ledger=deep) for fault in result.faults]
    if deep:
        faults += [*batch_faults(ledger, entries), *filter_faults(ledger), *raw_faults(run.folder, ledger.retained())]
    return faults
