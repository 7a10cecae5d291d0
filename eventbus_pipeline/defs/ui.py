"""Starts Dagster's webserver and daemon on the data folder's instance, and stops them together."""

import logging
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, invalid_argument
from eventbus_pipeline.defs.instance import fail_killed_commands, home_of, open_instance
from eventbus_pipeline.live.ports import LOOPBACK, is_answering, listen
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import locked

_WORKSPACE = """\
load_from:
  - python_module: {module_name: eventbus_pipeline.definitions, location_name: eventbus_pipeline}
"""
_SECONDS_TO_STOP = 20
_log = logging.getLogger("eventbus")


def serve_ui(folder: DataFolder, port: int) -> None:
    """Returns after Ctrl-C or SIGTERM."""
    listen(LOOPBACK, port).close()
    folder.prepare()
    with ExitStack() as held:
        try:
            held.enter_context(locked(folder, "ui", wait=False))
        except BlockingIOError:
            raise invalid_argument(f"Another `eventbus ui` is running on {folder.root}.") from None
        with open_instance(folder) as instance, suppress(BlockingIOError), locked(folder, "command", wait=False):
            fail_killed_commands(instance)
        _supervise(_start(folder, port), port)


def _start(folder: DataFolder, port: int) -> subprocess.Popen[bytes]:
    home = home_of(folder)
    (home / "workspace.yaml").write_text(_WORKSPACE, encoding="utf-8")
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "EVENTBUS_DATA": str(folder.root),
        "PYTHONWARNINGS": "ignore:Function `dev_command`",
    }
    for number in (signal.SIGINT, signal.SIGHUP):  # a script's `&` ignores SIGINT, and the children would inherit that
        signal.signal(number, signal.default_int_handler)
    command = [sys.executable, "-m", "dagster", "dev", "-w", "workspace.yaml", "--log-level", "warning"]
    command += ["--host", LOOPBACK, "--port", str(port)]
    return subprocess.Popen(command, cwd=home, env=environment, stdin=subprocess.DEVNULL, start_new_session=True)


def _supervise(dagster: subprocess.Popen[bytes], port: int) -> None:
    try:
        while dagster.poll() is None and not is_answering(port):
            time.sleep(0.2)
        if dagster.poll() is None:
            _log.info("Dagster is at http://%s:%d. Ctrl-C stops it.", LOOPBACK, port)
        dagster.wait()
        message = f"Dagster stopped by itself, with the status {dagster.returncode}."
        raise EventBusError(Fault(Code.RUN_INTERRUPTED, message, "Its own output above says why."))
    except KeyboardInterrupt:
        _log.info("Stopping")
        dagster.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            dagster.wait(_SECONDS_TO_STOP)
    finally:
        _end_group(dagster)


def _end_group(leader: subprocess.Popen[bytes]) -> None:
    """Code servers and runs outlive `dagster dev`. On SIGTERM a run still records that it was stopped."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader.pid, signal.SIGTERM)
        for _ in range(50):
            time.sleep(0.1)
            leader.poll()
            os.killpg(leader.pid, 0)
        os.killpg(leader.pid, signal.SIGKILL)
    leader.wait()
