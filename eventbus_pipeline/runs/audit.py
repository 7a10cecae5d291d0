"""Finds damage: in the days that were touched, or by an audit of the whole bus, whose findings are remembered."""

from collections.abc import Collection

from eventbus_pipeline.admission.lost_runs import lost_runs
from eventbus_pipeline.bus.examine import examine_days
from eventbus_pipeline.bus.plan import is_untouched
from eventbus_pipeline.bus.seals import SEALS
from eventbus_pipeline.bus.verify import bus_faults
from eventbus_pipeline.contract.errors import Fault
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.storage.versioned import StateFile

_FOUND = StateFile[list[Fault]]("health/audit.json", "audit.v1", list[Fault], "state/audit.json")


def audit(run: Run, first: str | None = None, last: str | None = None, *, deep: bool) -> list[Fault]:
    """Every fault. Damage to what the days are made from stays open until a deep audit no longer finds it."""
    faults = bus_faults(run, first, last, deep=deep)
    if deep and (beneath := [fault for fault in faults if not fault.day]) != audit_faults(run.folder):
        _FOUND.update(run.folder, {"faults": beneath})
    is_ledger_sound = not any(str(fault.source_uri).startswith("ledger/0") for fault in faults)
    return faults + [lost.fault() for lost in (lost_runs(run.folder) if deep and is_ledger_sound else ())]


def damaged_days(run: Run, ledger: Ledger, *, besides: Collection[str] = ()) -> dict[str, list[Fault]]:
    """Reads only the days whose files were touched since they last passed. A day that is being built is not damaged."""
    seals, days = SEALS.load(run.folder), sorted(set(run.folder.days_on_disk()).difference(besides))
    touched = [day for day in days if not is_untouched(run.folder, day, seals.get(day))]
    results = examine_days(run, ledger, touched, with_ledger=bool(ledger.size)) if touched else []
    return {result.day: result.faults for result in results if result.faults and not result.unfinished}


def audit_faults(folder: DataFolder) -> list[Fault]:
    """What the last deep audit found outside the days. A damaged day needs no memory: it has lost its seal."""
    return _FOUND.load(folder).get("faults", [])
