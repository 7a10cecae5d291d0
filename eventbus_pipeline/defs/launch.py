"""`eventbus run` through Dagster: the intake, then the job that the UI runs, under one run record."""

import logging
from pathlib import Path
from typing import Any

import dagster as dg

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, StorageError, error_for
from eventbus_pipeline.contract.run_record import RunRecord
from eventbus_pipeline.defs.build import build_definitions
from eventbus_pipeline.defs.checks import REST_ADMITTED
from eventbus_pipeline.defs.instance import instance_errors, open_instance
from eventbus_pipeline.defs.internals import keeping_connections, step_failures
from eventbus_pipeline.defs.jobs import build_bus, take_in_exports
from eventbus_pipeline.defs.partitions import request_for
from eventbus_pipeline.defs.recovery import fail_killed_commands
from eventbus_pipeline.defs.reporting import WAREHOUSE
from eventbus_pipeline.defs.resources import COMMAND_TAG, NO_RETRIES, RECORD_TAG
from eventbus_pipeline.runs.stages import plan
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.records import new_run_id, read_record, recorded_error, recording

_LONG_RANGE = 100
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
_log = logging.getLogger("eventbus")


def run_through_dagster(
    folder: DataFolder, named: list[Path], requested: list[str] | None, *, keep_going: bool
) -> RunRecord:
    record_id = new_run_id()
    folder.prepare()
    try:
        with instance_errors():
            _execute_jobs(folder, named, requested, record_id, keep_going)
    except StorageError as error:
        if error.run_id:
            raise
        with recording(folder, "run", record_id):
            raise
    record = read_record(folder, record_id)
    if record.errors:
        raise recorded_error(record)
    return record


def _execute_jobs(
    folder: DataFolder, named: list[Path], requested: list[str] | None, record_id: str, keep_going: bool
) -> None:
    definitions = build_definitions(folder.root)
    with open_instance(folder) as instance, keeping_connections(instance):
        fail_killed_commands(instance)

        def execute(job: str, config: dict[str, Any], tags: dict[str, str], **options: Any) -> None:
            tags = tags | COMMAND_TAG | NO_RETRIES | {RECORD_TAG: record_id}
            result = definitions.resolve_job_def(job).execute_in_process(
                config | _QUIET, instance, raise_on_error=False, tags=tags, **options
            )
            failures = step_failures(result)
            if any(dg.DagsterExecutionInterruptedError.__name__ in cause for cause, _ in failures):
                raise KeyboardInterrupt
            if not result.success and not any(REST_ADMITTED in metadata for _, metadata in failures):
                raise _error_of(folder, record_id, [cause for cause, _ in failures])

        inputs = {"paths": [str(path) for path in named], "closes_record": False, "keep_going": keep_going}
        execute(take_in_exports.name, {"ops": {"admit_inputs": {"config": inputs}}}, {}, run_id=record_id)
        days = plan(folder, requested)
        if len(days) > _LONG_RANGE:
            _log.info("Recording %s days in Dagster takes a while. --direct writes the same bytes faster.", len(days))
        if days:
            request = request_for(days)
            execute(build_bus.name, request.run_config, request.tags)
        else:
            execute(build_bus.name, {}, {}, asset_selection=[WAREHOUSE])


def _error_of(folder: DataFolder, record_id: str, causes: list[str]) -> EventBusError:
    """The record's faults. If the record could not be finished, what Dagster saw."""
    record = read_record(folder, record_id) if folder.run_record(record_id).exists() else None
    if record and record.finished_at and record.errors:
        error = error_for(*record.errors)
    else:
        message = " ".join(causes) or "Dagster's run failed."
        code = Code.STORAGE_UNAVAILABLE if Code.STORAGE_UNAVAILABLE in message else Code.RUN_INTERRUPTED
        error = EventBusError(Fault(code, message))
    error.run_id = record_id
    return error
