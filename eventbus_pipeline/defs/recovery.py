"""This project's runs on an instance: which are under way, and which have lost their process."""

import time
from collections.abc import Sequence

import dagster as dg
import psutil

from eventbus_pipeline.defs.internals import mark_failed, process_of
from eventbus_pipeline.defs.reporting import ASSETS
from eventbus_pipeline.defs.resources import is_by_command, record_id_of
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import is_at_work, locked
from eventbus_pipeline.storage.records import close_abandoned

_JOBS = ("build_bus", "take_in_exports", "audit_bus", "waive_rejects", "rebuild_damaged_days")
_UNFINISHED = [dg.DagsterRunStatus[name] for name in ("QUEUED", "NOT_STARTED", "STARTING", "STARTED", "CANCELING")]
_KILLED = "RUN_INTERRUPTED: The run's process is gone. The next run completes its work."
_CLOCK_SLACK_SECONDS = 30
_LONGEST_WAIT_SECONDS = 900  # for a run that never starts, on an instance without run monitoring


def is_ours(run: dg.DagsterRun) -> bool:
    """An instance that `DAGSTER_HOME` names may have other projects' runs too."""
    checked = {key.asset_key for key in run.asset_check_selection or ()}
    return run.job_name in _JOBS or not checked.union(run.asset_selection or ()).isdisjoint(ASSETS)


def _unfinished(instance: dg.DagsterInstance) -> Sequence[dg.RunRecord]:
    records = instance.get_run_records(dg.RunsFilter(statuses=_UNFINISHED))
    return [record for record in records if is_ours(record.dagster_run)]


def is_busy(instance: dg.DagsterInstance, folder: DataFolder) -> bool:
    """Whether a run is under way or about to be. Killed ones are marked as failed first."""
    if is_at_work(folder):
        return True
    fail_killed_runs(instance, folder)
    return any(
        record.dagster_run.status is dg.DagsterRunStatus.STARTED
        or time.time() - record.update_timestamp.timestamp() < _LONGEST_WAIT_SECONDS
        for record in _unfinished(instance)
    )


def fail_killed_commands(instance: dg.DagsterInstance) -> None:
    """Call with the turn in hand: then any run of the command that is still unfinished was killed."""
    for record in _unfinished(instance):
        if is_by_command(record.dagster_run):
            mark_failed(instance, record.dagster_run, _KILLED)


def fail_killed_runs(instance: dg.DagsterInstance, folder: DataFolder, *, also_starting: bool = False) -> None:
    """Dagster's run monitoring cannot see a local process die. Its code server can, unless it dies too."""
    with locked(folder, "recovery"):
        for record in _unfinished(instance):
            run = record.dagster_run
            starting = also_starting and run.status is dg.DagsterRunStatus.STARTING
            is_dead = starting or (run.status is dg.DagsterRunStatus.STARTED and not _has_process(instance, run))
            now = instance.get_run_by_id(run.run_id)
            if is_dead and now and now.status is run.status and not is_at_work(folder):
                close_record(folder, record, _KILLED)
                mark_failed(instance, run, _KILLED)


def _has_process(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    if not (began := process_of(instance, run.run_id)):
        return False
    pid, when = began
    try:
        process = psutil.Process(pid)  # a later one may have been given the same id
        return bool(process.status() != psutil.STATUS_ZOMBIE and process.create_time() < when + _CLOCK_SLACK_SECONDS)
    except psutil.Error:
        return False


def close_record(folder: DataFolder, record: dg.RunRecord, cause: str) -> None:
    """Finish the run record of a run that ended without doing so. A command's record is the command's own affair."""
    run = record.dagster_run
    if not is_by_command(run):
        commands = {"waive_rejects": "waive", "rebuild_damaged_days": "rebuild", "audit_bus": "verify"}
        command = commands.get(run.job_name, "verify" if run.asset_selection == frozenset() else "run")
        close_abandoned(folder, record_id_of(run), command, cause, record.create_timestamp.timestamp())
