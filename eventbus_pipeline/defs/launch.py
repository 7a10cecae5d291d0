"""`eventbus run` through Dagster: the intake, then the job that the UI runs, under one run record."""

import logging
import sqlite3
from pathlib import Path
from typing import Any

import dagster as dg
from sqlalchemy.exc import SQLAlchemyError
from yaml import YAMLError

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, StorageError, error_for
from eventbus_pipeline.contract.run_record import RunRecord
from eventbus_pipeline.defs.build import build_definitions
from eventbus_pipeline.defs.checks import REST_ADMITTED
from eventbus_pipeline.defs.instance import COMMAND_TAG, fail_killed_commands, open_instance
from eventbus_pipeline.defs.jobs import build_bus, take_in_exports
from eventbus_pipeline.defs.partitions import request_for
from eventbus_pipeline.defs.reporting import WAREHOUSE
from eventbus_pipeline.defs.resources import RECORD_TAG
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
        _execute_jobs(folder, named, requested, record_id, keep_going)
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except (SQLAlchemyError, sqlite3.Error, YAMLError, dg.DagsterError) as error:
        message = f"Dagster's own storage or settings failed: {str(error).strip().splitlines()[0]}"
        remedy = "Free some space, or mend or delete the folder `dagster`. `eventbus run --direct` does without it."
        with recording(folder, "run", record_id):
            raise StorageError(Fault(Code.STORAGE_UNAVAILABLE, message, remedy, source_uri="dagster")) from error
    record = read_record(folder, record_id)
    if record.errors:
        raise recorded_error(record)
    return record


def _execute_jobs(
    folder: DataFolder, named: list[Path], requested: list[str] | None, record_id: str, keep_going: bool
) -> None:
    definitions = build_definitions(folder.root)
    with open_instance(folder) as instance:
        fail_killed_commands(instance)

        def execute(job: str, config: dict[str, Any], tags: dict[str, str], **options: Any) -> None:
            tags = tags | COMMAND_TAG | {RECORD_TAG: record_id}
            result = definitions.resolve_job_def(job).execute_in_process(
                config | _QUIET, instance, raise_on_error=False, tags=tags, **options
            )
            if any(dg.DagsterExecutionInterruptedError.__name__ in cause for cause in _causes(result)):
                raise KeyboardInterrupt
            if not result.success and not _only_held_back(result):
                raise _error_of(folder, record_id, result)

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


def _causes(result: dg.ExecuteInProcessResult) -> list[str]:
    errors = [event.step_failure_data.error for event in result.get_step_failure_events()]
    return [error.to_string().splitlines()[0] for error in errors if error]


def _only_held_back(result: dg.ExecuteInProcessResult) -> bool:
    failures = [event.step_failure_data.user_failure_data for event in result.get_step_failure_events()]
    return bool(failures) and all(failure and REST_ADMITTED in failure.metadata for failure in failures)


def _error_of(folder: DataFolder, record_id: str, result: dg.ExecuteInProcessResult) -> EventBusError:
    """The record's faults. If the record could not be finished, what Dagster saw."""
    record = read_record(folder, record_id) if folder.run_record(record_id).exists() else None
    if record and record.finished_at and record.errors:
        error = error_for(*record.errors)
    else:
        message = " ".join(_causes(result)) or "Dagster's run failed."
        code = Code.STORAGE_UNAVAILABLE if Code.STORAGE_UNAVAILABLE in message else Code.RUN_INTERRUPTED
        error = EventBusError(Fault(code, message))
    error.run_id = record_id
    return error
