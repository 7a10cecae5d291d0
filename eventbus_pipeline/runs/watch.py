"""Decides what an unattended data folder needs next. Each state of an input or a day is tried once."""

import time
from dataclasses import dataclass

import msgspec

from eventbus_pipeline.admission.take_in import journal_backlog
from eventbus_pipeline.bus.plan import days_waiting
from eventbus_pipeline.contract.ids import digest
from eventbus_pipeline.intake.settle import Arrival, arrivals
from eventbus_pipeline.ledger.entries import Ledger
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.records import new_run_id, read_record

_RESTING_SECONDS = 300
"""Every admission is an entry in the ledger, so a busy door or a log folder in use is taken in batches."""


class Memory(msgspec.Struct):
    """What has been tried. A sensor keeps it as its cursor."""

    schema_version: str = "watch.v1"
    inputs: dict[str, str] = {}
    last_intake: str = ""
    intake_at: float = 0
    last_build: str = ""


@dataclass
class Intake:
    inbox_entries: list[str]
    ticket: str
    """Also in `Memory.last_intake`. Before the next call, the caller puts the id of the run in its place."""


def next_work(folder: DataFolder, memory: Memory) -> Intake | list[str]:
    """Inputs to take in, else days to build, else no days. Updates the memory."""
    ledger, waivers = Ledger.load(folder), len(Waivers(folder))
    present = arrivals(folder, Settings.from_env().inbox_settle_seconds)
    rested, last_intake = time.time() - memory.intake_at >= _RESTING_SECONDS, memory.last_intake
    innocent, tried_before, new = _held_back(folder, last_intake, present), memory.inputs, []
    memory.inputs, memory.last_intake = {}, ""
    for arrival in present:
        name, version = digest(arrival.path.name)[:12], digest(arrival.version, str(waivers))[:12]
        if name in tried_before and arrival.path.is_dir() and not rested:
            version = tried_before[name]
        memory.inputs[name] = version
        if tried_before.get(name) != version or arrival in innocent:
            new.append(arrival)
    if new or (rested and journal_backlog(folder, ledger)):
        memory.last_intake, memory.intake_at = new_run_id(), time.time()
        return Intake([arrival.path.name for arrival in new], memory.last_intake)
    days = days_waiting(folder, ledger)
    if not days and ledger.last_run_id == last_intake:
        days = folder.days_with_manifest()[-1:]  # no day changed, but the warehouse has titles or revisions to load
    state = digest(ledger.last_hash, *(f"{day}{folder.signatures(day)}" for day in days))
    tried, memory.last_build = memory.last_build == state, state
    return [] if tried else days


def _held_back(folder: DataFolder, run_id: str, present: list[Arrival]) -> list[Arrival]:
    """The entries that the last intake read and did not admit, only because of a bad one beside them."""
    if not run_id or not folder.run_record(run_id).exists():
        return []
    record = read_record(folder, run_id)

    def entry_of(origin: str | None) -> Arrival | None:
        return next(
            (a for a in present if f"{origin}/".startswith(tuple(f"inbox/{a.path.name}{end}" for end in "/!"))), None
        )

    blamed = {entry_of(fault.source_uri) for fault in record.errors} - {None}
    read = {entry_of(item.path) for item in record.inputs}
    return [arrival for arrival in present if arrival in read - blamed] if blamed else []
