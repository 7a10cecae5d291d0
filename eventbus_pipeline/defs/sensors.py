"""Sensors: one acts on what arrives, and one tells Dagster of what was done without it."""

import dagster as dg
import msgspec

from eventbus_pipeline.bus.plan import is_untouched
from eventbus_pipeline.bus.seals import SEALS
from eventbus_pipeline.defs.internals import keeping_connections, materialized_days
from eventbus_pipeline.defs.jobs import audit_bus, build_bus, take_in_exports
from eventbus_pipeline.defs.partitions import FIRST_DAY, request_for
from eventbus_pipeline.defs.recovery import is_busy
from eventbus_pipeline.defs.reporting import (
    MANIFESTS,
    REPORTED,
    WAREHOUSE,
    materializations,
    parsed_metadata,
    sealed_metadata,
)
from eventbus_pipeline.defs.resources import NO_RETRIES, TICKET_TAG, Bus
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.runs.watch import Memory, next_work, note_outcome, reached_a_verdict
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.load import loaded_events

_DAYS_A_TICK = 200
BUSY = dg.SkipReason("A run is under way.")


@dg.sensor(
    jobs=[take_in_exports, build_bus],
    minimum_interval_seconds=10,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Takes in what has arrived whole in the inbox or at the door, then builds the days that it changed.",
)
def inbox_sensor(context: dg.SensorEvaluationContext, bus: Bus) -> dg.RunRequest | dg.SkipReason:
    if is_busy(context.instance, bus.folder):
        return BUSY
    memory = Memory.parse(context.cursor)
    if memory.asked:
        note_outcome(memory, is_done=_is_done(context.instance, bus.folder, memory.asked.ticket))
    work = next_work(bus.folder, memory)
    context.update_cursor(msgspec.json.encode(memory).decode())
    if not work:
        return dg.SkipReason("Nothing is due.")
    tags = {TICKET_TAG: work.ticket} | NO_RETRIES
    if work.days:
        request = request_for(work.days)
        return dg.RunRequest(job_name=build_bus.name, run_config=request.run_config, tags=request.tags | tags)
    config = {"ops": {"admit_inputs": {"config": {"inbox_entries": work.inbox_entries}}}}
    return dg.RunRequest(job_name=take_in_exports.name, run_config=config, tags=tags)


def _is_done(instance: dg.DagsterInstance, folder: DataFolder, ticket: str) -> bool:
    records = instance.get_run_records(dg.RunsFilter(tags={TICKET_TAG: ticket}), limit=1)
    return any(r.dagster_run.is_success or reached_a_verdict(folder, r.dagster_run.run_id) for r in records)


@dg.sensor(
    job=audit_bus,
    minimum_interval_seconds=30,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Records the days that `run --direct` or `rebuild` wrote, then audits the bus to renew the checks.",
)
def direct_runs_sensor(context: dg.SensorEvaluationContext, bus: Bus) -> dg.RunRequest | dg.SkipReason:
    folder, instance = bus.folder, context.instance
    if is_busy(instance, folder):
        return BUSY
    reported, known = REPORTED.load(folder), materialized_days(instance, MANIFESTS)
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
    with keeping_connections(instance):
        for day, seal in untold[:_DAYS_A_TICK]:
            for event in materializations(day, parsed_metadata(ledger, day) | sealed_metadata(day, seal)):
                instance.report_runless_asset_event(event)
    REPORTED.update(folder, {day: seal.sha256 for day, seal in untold[:_DAYS_A_TICK]})
    if len(untold) > _DAYS_A_TICK:
        return dg.SkipReason(f"{len(untold) - _DAYS_A_TICK} more days are recorded on the next ticks.")
    if (loaded := loaded_events(folder)) is not None:
        instance.report_runless_asset_event(dg.AssetMaterialization(WAREHOUSE, metadata={"dagster/row_count": loaded}))
    return dg.RunRequest()
