import json
import shlex
import time

import pytest

from eventbus_pipeline.storage import alerts
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import locked
from eventbus_pipeline_tests.support.alerts import Listener
from eventbus_pipeline_tests.support.harness import EVENTBUS, eventually


@pytest.fixture
def listener(tmp_path, monkeypatch):
    listener = Listener(tmp_path / "told here")
    monkeypatch.setenv("EVENTBUS_ON_FAILURE", listener.setting)
    return listener


@pytest.mark.parametrize("flags", [["--direct"], ["--keep-going"]])
def test_a_failed_run_is_told_once_and_a_sound_one_never(bus, listener, flags):
    bad = bus.drop("<html>")
    assert bus.cli("run", *flags).code == 1
    assert listener.records() == bus.records()
    bad.unlink()
    bus.run()
    bus.cli("waive", "no-such-run", "--reason", "a typing error")
    assert listener.codes() == [["UNRECOGNIZED_INPUT"]]


def test_a_killed_run_is_told_by_the_next(bus, listener):
    with locked(DataFolder(bus.root), "intake"), bus.spawn("run", "--direct") as process:
        eventually((bus.root / "health/alerts.json").exists)
        alerts.tell_of_failures(DataFolder(bus.root))
        assert listener.codes() == []  # it is still running
        process.kill()
    bus.run()
    assert listener.codes() == [["RUN_INTERRUPTED"]]


def test_a_run_that_cannot_write_its_record_is_told(bus, listener):
    bus.root.write_text("a file where the folder should be")
    assert (bus.cli("run", "--direct").code, listener.codes()) == (1, [["STORAGE_UNAVAILABLE"]])


@pytest.mark.parametrize("program", ["false", "/no/such/program", "sh -c 'never closed", "sleep 600"])
def test_a_failing_program_changes_nothing_and_is_tried_again(bus, listener, monkeypatch, program):
    bad = bus.drop("<html>")
    with monkeypatch.context() as patch:
        patch.setenv("EVENTBUS_ON_FAILURE", program)
        patch.setattr(alerts, "_SECONDS_ALLOWED", 0.2)
        outcome = bus.cli("run", "--direct")
    assert (outcome.code, "warning EVENTBUS_ON_FAILURE" in outcome.err, "UNRECOG" in outcome.err) == (1, True, True)
    assert json.loads(bus.cli("status", "--format", "json").out)["failures_untold"] == [bus.records()[0]["run_id"]]
    bad.unlink()
    monkeypatch.setattr(alerts, "now_ms", lambda: int(time.time() + 61) * 1000)
    bus.run()
    assert (listener.codes(), "alerts unsent" in bus.cli("status").out) == ([["UNRECOGNIZED_INPUT"]], False)


def test_the_program_may_use_the_command(bus, monkeypatch):
    monkeypatch.setenv("EVENTBUS_ON_FAILURE", shlex.join([*EVENTBUS, "run", "--direct"]))
    bus.refuse("<html>")
    assert ["finished_at" in record for record in bus.records()] == [True, True]
