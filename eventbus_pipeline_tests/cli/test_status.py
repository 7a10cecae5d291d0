import json

import pytest

from eventbus_pipeline_tests.sources.test_claude import LOG
from eventbus_pipeline_tests.support.damage import DAY
from eventbus_pipeline_tests.support.harness import SAMPLE, lines, zipped
from eventbus_pipeline_tests.support.inputs import chat


def status(bus):
    """The JSON form, after holding the exit statuses to it."""
    outcome = bus.cli("status", "--format", "json", "--check")
    shown = json.loads(outcome.out)
    assert (outcome.code, bus.cli("status", "--check").code, bus.cli("status").code) == (*[int(not shown["ok"])] * 2, 0)
    return shown


def codes(bus):
    return [fault["code"] for fault in status(bus)["faults"]]


def test_a_sound_bus(bus):
    record = bus.run(SAMPLE, first="2025-03-03", last="2025-03-15")
    shown = status(bus)
    assert (shown.pop("last_run")["run_id"], shown.pop("events")) == (record.run_id, len(bus.events()))
    assert shown == {
        "schema_version": "status.v1",
        "ok": True,
        "first_day": "2025-03-03",
        "last_day": "2025-03-15",
        "days": 13,
        "days_waiting": ["2025-03-16"],
        "events_not_due": 0,
        "door_backlog": 0,
        "is_running": False,
        "secrets": None,
        "secrets_scanned_at": None,
        "erasures": 0,
        "sources": [],
        "not_read": [],
        "held_back": [],
        "failures_untold": [],
        "unknown_types": {},
        "faults": [],
    }


@pytest.mark.parametrize("way_out", ["fixed", "removed", "waived"])
@pytest.mark.parametrize("later_run", [True, False])
def test_a_held_back_file_is_open_until_it_is_dealt_with(bus, tmp_path, way_out, later_run):
    bad = tmp_path / "bad.zip"
    bad.write_bytes(zipped({"conversations.json": [chat("c", "x", start=1)]}))
    assert bus.cli("run", "--direct", bad).code == 1
    run_id = bus.records()[0]["run_id"]
    if later_run:
        bus.run(SAMPLE)
    assert status(bus)["held_back"] == [{"path": str(bad), "run_id": run_id, "codes": ["TIMESTAMP_OUT_OF_RANGE"]}]
    assert (codes(bus), f"eventbus waive {run_id[:8]}" in bus.cli("status").out) == (["TIMESTAMP_OUT_OF_RANGE"], True)
    if way_out == "fixed":
        bad.write_bytes(zipped({"conversations.json": [chat("c", "x")]}))
        bus.run(bad)
    elif way_out == "removed":
        bad.unlink()
    else:
        bus.cli("waive", run_id, "--reason", "a broken clock")
    assert (codes(bus), status(bus)["held_back"]) == ([], [])


def test_a_damaged_day_is_open(bus):
    bus.run(SAMPLE)
    bus.day_file(DAY).unlink()
    assert [(fault["code"], fault["day"]) for fault in status(bus)["faults"]] == [("MISSING_DAILY_FILE", DAY)]


def test_what_only_the_deep_audit_sees_stays_open_until_it_passes(bus):
    bus.run(SAMPLE)
    [(name, data)] = bus.files("raw").items()
    (bus.root / name).unlink()
    (bus.root / name).write_bytes(data[:-9])
    assert bus.cli("verify", "--deep").code == 1
    bus.cli("verify")
    assert codes(bus) == ["MANIFEST_MISMATCH"]
    (bus.root / name).write_bytes(data)
    assert (bus.cli("verify", "--deep").code, codes(bus)) == (0, [])


def test_a_damaged_waiver_is_a_fault_and_no_crash(bus):
    run_id = bus.refuse("<html>").run_id
    bus.cli("waive", run_id, "--reason", "an error page")
    (bus.root / f"waivers/{run_id}.json").write_text("{")
    assert codes(bus) == ["INVALID_ARGUMENT"]


def test_unknown_types_stay_in_the_status_and_are_counted_once_as_a_log_grows(bus):
    log = [*LOG, {"type": "telepathy"}]
    bus.take(lines(*log), "s1.jsonl")
    bus.take(lines(*log, {"type": "telepathy", "again": True}), "s1.jsonl")
    bus.run()
    found = json.loads(bus.cli("status", "--format", "json").out)
    assert (found["ok"], found["unknown_types"]) == (True, {"claude_code:telepathy": 2})
    assert "claude_code:telepathy 2" in bus.cli("status", "--check").out
