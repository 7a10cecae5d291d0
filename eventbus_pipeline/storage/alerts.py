"""Hands the record of each failed run to the program in `EVENTBUS_ON_FAILURE`.

A run is put on a list when it begins, and leaves it once it has succeeded or its failure has been told. So a kill,
of the run or of whoever was about to tell of it, only delays the news.
"""

import logging
import os
import shlex
import signal
import subprocess
from contextlib import suppress

import msgspec

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.times import now_ms
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import is_held_here, is_locked, locked, workspace
from eventbus_pipeline.storage.versioned import StateFile

SETTING = "EVENTBUS_ON_FAILURE"
_SECONDS_ALLOWED = 30
_MINUTES_BETWEEN_TRIES = (1, 10, 60, 360)
_DAY_MS = 86_400_000
_log = logging.getLogger("eventbus")


class _Watched(msgspec.Struct):
    by_command: bool
    """Then it is over when no command holds the turn. Dagster closes the records of its own runs."""
    routine: bool = False
    tries: int = 0
    next_try_ms: int = 0


class _Outcome(msgspec.Struct):
    status: str
    finished_at: str | None = None
    errors: list[Fault] = []


_WATCHED = StateFile[_Watched]("health/alerts.json", "alerts.v1", _Watched, "state/alerts.json")
_TOLD = StateFile[int]("health/told.json", "told.v1", int, "state/told.json")
"""When each fault was last told, if that was within a day."""


def _program() -> str:
    return os.environ.get(SETTING, "").strip()


def watch(folder: DataFolder, run_id: str, *, routine: bool = False) -> None:
    if _program() and run_id not in _WATCHED.load(folder):
        _WATCHED.update(folder, {run_id: _Watched(is_held_here(folder, "command"), routine)})


def _forget(folder: DataFolder, run_id: str) -> None:
    if _program():
        with workspace(folder, "state") as scratch:
            watched = _WATCHED.load(folder)
            if watched.pop(run_id, None):
                _WATCHED.save(folder, watched, scratch)


def untold(folder: DataFolder) -> list[str]:
    """The failed runs for which the program has failed too, and will be tried again."""
    return [run_id for run_id, watched in _WATCHED.load(folder).items() if watched.tries]


def tell_of_failures(folder: DataFolder) -> None:
    """Call without the turn in hand, so that the program may use the command. Never raises for the folder's faults."""
    with suppress(OSError, EventBusError):
        if _program() and _WATCHED.load(folder):
            with locked(folder, "alerts"):
                for run_id, watched in _WATCHED.load(folder).items():
                    if watched.next_try_ms <= now_ms():
                        _settle(folder, run_id, watched)


def _settle(folder: DataFolder, run_id: str, watched: _Watched) -> None:
    is_over = watched.by_command and not is_locked(folder, "command")  # before the read, or it may end in between
    try:
        record = folder.run_record(run_id).read_bytes()
        outcome = msgspec.json.decode(record, type=_Outcome)
    except (FileNotFoundError, ValueError):
        _forget(folder, run_id)
        return
    if not (outcome.finished_at or is_over):
        return
    told = {key: when for key, when in _TOLD.load(folder).items() if now_ms() - when < _DAY_MS}
    keys = {_key_of(fault, run_id) for fault in outcome.errors}
    if outcome.status != "error" or (watched.routine and keys <= set(told)):
        _forget(folder, run_id)
    elif tell(folder, record):
        _forget(folder, run_id)
        with workspace(folder, "state") as scratch:
            _TOLD.save(folder, told | dict.fromkeys(keys, now_ms()), scratch)
    elif watched.tries >= len(_MINUTES_BETWEEN_TRIES):
        _forget(folder, run_id)
    else:
        later = now_ms() + _MINUTES_BETWEEN_TRIES[watched.tries] * 60_000
        _WATCHED.update(folder, {run_id: msgspec.structs.replace(watched, tries=watched.tries + 1, next_try_ms=later)})


def _key_of(fault: Fault, run_id: str) -> str:
    what = run_id if fault.code is Code.RUN_INTERRUPTED else fault.waiver_key or fault.check or fault.message
    return sha_key(fault.code, fault.day or "", fault.source_uri or "", what)[:16]


def tell(folder: DataFolder, record: bytes) -> bool:
    """Run the program, with no shell, and return whether it succeeded. Its own failure is only ever a warning."""
    if not (program := _program()):
        return True
    try:
        status = _call(folder, program, record)
        problem = f"it ended with the status {status}" if status else None
    except subprocess.TimeoutExpired:
        problem = f"it was stopped after {_SECONDS_ALLOWED} seconds"
    except (OSError, ValueError) as error:
        problem = f"it could not be started: {error}"
    if problem:
        _log.warning("warning %s (%s): %s. Mend the program or the setting.", SETTING, program, problem)
    return not problem


def _call(folder: DataFolder, program: str, record: bytes) -> int:
    name, *arguments = [program] if os.path.isfile(program) else shlex.split(program)  # noqa: PTH113
    command = [os.path.expanduser(name), *arguments]  # noqa: PTH111
    environment = os.environ | {"EVENTBUS_DATA": str(folder.root)}
    del environment[SETTING]  # or a program that runs `eventbus` could call itself without end
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=2, env=environment, process_group=0) as process:
        try:
            process.communicate(record, _SECONDS_ALLOWED)
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise
    return process.returncode
