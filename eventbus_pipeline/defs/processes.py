"""A group of child processes that cannot outlive its owner, even if that is killed."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import psutil

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault

# The guard waits for the end of a pipe that only the owner can write to. It then ends the group, itself included.
_GUARD = 'trap "" TERM INT HUP; read -r _; kill -s TERM 0; sleep 8; rm -rf -- "$0"; kill -s KILL 0'
_SECONDS_TO_STOP = 15
_FALSE_STARTS = 4
_SECONDS_OF_A_TRUE_START = 120
_log = logging.getLogger("eventbus")


class Group:
    def __init__(self, scratch: Path, lock: int, environment: Mapping[str, str]) -> None:
        """The processes work in `scratch`. The guard removes it, and holds the descriptor `lock` until the end."""
        self._scratch, self._lock, self._environment = scratch, lock, environment
        self._members: list[subprocess.Popen[bytes]] = []
        self._guard = self._start_guard(0)
        self._id = self._guard.pid

    def _start_guard(self, group: int) -> subprocess.Popen[bytes]:
        command = ["/bin/sh", "-c", _GUARD, str(self._scratch)]
        return subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[self._lock], process_group=group)

    def keep_guarded(self) -> None:
        """A dead guard is reaped only once the next has joined: until then it keeps the group in being."""
        if psutil.Process(self._guard.pid).status() == psutil.STATUS_ZOMBIE:
            dead, self._guard = self._guard, self._start_guard(self._id)
            dead.communicate()

    def start(self, *arguments: str, environment: Mapping[str, str] = {}) -> subprocess.Popen[bytes]:
        """Start this Python with the arguments."""
        process = subprocess.Popen(
            [sys.executable, *arguments],
            cwd=self._scratch,
            env={**self._environment, **environment},
            stdin=subprocess.DEVNULL,
            process_group=self._id,
        )
        self._members = [*(member for member in self._members if member.poll() is None), process]
        return process

    def end(self, is_finishing: Callable[[], bool]) -> None:
        """On SIGTERM a run still records that it was stopped. A second Ctrl-C cuts the wait short."""
        with suppress(ProcessLookupError, PermissionError):
            with suppress(KeyboardInterrupt):
                os.killpg(self._id, signal.SIGTERM)
                deadline = time.monotonic() + _SECONDS_TO_STOP
                while time.monotonic() < deadline and (any(m.poll() is None for m in self._members) or is_finishing()):
                    time.sleep(0.1)
            os.killpg(self._id, signal.SIGKILL)
        for member in [*self._members, self._guard]:
            member.communicate()


class Service:
    """A process that is started again when it dies, unless it keeps failing as it starts."""

    def __init__(self, name: str, start: Callable[[], subprocess.Popen[bytes]]) -> None:
        self._name, self._start, self._false_starts = name, start, 0
        self.process, self._started = start(), time.monotonic()

    def keep_running(self) -> None:
        if (status := self.process.poll()) is None:
            return
        is_false_start = status >= 0 and time.monotonic() - self._started < _SECONDS_OF_A_TRUE_START
        self._false_starts = self._false_starts + 1 if is_false_start else 0
        if self._false_starts >= _FALSE_STARTS:
            message = f"Dagster's {self._name} keeps stopping, with the status {status}."
            raise EventBusError(Fault(Code.RUN_INTERRUPTED, message, "Its own output above says why."))
        _log.warning("Dagster's %s ended with the status %d, and is started again.", self._name, status)
        self.replace()

    def replace(self) -> subprocess.Popen[bytes]:
        """Start another, and return the one before."""
        before, self.process, self._started = self.process, self._start(), time.monotonic()
        return before
