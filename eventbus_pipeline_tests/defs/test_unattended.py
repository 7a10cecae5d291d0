"""What keeps an unattended instance true and small. test_daemon.py shows the same with real processes."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import dagster as dg
import pytest

from eventbus_pipeline.defs.checks import DAY_CHECKS, INPUT_CHECK
from eventbus_pipeline.defs.internals import shown_result
from eventbus_pipeline.runs.first_partition import first_partition
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline_tests.support.alerts import Listener
from eventbus_pipeline_tests.support.harness import eventually, lines
from eventbus_pipeline_tests.support.inputs import DAY, T0, chat, claude_line

NIGHT = datetime(2025, 3, 4, 0, 5, tzinfo=UTC)


@pytest.fixture
def listener(tmp_path, monkeypatch):
    listener = Listener(tmp_path / "told")
    monkeypatch.setenv("EVENTBUS_ON_FAILURE", listener.setting)
    return listener


def red_after_upkeep(dagster):
    """Dagster hides a result from the same second as its asset's materialization, so it can take several ticks."""

    def all_shown():
        dagster.sensor_tick("upkeep_sensor")
        shown = {spec.name: shown_result(dagster.instance, spec.key) for spec in (INPUT_CHECK, *DAY_CHECKS)}
        return None not in shown.values() and shown

    return [name for name, result in eventually(all_shown, 20).items() if not result.passed]


def test_the_close_goes_on_past_a_bad_file_which_stays_red_until_it_is_removed(bus, dagster, listener):
    bad = bus.drop("<html>", "bad.zip")
    bus.drop([chat("c", "good")], "good.json")
    result = dagster.schedule_tick("close_yesterday", NIGHT)
    assert (result.success, bus.sql("SELECT content FROM messages")) == (False, [("good",)])
    assert (len(result.get_asset_materialization_events()), listener.codes()) == (4, [["UNRECOGNIZED_INPUT"]])
    assert dagster.execute("take_in_exports", {"ops": {"admit_inputs": {"config": {"inbox_entries": []}}}}).success
    [row] = dagster.red()["no_input_is_rejected"]["held_back"].records
    assert (row.data["file"], row.data["run"]) == ("inbox/bad.zip", result.run_id[:8])
    bad.unlink()
    assert red_after_upkeep(dagster) == []


def test_the_sensor_tells_of_a_fault_once_and_the_ui_waives_it(bus, dagster, listener, monkeypatch):
    monkeypatch.setenv("EVENTBUS_READ_EVERY_SECONDS", "0")
    log = "{torn\n" + lines(claude_line("a", None, "user", "one"))
    bus.drop(log, "s.jsonl")
    [first] = dagster.sensor_tick()
    bus.drop(log + lines(claude_line("b", "a", "user", "two")), "s.jsonl")
    [second] = dagster.sensor_tick()
    assert (first.success, second.success, listener.codes()) == (False, False, [["MALFORMED_JSONL"]])
    config = {"ops": {"record_waiver": {"config": {"run_id": second.run_id[:8], "reason": "torn"}}}}
    assert (dagster.execute("waive_rejects", config).success, dagster.red()) == (True, {})
    assert [result.success for result in dagster.sensor_tick()] == [True]


def test_a_damaged_day_stays_red_through_runs_on_other_days_until_the_ui_rebuilds_it(bus, dagster):
    bus.take([chat("c", "one", "two", step=DAY)])
    sound = bus.files()
    bus.day_file("2025-03-03").unlink()
    assert not dagster.execute("build_bus", partition_key="2025-03-04").success
    dagster.instance.report_runless_asset_event(dg.AssetMaterialization("daily_events", partition="2025-03-04"))
    key = next(spec.key for spec in DAY_CHECKS if spec.name == "day_file_is_present")
    assert (list(dagster.red()), shown_result(dagster.instance, key)) == (["day_file_is_present"], None)
    assert red_after_upkeep(dagster) == ["day_file_is_present"]
    assert (dagster.execute("rebuild_damaged_days").success, bus.files()) == (True, sound)


def test_the_warehouse_is_ready_before_dagster_is_told_of_any_sealed_day(bus, dagster):
    bus.drop([chat("c", "one", "two", step=2 * DAY)])
    config = {"resources": {"scope": {"config": {"catch_up": True}}}}
    assert dagster.execute("build_bus", config, partition_key="2025-03-05").success
    told = [
        record.timestamp
        for asset in ("parsed_exports", "daily_events")
        for record in dagster.instance.fetch_materializations(dg.AssetKey(asset), limit=9).records
        if record.partition_key != "2025-03-05"
    ]
    loaded = max(path.stat().st_mtime for path in bus.root.glob("warehouse/**/*.parquet"))
    assert (len(told), loaded < min(told)) == (4, True)


def test_old_routine_runs_go_whole_and_every_day_keeps_its_status(bus, dagster, monkeypatch):
    monkeypatch.setenv("EVENTBUS_HISTORY_RUNS", "1")
    by_hand, results = dagster.execute("take_in_exports"), []
    for number, start in enumerate([T0, T0 + DAY, T0 + DAY]):
        bus.drop([chat(f"c{number}", "text", start=start)], f"{number}.json")
        results += [*dagster.sensor_tick(), *dagster.sensor_tick()]
    dagster.sensor_tick("upkeep_sensor")
    kept = {by_hand.run_id, results[1].run_id, results[5].run_id}
    history = bus.root / "dagster/history/runs"
    with closing(sqlite3.connect(history / "index.db")) as index:
        checked = {run_id for (run_id,) in index.execute("SELECT run_id FROM asset_check_executions")}
    assert {run.run_id for run in dagster.instance.get_runs()} == {p.stem for p in history.glob("*-*.db")} == kept
    assert (checked - {""}, dagster.partitions(), len(bus.records())) == (kept, bus.days(), 7)


def test_the_served_partitions_begin_with_the_bus(bus, monkeypatch):
    folder = DataFolder(bus.root)
    assert first_partition(folder) == "2022-11-01"
    bus.drop([chat("c", "one", "two", step=DAY)])
    bus.run(first="2025-03-04", last="2025-03-04")
    assert first_partition(folder) == "2025-03-03"  # admitted, though not built
    monkeypatch.setenv("EVENTBUS_FIRST_DAY", "2024-01-01")
    assert first_partition(folder) == "2024-01-01"
