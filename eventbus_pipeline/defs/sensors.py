"""Sensors: one acts on what arrives, and one tells Dagster of what was done without it."""

import time

import dagster as dg
import msgspec

from eventbus_pipeline.bus.history import SEALS
from eventbus_pipeline.bus.plan import is_untouched
from eventbus_pipeline.defs.instance import UNFINISHED
from eventbus_pipeline.defs.jobs import audit_bus, build_bus, take_in_exports
from eventbus_pipeline.defs.partitions import FIRST_DAY, request_for
from eventbus_pipeline.defs.reporting import (
    MANIFESTS,
    REPORTED,
    WAREHOUSE,
    materializations,
    parsed_metadata,
    sealed_metadata,
)
from eventbus_pipeline.defs.resources import Bus
from eventbus_pipeline.ledger.entries import Ledger
from eventbus_pipeline.runs.watch import Intake, Memory, next_work
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import is_at_work
from eventbus_pipeline.warehouse.load import loaded_events

_TICKET_TAG = "eventbus/intake"
_DAYS_A_TICK = 200
_LONGEST_WAIT_SECONDS = 900  # a run that was killed stays unfinished in Dagster, and must not block for good
_BUSY = dg.SkipReason("A run is under way.")


def _is_busy(instance: dg.DagsterInstance, folder: DataFolder) -> bool:
    newest = instance.get_run_records(dg.RunsFilter(statuses=UNFINISHED), limit=1)
    recent = bool(newest) and time.time() - newest[0].update_timestamp.timestamp() < _LONGEST_WAIT_SECONDS
    return recent or is_at_work(folder)


@dg.sensor(
    jobs=[take_in_exports, build_bus],
    minimum_interval_seconds=10,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Takes in what has arrived whole in the inbox or at the door, then builds the days that it changed.",
)
def inbox_sensor(context: dg.SensorEvaluationContext, bus: Bus) -> dg.RunRequest | dg.SkipReason:
    if _is_busy(context.instance, bus.folder):
        return _BUSY
    memory = msgspec.json.decode(context.cursor or "{}", type=Memory)
    if memory.last_intake:
        runs = context.instance.get_runs(dg.RunsFilter(tags={_TICKET_TAG: memory.last_intake}), limit=1)
        memory.last_intake = runs[0].run_id if runs else ""
    work = next_work(bus.folder, memory)
    context.update_cursor(msgspec.json.encode(memory).decode())
    if isinstance(work, Intake):
        config = {"ops": {"admit_inputs": {"config": {"inbox_entries": work.inbox_entries}}}}
        return dg.RunRequest(job_name=take_in_exports.name, run_config=config, tags={_TICKET_TAG: work.ticket})
    if not work:
        return dg.SkipReason("Nothing new has arrived whole.")
    request = request_for(work)
    return dg.RunRequest(job_name=build_bus.name, run_config=request.run_config, tags=request.tags)


@dg.sensor(
    job=audit_bus,
    minimum_interval_seconds=30,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Records the days that `run --direct` or `rebuild` wrote, then audits the bus to renew the checks.",
)
def direct_runs_sensor(context: dg.SensorEvaluationContext, bus: Bus) -> dg.RunRequest | dg.SkipReason:
    folder, instance = bus.folder, context.instance
    if _is_busy(instance, folder):
        return _BUSY
    reported, known = REPORTED.load(folder), instance.get_materialized_partitions(MANIFESTS)
    untold = [
        (day, seal)
        for day, seal in sorted(SEALS.load(folder).items(), reverse=True)
        if day >= FIRST_DAY
        and (reported.get(day) != seal.sha256 or day not in known)
        and is_untouched(folder, day, seal)
    ]
    if not untold:
        return dg.SkipReason("Dagster knows every day.")
    ledger = Ledger.load(folder)
    for day, seal in untold[:_DAYS_A_TICK]:
        for event in materializations(day, parsed_metadata(ledger, day) | sealed_metadata(day, seal)):
            instance.report_runless_asset_event(event)
    REPORTED.update(folder, {day: seal.sha256 for day, seal in untold[:_DAYS_A_TICK]})
    if len(untold) > _DAYS_A_TICK:
        return dg.SkipReason(f"{len(untold) - _DAYS_A_TICK} more days are recorded on the next ticks.")
    if (loaded := loaded_events(folder)) is not None:
        instance.report_runless_asset_event(dg.AssetMaterialization(WAREHOUSE, metadata={"dagster/row_count": loaded}))
    return dg.RunRequest()
