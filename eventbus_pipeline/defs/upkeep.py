"""The sensors that start no run: they keep the UI true and its history short, and tell of failures."""

from contextlib import suppress

import dagster as dg
import msgspec

from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.defs.checks import DAY_CHECKS, STATE, day_evaluations, input_evaluation
from eventbus_pipeline.defs.history import prune
from eventbus_pipeline.defs.internals import is_backfilling, shown_result
from eventbus_pipeline.defs.recovery import close_record, is_busy, is_ours
from eventbus_pipeline.defs.resources import Bus
from eventbus_pipeline.defs.secrets import SECRETS_CHECK, secrets_evaluation
from eventbus_pipeline.defs.sensors import BUSY
from eventbus_pipeline.erasure.found_secrets import last_count
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.runs.audit import audit_faults, damaged_days
from eventbus_pipeline.runs.first_partition import note_first_partition
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.storage.alerts import tell_of_failures
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.records import unrecorded

_ENDED_EARLY = dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED])


class _Cursor(msgspec.Struct):
    schema_version: str = "upkeep.v1"
    newest_run: str = ""
    pruned_until: float = 0


@dg.run_failure_sensor(
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Finishes the run record of a run that died or never started, and tells EVENTBUS_ON_FAILURE.",
)
def failure_sensor(context: dg.RunFailureSensorContext, bus: Bus) -> None:
    if record := context.instance.get_run_record_by_id(context.dagster_run.run_id):
        close_record(bus.folder, record, context.failure_event.message or "Dagster's run failed.")
    tell_of_failures(bus.folder)


@dg.sensor(
    minimum_interval_seconds=20,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Fails runs whose process is gone, renews outdated checks, tells of failures, and prunes the history.",
)
def upkeep_sensor(context: dg.SensorEvaluationContext, bus: Bus) -> dg.SkipReason:
    folder, instance, cursor = bus.folder, context.instance, _Cursor()
    with suppress(ValueError):
        cursor = msgspec.json.decode(context.cursor or "{}", type=_Cursor)
    busy = is_busy(instance, folder)
    newest, before = "".join(r.dagster_run.run_id for r in instance.get_run_records(limit=1)), cursor.pruned_until
    if newest != cursor.newest_run:
        for record in instance.get_run_records(_ENDED_EARLY, limit=5):  # no failure sensor hears of a cancelled run
            if is_ours(record.dagster_run):
                with suppress(EventBusError):
                    close_record(folder, record, f"Dagster ended the run as {record.dagster_run.status.value}.")
        cursor.pruned_until = prune(instance, Settings.from_env().history_runs, before)
        cursor.newest_run = "" if busy or cursor.pruned_until != before else newest
    context.update_cursor(msgspec.json.encode(cursor).decode())
    tell_of_failures(folder)
    if busy or is_busy(instance, folder):
        return BUSY
    _renew_checks(instance, folder)
    if not is_backfilling(instance):
        note_first_partition(folder)
    return dg.SkipReason("The checks are up to date.")


def _renew_checks(instance: dg.DagsterInstance, folder: DataFolder) -> None:
    """A check shows no result after a run that did not reach it, or a materialization that came without it."""
    now = input_evaluation(folder)
    shown = shown_result(instance, now.asset_check_key)
    if not shown or shown.metadata.get(STATE) != now.metadata[STATE]:
        instance.report_runless_asset_event(now)
    if last_count(folder)[1] and not shown_result(instance, SECRETS_CHECK):
        instance.report_runless_asset_event(secrets_evaluation(folder))
    blank = {spec.key for spec in DAY_CHECKS if not shown_result(instance, spec.key)}
    if not blank or not (days := folder.days_on_disk()):
        return
    try:
        with unrecorded(folder) as run:
            faults = [fault for found in damaged_days(run, Ledger.load(folder)).values() for fault in found]
    except EventBusError as error:
        faults = list(error.faults)
    for evaluation in day_evaluations(faults, len(days), remembered=audit_faults(folder)):
        if evaluation.asset_check_key in blank:
            instance.report_runless_asset_event(evaluation)
