import json
import os
import subprocess
import sys

import dagster as dg
import pytest

from eventbus_pipeline.definitions import defs
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import locked
from eventbus_pipeline_tests.support.damage import DAY, FORGERIES, SEEN_BY_ANY_CONSUMER, THE_CONTRACTS_FIVE
from eventbus_pipeline_tests.support.harness import ROOT, SAMPLE, eventually
from eventbus_pipeline_tests.support.inputs import T0, chat


def test_the_shape_of_the_definitions():
    dg.Definitions.validate_loadable(defs)
    specs = defs.resolve_all_asset_specs()
    assert {
        s.key.path[0]: (sorted(d.asset_key.path[0] for d in s.deps), s.partitions_def is not None) for s in specs
    } == {
        "parsed_exports": ([], True),
        "daily_events": (["parsed_exports"], True),
        "daily_manifests": (["daily_events"], True),
        "events_warehouse": (["daily_events", "daily_manifests"], False),
    }
    assert all(spec.description and spec.kinds for spec in specs)
    assert [spec.key.path[0] for spec in specs if spec.freshness_policy] == ["events_warehouse"]
    assert [check.blocking for asset in defs.assets for check in asset.check_specs] == [False] + [True] * 8
    assert [job.name for job in defs.jobs] == [
        "build_bus",
        "take_in_exports",
        "audit_bus",
        "waive_rejects",
        "rebuild_damaged_days",
    ]


def test_the_command_gives_the_bytes_of_direct_and_one_record(bus, other, dagster):
    record = bus.run(SAMPLE, direct=False)
    assert record.counters == other.run(SAMPLE).counters
    assert bus.files() == other.files()
    assert [(item["status"], item["run_id"]) for item in bus.records()] == [("success", record.run_id)]
    assert [(run.job_name, run.is_success) for run in dagster.instance.get_runs()] == [
        ("build_bus", True),
        ("take_in_exports", True),
    ]
    assert (
        dagster.partitions("parsed_exports") == dagster.partitions("daily_events") == dagster.partitions() == bus.days()
    )
    shown, sealed = dagster.metadata("daily_events", DAY), json.loads(bus.manifest(DAY).read_text())["integrity"]
    assert (shown["dagster/partition_row_count"], shown["bytes"], shown["sha256"]) == (
        6,
        sealed["bytes"],
        sealed["sha256"],
    )
    assert (len(dagster.checks()), dagster.red()) == (9, {})
    assert not dagster.instance.telemetry_enabled
    assert bus.run(SAMPLE, direct=False).status == "empty_success"


@pytest.mark.long
def test_backfills_in_any_order_parse_once_and_give_the_same_bytes(bus, other, dagster):
    other.run(SAMPLE)
    bus.drop(SAMPLE.read_bytes())
    results = [dagster.backfill("2025-03-11", "2025-03-16"), dagster.execute("build_bus", partition_key="2025-03-03")]
    results.append(dagster.backfill("2025-03-04", "2025-03-10"))
    assert [(r["run_id"], r["status"]) for r in bus.records()] == [(result.run_id, "success") for result in results]
    assert (bus.files(), len(bus.files("ledger"))) == (other.files(), len(other.files("ledger")))
    assert bus.sql("SELECT count(*) FROM events") == [(46,)]


@pytest.mark.parametrize("name", [*THE_CONTRACTS_FIVE, "role unknown", "text forged"])
def test_a_fault_shows_in_its_check_on_stderr_and_in_the_record(bus, dagster, name):
    damage = (SEEN_BY_ANY_CONSUMER | FORGERIES)[name]
    bus.run(SAMPLE)
    sound = bus.files()
    damage.do(bus)
    outcome = bus.cli("run", "--from", "2025-03-04", "--to", "2025-03-06")
    assert (outcome.code, damage.code in outcome.err, "Traceback" in outcome.err) == (1, True, False)
    assert damage.code in [error["code"] for error in bus.records()[-1]["errors"]]
    shown = dagster.red()[damage.check]
    assert (shown["code"], shown["days"], shown["remedy"]) == (damage.code, DAY, f"Run `eventbus rebuild {DAY}`.")
    assert "manifest_is_present" not in dagster.red()
    assert dagster.partitions() == ["2025-03-04", "2025-03-06"]
    assert dagster.instance.get_latest_materialization_event(dg.AssetKey("events_warehouse")) is None
    assert bus.cli(*shown["remedy"].split("`")[1].split()[1:]).code == 0
    assert (dagster.execute("audit_bus").success, dagster.red(), bus.files()) == (True, {}, sound)


