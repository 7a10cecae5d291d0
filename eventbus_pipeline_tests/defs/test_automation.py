import json
import time
from datetime import UTC, datetime

import dagster as dg
import pytest

from eventbus_pipeline import Publisher
from eventbus_pipeline.contract.times import days_between
from eventbus_pipeline.defs.partitions import request_for
from eventbus_pipeline_tests.support.damage import DAY as DAMAGED
from eventbus_pipeline_tests.support.erasure import erase_text
from eventbus_pipeline_tests.support.harness import SAMPLE, zipped
from eventbus_pipeline_tests.support.inputs import DAY, T0, action, chat


def until_quiet(dagster, sensor="inbox_sensor"):
    results = []
    while new := dagster.sensor_tick(sensor):
        results += new
        assert len(results) < 9, "the sensor never rests"
    return results


def built(result):
    return sorted(
        e.partition for e in result.get_asset_materialization_events() if e.asset_key.path == ["daily_events"]
    )


@pytest.mark.parametrize(
    ("last", "start", "others"), [("2025-03-31", "2025-03-01", 1), ("2025-04-01", "2025-04-01", 32)]
)
def test_a_run_has_every_day_in_its_range_or_beside_it(last, start, others):
    request = request_for(["2025-02-01", *days_between("2025-03-01", last)])
    beside = request.run_config["resources"]["scope"]["config"]["also_days"]
    assert (list(request.tags.values()), len(beside)) == ([start, last], others)


def test_the_schedule_closes_yesterday_and_catches_up(bus, dagster):
    bus.take([chat("a", "one"), chat("b", "two", start=T0 + 2 * DAY)])
    bus.drop([chat("late", "for an old day")], "late.json")
    result = dagster.schedule_tick("close_yesterday", datetime(2025, 3, 9, 0, 5, tzinfo=UTC))
    assert built(result) == ["2025-03-03", "2025-03-06", "2025-03-07", "2025-03-08"]
    assert (bus.days()[-1], bus.day_file("2025-03-08").read_bytes()) == ("2025-03-08", b"")
    assert bus.sql("SELECT count(*) FROM events") == [(3,)]
    audit = dagster.schedule_tick("daily_audit", datetime(2025, 3, 9, 3, tzinfo=UTC))
    of_days = [check for check in audit.get_asset_check_evaluations() if check.check_name != "no_secret_is_stored"]
    assert [check.metadata["days_checked"].value for check in of_days] == [6] * 8


def test_a_dropped_export_becomes_queryable_and_only_its_days_run(bus, dagster):
    bus.run(SAMPLE)
    assert until_quiet(dagster) == []
    bus.drop(
        zipped({"conversations.json": [*json.loads(SAMPLE.read_bytes()), chat("late", "one", "two", step=9 * DAY)]}),
        "export.zip",
    )
    assert [built(result) for result in until_quiet(dagster)] == [[], ["2025-03-03", "2025-03-12"]]
    assert bus.sql("SELECT count(*) FROM events") == [(48,)]
    bus.drop([chat("late", "one", title="Renamed", update_time=T0)], "renamed.json")
    until_quiet(dagster)
    assert bus.sql("SELECT title FROM conversations WHERE conversation_id = 'late'") == [("Renamed",)]


@pytest.mark.parametrize("name", ["export.zip", "conversations.json"])
def test_a_file_that_is_being_copied_is_left_until_it_is_whole(bus, dagster, monkeypatch, name):
    export = json.dumps([chat("c", "one", "two")]).encode()
    whole = zipped({"conversations.json": export}) if name.endswith("zip") else export
    monkeypatch.setenv("EVENTBUS_INBOX_SETTLE_SECONDS", "100")

    def after(seconds):
        monkeypatch.setattr("eventbus_pipeline.intake.settle.now_ms", lambda: (time.time() + seconds) * 1000)
        return [result.success for result in until_quiet(dagster)]

    bus.drop(whole[: len(whole) // 2], name)
    assert after(0) == after(200) == []
    assert dagster.schedule_tick("close_yesterday", datetime(2025, 3, 4, 0, 5, tzinfo=UTC)).success
    assert after(4000) == [False]  # it never went on: that is said, once
    bus.drop(whole, name)
    assert (after(0), after(200)) == ([], [True, True])
    assert bus.sql("SELECT count(*) FROM events") == [(2,)]


def test_a_bad_file_fails_once_and_holds_no_other_back(bus, dagster):
    bus.drop("<html>", "bad.zip")
    bus.drop([chat("c", "good")], "good.json")
    [failed, build] = until_quiet(dagster)
    assert (failed.success, dagster.red()["no_input_is_rejected"]["code"]) == (False, "UNRECOGNIZED_INPUT")
    assert (build.success, bus.said()) == (True, [("user", "good")])


def test_a_waiver_makes_the_sensor_try_again(bus, dagster):
    bus.drop([chat("bad", "x", start=1), chat("c", "good")])
    [failed] = until_quiet(dagster)
    assert f"eventbus waive {failed.run_id}" in dagster.red()["no_input_is_rejected"]["to_leave_out"]
    assert bus.cli("waive", failed.run_id, "--reason", "old").code == 0
    until_quiet(dagster)
    assert bus.said() == [("user", "good")]


def test_a_damaged_day_fails_once(bus, dagster):
    bus.run(SAMPLE)
    bus.day_file(DAMAGED).unlink()
    assert [result.success for result in until_quiet(dagster)] == [False]


def test_the_doors_records_reach_the_bus_with_no_click(bus, dagster):
    Publisher(bus.root).agent_action(action())
    until_quiet(dagster)
    assert bus.sql("SELECT resource FROM agent_actions") == [("web_search",)]


def test_days_built_directly_get_their_status(bus, dagster):
    bus.run(SAMPLE)
    assert [result.job_def.name for result in until_quiet(dagster, "direct_runs_sensor")] == ["audit_bus"]
    assert (
        dagster.partitions("parsed_exports") == dagster.partitions("daily_events") == dagster.partitions() == bus.days()
    )
    assert dagster.instance.get_latest_materialization_event(dg.AssetKey("events_warehouse")) is not None
    bus.take([chat("late", "one more")])
    until_quiet(dagster, "direct_runs_sensor")
    assert dagster.metadata("daily_events", "2025-03-03")["dagster/partition_row_count"] == 3
    erase_text(bus, "one more")
    until_quiet(dagster, "direct_runs_sensor")
    assert [(dagster.metadata("daily_events", "2025-03-03")["sha256"],)] == bus.sql(
        "SELECT sha256 FROM days WHERE day = '2025-03-03'"
    )
    assert (len(dagster.checks()), dagster.red()) == (9, {})
