"""Decides what an unattended data folder needs next.

Each state of an input or a day is judged once. Work that was cut short is asked for again, at growing intervals.
"""

import time
from typing import Final

import msgspec

from eventbus_pipeline.admission.stage import journal_backlog, upgrade_is_due
from eventbus_pipeline.bus.plan import days_waiting
from eventbus_pipeline.contract.errors import Code, EventBusError
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.intake.find import inbox_entries
from eventbus_pipeline.intake.seen import basis_of
from eventbus_pipeline.intake.settle import Arrival, State, arrival_of
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.records import new_run_id, read_record
from eventbus_pipeline.warehouse.load import loaded_events

WATCH_VERSION: Final = "watch.v2"
_SECONDS_BEFORE_RETRY = (0, 10, 30, 120, 600, 3600)
_SECONDS_BETWEEN_PROBES = 300
_SETTLE_TIMES_TO_WAIT = {State.IN_USE: 2, State.IN_PART: 6}
"""How long a live entry is given to settle, before it is read as it is."""
_BUILD, _INTAKE = "build", "intake"


class Work(msgspec.Struct):
    """A run to start: it builds `days` if there are any, and else takes in `inbox_entries` and the door's records."""

    inbox_entries: list[str] = []
    days: list[str] = []
    ticket: str = msgspec.field(default_factory=new_run_id)

    @property
    def keys(self) -> list[str]:
        return [_BUILD] if self.days else [_key(name) for name in self.inbox_entries] or [_INTAKE]


class Retry(msgspec.Struct):
    failures: int
    at: float


class Memory(msgspec.Struct):
    """What has been tried. A sensor keeps it as its cursor."""

    schema_version: str = WATCH_VERSION
    inputs: dict[str, str] = {}
    """The version of each entry of the inbox when a run was last asked to read it."""
    noticed: dict[str, float] = {}
    """Since when each live entry has had changes that have not settled."""
    intake_at: float = 0
    """When the live entries, the folders or the door were last read."""
    waivers: int | None = None
    ledger_hash: str | None = None
    last_build: str = ""
    last_upgrade: str | None = None
    asked: Work | None = None
    retries: dict[str, Retry] = {}
    days_owed: list[str] = []

    @classmethod
    def parse(cls, text: str | None) -> "Memory":
        """Version 1 has some of these fields. Without a memory, everything is merely looked at once more."""
        try:
            memory = msgspec.json.decode(text or "{}", type=cls)
        except ValueError:
            return cls()
        is_known = memory.schema_version in ("watch.v1", WATCH_VERSION)
        return msgspec.structs.replace(memory, schema_version=WATCH_VERSION) if is_known else cls()

    def is_resting(self, key: str) -> bool:
        return key in self.retries and 0 < self.retries[key].at - time.time() <= _SECONDS_BEFORE_RETRY[-1]


def _key(name: str) -> str:
    return sha_key(name)[:12]


def reached_a_verdict(folder: DataFolder, run_id: str) -> bool:
    """Whether a run that failed did so only for faulty files and damaged days, which a second try would not change."""
    try:
        record = read_record(folder, run_id)
    except (EventBusError, OSError):
        return False
    judged = [fault.waiver_key or fault.check or fault.code is Code.UNRECOGNIZED_INPUT for fault in record.errors]
    return bool(record.finished_at and judged and all(judged))


def note_outcome(memory: Memory, *, is_done: bool) -> None:
    """Call once the run that was last asked for has ended."""
    if not (asked := memory.asked):
        return
    for key in asked.keys:
        failures = retry.failures if (retry := memory.retries.pop(key, None)) else 0
        if not is_done:
            pause = _SECONDS_BEFORE_RETRY[min(failures, len(_SECONDS_BEFORE_RETRY) - 1)]
            memory.retries[key] = Retry(failures + 1, time.time() + pause)
    if asked.days:
        memory.days_owed = [] if is_done else asked.days
    memory.asked = None


def next_work(folder: DataFolder, memory: Memory) -> Work | None:
    """Days come before inputs, so that a stream of inputs cannot keep them waiting. Updates the memory."""
    try:
        ledger = Ledger.load(folder)
        memory.asked = (
            _upgrade(folder, ledger, memory) or _build(folder, ledger, memory) or _intake(folder, ledger, memory)
        )
    except (EventBusError, OSError):  # a run meets the same fault, and records it and tells of it
        memory.asked = None
        if not memory.is_resting(_INTAKE) and abs(time.time() - memory.intake_at) >= _SECONDS_BETWEEN_PROBES:
            memory.asked, memory.intake_at = Work(), time.time()
    return memory.asked