def test_the_audit_finds_an_old_fault_and_repairs_nothing(bus, dagster):
    bus.run(SAMPLE)
    bus.manifest(DAY).unlink()
    assert not dagster.execute("audit_bus").success
    assert {name: shown["code"] for name, shown in dagster.red().items()} == {"manifest_is_present": "MISSING_MANIFEST"}
    assert (bus.records()[-1]["command"], bus.manifest(DAY).exists()) == ("verify", False)


@pytest.mark.parametrize("started_by", ["command", "backfill"])
def test_a_rejected_record_turns_the_input_check_red(bus, dagster, started_by):
    bus.drop([chat("bad", "x", start=-1), chat("good", "kept")])

    def succeeds():
        return (
            bus.cli("run").code == 0
            if started_by == "command"
            else dagster.backfill("2025-03-03", "2025-03-03").success
        )

    assert not succeeds()
    assert dagster.red()["no_input_is_rejected"]["code"] == "TIMESTAMP_OUT_OF_RANGE"
    assert (bus.said(), dagster.partitions()) == ([], [] if started_by == "command" else ["2025-03-03"])
    bus.cli("waive", bus.records()[-1]["run_id"], "--reason", "a broken clock")
    assert (succeeds(), dagster.red(), bus.said()) == (True, {}, [("user", "kept")])


@pytest.mark.long
def test_a_killed_command_is_marked_failed_by_the_next(bus, dagster):
    bus.drop([chat("c", "first", "last", start=T0, step=86_400)])
    with locked(DataFolder(bus.root), "warehouse"), bus.spawn("run") as process:  # so that it cannot finish
        eventually(bus.days)
        process.kill()
    assert bus.cli("run").code == 0
    assert [run.status.value for run in dagster.instance.get_runs()] == ["SUCCESS", "SUCCESS", "FAILURE", "SUCCESS"]
    assert [record["errors"][0]["code"] for record in bus.records() if record["errors"]] == ["RUN_INTERRUPTED"]
    assert bus.sql("SELECT count(*) FROM events") == [(2,)]


@pytest.mark.parametrize("name", ["dagster.yaml", "history/runs.db"])
def test_damage_to_dagsters_own_files_is_named(bus, dagster, name):
    (bus.root / "dagster" / name).write_text("{ not closed " * 99)
    outcome = bus.cli("run", SAMPLE)
    assert (outcome.code, "--direct" in outcome.err, bus.records()[-1]["errors"][0]["code"]) == (
        1,
        True,
        "STORAGE_UNAVAILABLE",
    )


@pytest.mark.long
def test_plain_dagster_materializes_a_partition_in_a_checkout(bus, dagster):
    bus.drop(SAMPLE.read_bytes())
    command = [
        sys.executable,
        "-m",
        "dagster",
        "asset",
        "materialize",
        "-m",
        "eventbus_pipeline.definitions",
        "--select",
        "*",
    ]
    environment = os.environ | {"EVENTBUS_DATA": str(bus.root), "DAGSTER_HOME": str(bus.root / "dagster")}
    subprocess.run([*command, "--partition", DAY], cwd=ROOT, env=environment, check=True, capture_output=True)
    assert (bus.days(), bus.sql("SELECT count(*) FROM events"), bus.records()[0]["status"]) == (
        [DAY],
        [(6,)],
        "success",
    )
