"""Every use of Dagster that its public API does not cover. `test_internals.py` and the upper pin guard them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.execution.backfill import BULK_ACTION_TERMINAL_STATUSES, BulkActionsFilter, BulkActionStatus
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable
from dagster._core.storage.event_log.sql_event_log import SqlEventLogStorage
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS
from dagster._core.storage.sqlite_storage import DagsterSqliteStorage as DagsterSqliteStorage
from dagster._serdes import ConfigurableClassData as ConfigurableClassData
from sqlalchemy import Connection, Engine, StaticPool, create_engine


def is_dev_server() -> bool:
    """Whether `dagster dev` or `dg dev` started this process."""
    return bool(os.environ.get("DAGSTER_IS_DEV_CLI"))


def create_tables(instance: dg.DagsterInstance) -> None:
    """Each of the three stores makes its tables when it is first asked something."""
    instance.get_run_records(limit=1)
    instance.get_asset_keys()
    instance.all_instigator_state()


def has_step(context: dg.AssetExecutionContext, name: str) -> bool:
    return context.job_def.has_node(name)


def log_check(context: dg.OpExecutionContext, evaluation: dg.AssetCheckEvaluation) -> None:
    context.log_event(evaluation)  # type: ignore[arg-type]  # it takes these, though its signature omits them


def step_failures(result: dg.ExecuteInProcessResult) -> list[tuple[str, set[str]]]:
    """For each failed step, the first line of its error, and the names in its metadata."""
    failures = [event.step_failure_data for event in result.get_step_failure_events()]
    return [
        (
            failure.error.to_string().splitlines()[0] if failure.error else "",
            set(failure.user_failure_data.metadata) if failure.user_failure_data else set(),
        )
        for failure in failures
    ]


def materialized_days(instance: dg.DagsterInstance, asset: dg.AssetKey) -> set[str]:
    return instance.get_materialized_partitions(asset)


def materialized_by(instance: dg.DagsterInstance, run_id: str) -> list[tuple[dg.AssetKey, str | None]]:
    """The assets and partitions that the run materialized."""
    entries = instance.all_logs(run_id, of_type=dg.DagsterEventType.ASSET_MATERIALIZATION)
    return [(made.asset_key, made.partition) for entry in entries if (made := entry.asset_materialization)]


def process_of(instance: dg.DagsterInstance, run_id: str) -> tuple[int, float] | None:
    """The id of the process that began the run, and when it did."""
    for entry in instance.all_logs(run_id, of_type=dg.DagsterEventType.RUN_START):
        if entry.dagster_event and entry.dagster_event.pid:
            return entry.dagster_event.pid, entry.timestamp
    return None


def mark_failed(instance: dg.DagsterInstance, run: dg.DagsterRun, message: str) -> None:
    instance.report_run_failed(run, message)


def is_backfilling(instance: dg.DagsterInstance) -> bool:
    going = [status for status in BulkActionStatus if status not in BULK_ACTION_TERMINAL_STATUSES]
    return bool(instance.get_backfills(BulkActionsFilter(statuses=going), limit=1))


def shown_result(instance: dg.DagsterInstance, key: dg.AssetCheckKey) -> dg.AssetCheckEvaluation | None:
    """The check's result as the UI shows it. It shows none that an asset's later materialization has outdated."""
    record = instance.get_latest_asset_check_evaluation_record(key)
    if not record or record.status.value == "PLANNED" or not (evaluation := record.evaluation):
        return None
    latest = instance.fetch_materializations(key.asset_key, limit=1).records
    if not latest or latest[0].run_id == record.run_id:
        return evaluation
    if target := evaluation.target_materialization_data:
        return evaluation if target.storage_id == latest[0].storage_id else None
    return evaluation if latest[0].timestamp < record.create_timestamp else None


def _event_storage(instance: dg.DagsterInstance | None) -> Any:
    events: Any = instance and instance.event_log_storage
    return events._storage.event_log_storage if hasattr(events, "_storage") else events


@contextmanager
def keeping_connections(instance: dg.DagsterInstance | None) -> Iterator[None]:
    """For a block that writes many events. Each is still a transaction of its own, and is flushed.

    On SQLite, Dagster otherwise opens two databases, compiles its SQL and closes them again for every event.
    """
    events, engines = _event_storage(instance), dict[str, Engine]()
    if type(events) is not SqliteEventLogStorage or "_connect" in vars(events):
        yield
        return

    @contextmanager
    def connect(shard: str) -> Iterator[Connection]:
        if shard not in engines:
            with SqliteEventLogStorage._connect(events, shard):  # it makes the tables
                options = {"timeout": SQLITE_BUSY_TIMEOUT_SECONDS, "check_same_thread": False}
                engine = create_engine(events.conn_string_for_shard(shard), poolclass=StaticPool, connect_args=options)
                engines.setdefault(shard, engine)
        with events._db_lock, engines[shard].begin() as connection:
            yield connection

    vars(events)["_connect"] = connect
    try:
        yield
    finally:
        with events._db_lock:
            del vars(events)["_connect"]
            for engine in engines.values():
                engine.dispose()


def delete_run_wholly(instance: dg.DagsterInstance, run_id: str) -> None:
    """`delete_run` alone leaves the results of the run's checks, and on SQLite a file of its own for each run."""
    events = _event_storage(instance)
    if isinstance(events, SqlEventLogStorage):
        with events.index_connection() as connection:
            connection.execute(AssetCheckExecutionsTable.delete().where(AssetCheckExecutionsTable.c.run_id == run_id))
    instance.delete_run(run_id)
    if isinstance(events, SqliteEventLogStorage):
        for ending in ("", "-wal", "-shm"):
            Path(events.path_for_shard(run_id) + ending).unlink(missing_ok=True)
