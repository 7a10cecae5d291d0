"""Nobody watches: the real daemon, with real kills."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from eventbus_pipeline.live.ports import is_answering
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import locked
from eventbus_pipeline_tests.support.alerts import Listener
from eventbus_pipeline_tests.support.dagster_ui import Ui, is_alive, kill, running_ui, started_ui, wait_for
from eventbus_pipeline_tests.support.harness import ROOT, free_port, lines
from eventbus_pipeline_tests.support.inputs import chat, claude_line

pytestmark = pytest.mark.daemon


def texts(bus):
    outcome = bus.cli("query", "SELECT content FROM messages", "--format", "json")
    return {row["content"] for row in json.loads(outcome.out or "[]")}


def test_a_busy_folder_is_read_and_its_torn_log_stays_red_and_is_told_once(bus, tmp_path):
    listener, logs, turns = Listener(tmp_path / "told"), tmp_path / "logs", []
    logs.mkdir()
    (logs / "torn.jsonl").write_text("{torn\n" + lines(claude_line("t", None, "user", "beside a torn line")))
    bus.cli("link", logs)

    def write_until(wanted):
        turns.append(f"turn {len(turns)}")
        with (logs / "busy.jsonl").open("a") as file:
            file.write(lines(claude_line(turns[-1], None, "user", turns[-1])))
        return wanted in texts(bus)

    settings = {"EVENTBUS_ON_FAILURE": listener.setting, "EVENTBUS_READ_EVERY_SECONDS": "20"}
    with running_ui(bus, tmp_path / "ui.log", **settings) as ui:
        wait_for(lambda: write_until("turn 0"))
        later = f"turn {len(turns)}"
        bus.drop([chat("c", "an export")])
        wait_for(lambda: write_until(later) and "an export" in texts(bus))
        wait_for(lambda: ui.is_idle() and ui.check("no_input_is_rejected") == "FAILED")
        assert (bus.cli("status", "--check").code, listener.codes()) == (1, [["MALFORMED_JSONL"]])
        assert "beside a torn line" not in texts(bus)
        (logs / "torn.jsonl").unlink()
        wait_for(lambda: ui.check("no_input_is_rejected") == "SUCCEEDED" and bus.cli("status", "--check").code == 0)


def test_killed_runs_free_the_queue_and_a_killed_command_leaves_nothing(bus, tmp_path):
    listener, folder = Listener(tmp_path / "told"), DataFolder(bus.root)
    with started_ui(bus, tmp_path / "ui.log", EVENTBUS_ON_FAILURE=listener.setting) as ui:
        with locked(folder, "intake"):  # so that both runs are caught at their work
            bus.drop([chat("c", "taken up again")])
            killed = {ui.launch("take_in_exports") for _ in range(2)}
            wait_for(lambda: {record["run_id"] for record in bus.records()} == killed)
            kill([*ui.family("code server"), *ui.family("run")])  # the code server would have seen them die
        wait_for(lambda: {run["parentRunId"] for run in ui.history() if run["status"] == "SUCCESS"} >= killed)
        wait_for(lambda: texts(bus) == {"taken up again"} and ui.is_idle())
        assert {run["id"] for run in ui.history() if run["status"] == "FAILURE"} >= killed
        assert {record["run_id"] for record in listener.records()} >= killed
        assert bus.cli("status", "--check").code == 0

        kill([*ui.family("daemon"), *ui.family("webserver")])
        bus.drop([chat("d", "after a restart")], "later.json")
        wait_for(lambda: "after a restart" in texts(bus) and is_answering(ui.port))
        family = ui.family()
        ui.process.kill()
        wait_for(lambda: not any(map(is_alive, family)), 60)


@pytest.mark.parametrize("command", [["dagster", "dev", "-w", "workspace.yaml"], ["dg", "dev"]], ids=["dagster", "dg"])
def test_dagsters_own_commands_use_the_lasting_instance_and_upload_nothing(bus, tmp_path, command):
    bus.drop([chat("c", "one")])
    bus.run(direct=False)
    environment = {name: value for name, value in os.environ.items() if name != "DAGSTER_DISABLE_TELEMETRY"} | {
        "EVENTBUS_DATA": str(bus.root),
        "HOME": str(tmp_path),
        "DAGSTER_TELEMETRY_URL": f"http://127.0.0.1:{free_port()}",  # should the guard fail
    }
    programs, port, log = Path(sys.executable).parent, free_port(), tmp_path / "dev.log"
    how = {"cwd": ROOT, "env": environment, "stdin": subprocess.DEVNULL, "stderr": subprocess.STDOUT}
    if command[0] == "dg":
        checked = subprocess.run([programs / "dg", "check", "defs"], stdout=subprocess.PIPE, text=True, **how)
        assert (checked.returncode, "loaded successfully" in checked.stdout) == (0, True), checked.stdout
    with (
        log.open("w") as output,
        psutil.Popen([programs / command[0], *command[1:], "--port", str(port)], stdout=output, **how) as process,
    ):
        ui = Ui(port, process)
        try:
            wait_for(lambda: process.poll() is not None or is_answering(port))
            assert process.poll() is None, log.read_text()
            assert (ui.runs()[-2:], ui.first_partition()) == (["SUCCESS", "SUCCESS"], "2025-03-03")
            assert [member.environ()["DAGSTER_DISABLE_TELEMETRY"] for member in ui.family("webserver")] == ["1"]
            daemons = ui.ask("{instance {daemonHealth {allDaemonStatuses {daemonType required}}}}")
            assert "MONITORING" in json.dumps(daemons)
            bus.drop([chat("d", "two")], "later.json")
            wait_for(lambda: "two" in texts(bus) and ui.is_idle())
        finally:
            family = ui.family() if process.poll() is None else []
            process.send_signal(signal.SIGINT)
            psutil.wait_procs([process], 30)
            kill([process, *family])
