"""The audit, and its memory of the faults that only a deep audit can see."""

from eventbus_pipeline.bus.verify import bus_faults
from eventbus_pipeline.contract.errors import Fault
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.storage.versioned import StateFile

_FOUND = StateFile[list[Fault]]("state/audit.json", "audit.v1", list[Fault])


def audit(run: Run, first: str | None = None, last: str | None = None, *, deep: bool) -> list[Fault]:
    """Every fault. Damage to what the days are made from stays open until a deep audit no longer finds it."""
    faults = bus_faults(run, first, last, deep=deep)
    if deep and (beneath := [fault for fault in faults if not fault.day]) != audit_faults(run.folder):
        _FOUND.update(run.folder, {"faults": beneath})
    return faults


def audit_faults(folder: DataFolder) -> list[Fault]:
    """What the last deep audit found outside the days. A damaged day needs no memory: it has lost its seal."""
    return _FOUND.load(folder).get("faults", [])
