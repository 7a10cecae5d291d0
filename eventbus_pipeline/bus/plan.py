"""Which days need a run."""

from eventbus_pipeline.bus.seals import SEALS, Seal
from eventbus_pipeline.contract.times import days_between, today
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.folder import DataFolder


def is_untouched(folder: DataFolder, day: str, seal: Seal | None) -> bool:
    """Whether nothing has written to the day's files since they passed the checks."""
    return seal is not None and seal.signatures == folder.signatures(day)


def span(days: list[str]) -> list[str]:
    """From the first of these days to the last that has come."""
    now = today()
    come = [day for day in days if day <= now]
    return days_between(min(come), max(come)) if come else []


def days_waiting(folder: DataFolder, ledger: Ledger, including: list[str] | None = None) -> list[str]:
    """The days between the bus's first and last that have new events, are missing, or were touched."""
    seals = SEALS.load(folder)
    return [
        day
        for day in span([*ledger.days, *folder.days_on_disk(), *seals, *(including or [])])
        if not is_untouched(folder, day, seals.get(day)) or seals[day].bytes != ledger.bytes_of(day)
    ]


def without_holes(folder: DataFolder, days: list[str]) -> list[str]:
    """These days, and those that would otherwise be missing between the bus's first and last."""
    built = set(folder.days_with_manifest())
    return sorted({*days, *(day for day in span([*days, *built]) if day not in built)})


def events_not_due(ledger: Ledger) -> int:
    now = today()
    return sum(ledger.events_of(day) for day in ledger.days if day > now)
