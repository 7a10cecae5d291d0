"""Keeps Dagster's history to a fixed number of runs. The run records in the data folder are never touched."""

from datetime import UTC, datetime

import dagster as dg

from eventbus_pipeline.defs.internals import delete_run_wholly, materialized_by
from eventbus_pipeline.defs.recovery import is_ours
from eventbus_pipeline.defs.resources import is_by_command

_RUNS_A_TICK = 50
_AUTOMATIC = ("dagster/sensor_name", "dagster/schedule_name")


def prune(instance: dg.DagsterInstance, keep: int, judged_until: float) -> float:
    """Judge the runs beyond the newest `keep`, from where the last call stopped, and return where this one did."""
    since = datetime.fromtimestamp(max(judged_until - 1, 0), UTC)  # SQLite has these times in whole seconds
    records = instance.get_run_records(dg.RunsFilter(created_after=since), limit=keep + _RUNS_A_TICK, ascending=True)
    for record in records[:-keep]:
        run = record.dagster_run
        if not run.is_finished:
            break
        is_routine = is_by_command(run) or any(tag in run.tags for tag in _AUTOMATIC)
        if is_ours(run) and is_routine and not _gives_a_status(instance, run):
            delete_run_wholly(instance, run.run_id)
        judged_until = record.create_timestamp.timestamp()
    return judged_until


def _gives_a_status(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    """Whether it holds the latest materialization of a day or of the warehouse, which would go with it."""
    for asset, day in materialized_by(instance, run.run_id):
        latest = instance.fetch_materializations(dg.AssetRecordsFilter(asset, [day] if day else None), limit=1)
        if latest.records and latest.records[0].run_id == run.run_id:
            return True
    return False
