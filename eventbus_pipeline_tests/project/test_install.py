"""The package as a user installs it: into a new environment, outside the checkout."""

import subprocess
import sys

import pytest

from eventbus_pipeline_tests.support import harness
from eventbus_pipeline_tests.support.dagster_ui import running_ui
from eventbus_pipeline_tests.support.harness import ROOT, SAMPLE, eventually, zipped

pytestmark = pytest.mark.install


def test_a_wheel_and_a_git_url_each_give_a_working_command(tmp_path, bus, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*command):
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout

    pip, eventbus = (tmp_path / "venv/bin/python", "-m", "pip", "--quiet"), tmp_path / "venv/bin/eventbus"
    call(sys.executable, "-m", "venv", "venv")
    call(*pip, "wheel", "--no-deps", ROOT)
    (tmp_path / "export.zip").write_bytes(zipped({"conversations.json": SAMPLE.read_bytes()}))
    for folder, source in (("from-git", f"git+{ROOT.as_uri()}"), ("data", next(tmp_path.glob("*.whl")))):
        call(*pip, "uninstall", "--yes", "eventbus-pipeline")
        call(*pip, "install", "--constraint", ROOT / "constraints.txt", source)
        assert call(eventbus, "smoke").endswith("passed.\n")
        assert "admitted       46" in call(eventbus, "run", "export.zip", "--data", folder)
        assert (
            call(
                eventbus,
                "query",
                "SELECT count(*) AS n, now() > '2025-01-01' AS late FROM messages",
                "--data",
                folder,
                "--format",
                "csv",
            )
            == "n,late\n38,true\n"
        )
        call(eventbus, "report", "--out", "report.html", "--data", folder)
    monkeypatch.setattr(harness, "EVENTBUS", [eventbus])
    with running_ui(bus, tmp_path / "ui.log") as ui:
        assert ui.runs() == ["SUCCESS", "SUCCESS"]
        bus.drop(harness.lines({"event_id": "e", "timestamp_ms": 1}), "bad.jsonl")
        assert eventually(lambda: "FAILURE" in ui.runs("take_in_exports"), 300)
