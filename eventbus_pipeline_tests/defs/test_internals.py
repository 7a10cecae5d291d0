"""Only `defs/internals.py` goes beyond Dagster's public API. The tests of its callers run it on a real instance."""

import re
import tomllib

import dagster as dg
import psutil
from dagster._annotations import is_public

from eventbus_pipeline.defs.instance import open_instance
from eventbus_pipeline.defs.internals import keeping_connections
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline_tests.support.harness import ROOT

OTHERS = [path for path in (ROOT / "eventbus_pipeline").rglob("*.py") if path.name != "internals.py"]


def test_no_other_module_imports_or_calls_what_is_not_public():
    source = "".join(path.read_text("utf-8") for path in OTHERS)
    calls = set(re.findall(r"\b(?:instance|DagsterInstance)\.(\w+)\(", source))
    assert "get_run_records" in calls
    assert [name for name in calls if not is_public(getattr(dg.DagsterInstance, name))] == []
    assert re.findall(r"(?:from|import) dagster\._\w+", source) == []


def test_kept_connections_commit_each_event_and_are_closed_afterwards(bus):
    def report(day):
        writer.report_runless_asset_event(dg.AssetMaterialization("days", partition=day))
        assert day in reader.get_materialized_partitions(dg.AssetKey("days"))

    def open_databases():
        return [file.path for file in psutil.Process().open_files() if file.path.startswith(f"{bus.root}/dagster")]

    with open_instance(DataFolder(bus.root)) as writer, open_instance(DataFolder(bus.root)) as reader:
        with keeping_connections(writer):
            report("2025-03-03")
            with keeping_connections(writer):
                report("2025-03-04")
            assert open_databases()
        report("2025-03-05")
        assert open_databases() == []


def test_the_pin_admits_no_later_minor_release():
    major, minor, *_ = dg.__version__.split(".")
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert [item.partition(",")[2] for item in wanted if item.startswith("dagster>")] == [f"<{major}.{int(minor) + 1}"]
