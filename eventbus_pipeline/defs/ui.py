"""Runs Dagster's code server, webserver and daemon on the data folder's instance, and keeps them running.

`dagster dev` would add two processes, stop for good when one dies, and leave all behind when it is killed. This
module does not import Dagster, which would cost 100 MB for as long as it runs.
"""

import json
import logging
import os
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import msgspec
import psutil

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, error_for, invalid_argument, storage_errors
from eventbus_pipeline.defs.processes import Group, Service
from eventbus_pipeline.live.ports import LOOPBACK, is_answering, listen
from eventbus_pipeline.runs.first_partition import PIN, noted_first_partition
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import is_at_work, locked, take_lock
from eventbus_pipeline.storage.records import alerting

_LOCATION = "eventbus_pipeline"
_CODE_SERVER = ("-m", "dagster", "api", "grpc")
_WEBSERVER = ("-m", "dagster_webserver")
_DAEMON = (  # the command `dagster-daemon`, which need not be on the PATH
    "-c",
    "from importlib.metadata import entry_points as e; e(group='console_scripts')['dagster-daemon'].load()()",
    "run",
)
_DEFAULTS = {
    "MALLOC_ARENA_MAX": "2",  # else each of their many threads gets an arena of its own
    "DAGSTER_GRPC_TIMEOUT_SECONDS": "300",  # on a busy machine a run needs more than the usual minute to start
}
_QUIET = ("--log-level", "warning")
_SECONDS_OF_OVERLAP = 30
_log = logging.getLogger("eventbus")


def serve_ui(folder: DataFolder, port: int) -> None:
    """Returns after Ctrl-C or SIGTERM."""
    Settings.from_env()
    folder.prepare()
    for number in (signal.SIGINT, signal.SIGHUP):  # a script's `&` ignores SIGINT, and the children would inherit that
        signal.signal(number, signal.default_int_handler)
    with ExitStack() as held:
        try:
            held.enter_context(locked(folder, "ui", wait=False))
        except BlockingIOError:
            raise invalid_argument(f"Another `eventbus ui` is running on {folder.root}.") from None
        try:
            lock = take_lock(folder, "ui-processes")  # waits for those of one that was killed
            held.callback(os.close, lock)
            listen(LOOPBACK, port).close()
            scratch = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="eventbus-")))
            _serve(folder, port, scratch, lock)
        except KeyboardInterrupt:
            pass


def _serve(folder: DataFolder, port: int, scratch: Path, lock: int) -> None:
    home = folder / "dagster"
    environment = {
        **_DEFAULTS,
        **os.environ,
        "DAGSTER_HOME": str(home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "EVENTBUS_DATA": str(folder.root),
    }
    group = Group(scratch, lock, environment)
    try:
        with storage_errors():
            _prepare(group, scratch)
            _supervise(group, folder, port, scratch)
    except KeyboardInterrupt:
        _log.info("Stopping")
    except EventBusError:
        with alerting(folder):
            raise
    finally:
        group.end(lambda: is_at_work(folder))


def _prepare(group: Group, scratch: Path) -> None:
    faults = scratch / "faults.json"
    if status := group.start("-m", "eventbus_pipeline.defs.startup", str(faults)).wait():
        if faults.exists():
            raise error_for(*msgspec.json.decode(faults.read_bytes(), type=list[Fault]))
        message = f"Opening Dagster's instance ended with the status {status}."
        raise EventBusError(Fault(Code.RUN_INTERRUPTED, message, "Any output above says why."))


def _supervise(group: Group, folder: DataFolder, port: int, scratch: Path) -> None:
    code = _CodeServer(group, folder, scratch)
    while not code.address.exists():
        time.sleep(0.1)
        code.keep_running()
    workspace = scratch / "workspace.yaml"
    location = {"grpc_server": {"socket": str(code.address), "location_name": _LOCATION}}
    workspace.write_text(json.dumps({"load_from": [location]}), encoding="utf-8")
    served = ("-w", str(workspace), *_QUIET)
    address = ("--host", LOOPBACK, "--port", str(port), "--dagster-log-level", "warning")
    webserver = Service("webserver", lambda: group.start(*_WEBSERVER, *served, *address))
    daemon = Service("daemon", lambda: group.start(*_DAEMON, *served))
    is_up = False
    while True:
        time.sleep(1 if is_up else 0.2)
        group.keep_guarded()
        for service in (code, webserver, daemon):
            service.keep_running()
        if not is_up and (is_up := is_answering(port)):
            _log.info("Dagster is at http://%s:%d. Ctrl-C stops it.", LOOPBACK, port)


class _CodeServer:
    """The process that holds the definitions. When the first partition changes, a new one takes its place.

    Each listens on a socket of its own, which is renamed to `address` once it answers, so that there is no gap.
    """

    def __init__(self, group: Group, folder: DataFolder, scratch: Path) -> None:
        self._group, self._folder = group, folder
        self.address, self._draft = scratch / "code", scratch / "draft"
        self._first_day: str | None = None
        self._is_placed = False
        self._retired: list[subprocess.Popen[bytes]] = []
        self._placed_at = 0.0
        self._service = Service("code server", self._start)

    def _start(self) -> subprocess.Popen[bytes]:
        self._first_day, self._is_placed = noted_first_partition(self._folder) or self._first_day, False
        self._draft = self.address.with_name(f"code-{time.monotonic_ns()}")
        target = ("-m", "eventbus_pipeline.definitions", "--location-name", _LOCATION, "--socket", str(self._draft))
        return self._group.start(*_CODE_SERVER, *target, *_QUIET, environment={PIN: self._first_day or ""})

    def keep_running(self) -> None:
        self._service.keep_running()
        if not self._is_placed:
            with suppress(OSError), socket.socket(socket.AF_UNIX) as probe:
                probe.connect(str(self._draft))
                self._draft.replace(self.address)
                self._is_placed, self._placed_at = True, time.monotonic()
        elif noted_first_partition(self._folder) not in (None, self._first_day) or not self.address.exists():
            self._retired.append(self._service.replace())
        elif self._retired and time.monotonic() - self._placed_at > _SECONDS_OF_OVERLAP:
            self._retired = [process for process in self._retired if process.poll() is None]
            for process in self._retired:
                if not _has_a_run(process):
                    process.kill()


def _has_a_run(server: subprocess.Popen[bytes]) -> bool:
    """Its one other child is multiprocessing's resource tracker."""
    try:
        return any("resource_tracker" not in str(child.cmdline()) for child in psutil.Process(server.pid).children())
    except psutil.Error:  # one has just ended: ask again
        return True