def _upgrade(folder: DataFolder, ledger: Ledger, memory: Memory) -> Work | None:
    """A new release reads again what an older one has read, with no new input."""
    tried, memory.last_upgrade = memory.last_upgrade, ledger.last_hash if upgrade_is_due(folder) else None
    return Work() if memory.last_upgrade not in (None, tried) else None


def _build(folder: DataFolder, ledger: Ledger, memory: Memory) -> Work | None:
    if memory.is_resting(_BUILD):
        return None
    days = sorted({*days_waiting(folder, ledger), *memory.days_owed})
    if not days and (memory.ledger_hash not in (None, ledger.last_hash) or loaded_events(folder) is None):
        days = folder.days_with_manifest()[-1:]  # no day has changed, but the warehouse has something to load
    state = sha_key(ledger.last_hash, *(f"{day}{folder.signatures(day)}" for day in days))
    is_new = state != memory.last_build or _BUILD in memory.retries
    memory.ledger_hash, memory.last_build = ledger.last_hash, state
    return Work(days=days) if days and is_new else None


def _intake(folder: DataFolder, ledger: Ledger, memory: Memory) -> Work | None:
    settings, waivers = Settings.from_env(), len(Waivers(folder))
    is_waived = memory.waivers not in (None, waivers)
    is_time = is_waived or not 0 <= time.time() - memory.intake_at < settings.read_every_seconds
    due = _entries_due(folder, memory, settings, waivers, is_time)
    suspects = [arrival for arrival in due if memory.retries.get(_key(arrival.path.name), Retry(0, 0)).failures > 1]
    due = [arrival for arrival in due if arrival not in suspects] or suspects[:1]  # alone, it fails no other
    is_door_due = is_time and journal_backlog(folder, ledger) > 0
    is_owed = is_waived or is_door_due or _INTAKE in memory.retries
    if not due and (not is_owed or memory.is_resting(_INTAKE)):
        memory.waivers = waivers
        return None
    if is_time and (is_door_due or any(_is_paced(arrival) for arrival in due)):
        memory.intake_at = time.time()
    for arrival in due:
        memory.inputs[_key(arrival.path.name)] = _version(arrival, waivers)
        memory.noticed.pop(_key(arrival.path.name), None)
    memory.waivers = waivers
    return Work([arrival.path.name for arrival in due])


def _entries_due(folder: DataFolder, memory: Memory, settings: Settings, waivers: int, is_time: bool) -> list[Arrival]:
    entries = {_key(entry.name): entry for entry in inbox_entries(folder)}
    for noted in (memory.inputs, memory.noticed, memory.retries):
        for key in set(noted) - {*entries, _BUILD, _INTAKE}:
            del noted[key]
    due = []
    for key, entry in entries.items():
        waits = key in memory.inputs and key not in memory.retries and not is_time
        if memory.is_resting(key) or (waits and entry.is_dir()):  # a large folder is not even listed then
            continue
        arrival = arrival_of(entry, folder, settings.inbox_settle_seconds)
        if not arrival or (waits and _is_paced(arrival)):
            continue
        if key not in memory.retries and memory.inputs.get(key) == _version(arrival, waivers):
            continue
        if _is_ready(arrival, memory, settings.inbox_settle_seconds):
            due.append(arrival)
    return due


def _is_ready(arrival: Arrival, memory: Memory, settle_seconds: int) -> bool:
    key = _key(arrival.path.name)
    if arrival.state is State.SETTLED or not arrival.is_live:
        return arrival.state is State.SETTLED
    if arrival.state is State.IN_USE and key in memory.inputs:  # known to be in use, so there is no point in waiting
        return True
    waited = abs(time.time() - memory.noticed.setdefault(key, time.time()))
    return waited >= _SETTLE_TIMES_TO_WAIT[arrival.state] * settle_seconds


def _is_paced(arrival: Arrival) -> bool:
    """Every admission is an entry in the ledger, so what changes all the time is taken in batches."""
    return arrival.is_live or arrival.path.is_dir()


def _version(arrival: Arrival, waivers: int) -> str:
    """Other waivers, readers or limits may make something else of the same files."""
    return sha_key(arrival.version, str(waivers), basis_of(Settings.from_env()))[:12]
