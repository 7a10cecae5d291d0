"""The assets. Each step calls one stage, and tells Dagster what came of it."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta

import dagster as dg
from pydantic import BaseModel

from eventbus_pipeline.admission.stage import take_in
from eventbus_pipeline.contract.errors import EventBusError, Fault
from eventbus_pipeline.contract.models import Event, Manifest
from eventbus_pipeline.defs.checks import (
    DAY_CHECKS,
    INPUT_CHECK,
    as_result,
    day_evaluations,
    failed_input_evaluation,
    failure,
    held_back_failure,
    input_evaluation,
)
from eventbus_pipeline.defs.internals import has_step
from eventbus_pipeline.defs.partitions import DAYS, FIRST_DAY, IN_RANGES
from eventbus_pipeline.defs.reporting import (
    EVENTS,
    MANIFESTS,
    PARSED,
    REPORTED,
    WAREHOUSE,
    DayMetadata,
    materializations,
    parsed_metadata,
    sealed_metadata,
)
from eventbus_pipeline.defs.resources import Bus, Scope, is_by_command
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.runs.audit import audit, audit_faults, damaged_days
from eventbus_pipeline.runs.sources import broken_links
from eventbus_pipeline.runs.stages import build_days
from eventbus_pipeline.storage.progress import with_progress
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.warehouse.load import refresh_warehouse
from eventbus_pipeline.warehouse.query import columns_of

GROUP = "event_bus"
_STEPS = ("parsed_exports", "daily_bus", "events_warehouse")

Results = Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]


def _columns(model: type[BaseModel]) -> dict[str, dg.TableSchema]:
    schema = model.model_json_schema()["properties"]
    kinds = {name: field.get("anyOf", [field])[0].get("type", "object") for name, field in schema.items()}
    columns = [dg.TableColumn(name, kinds[name], field.get("description")) for name, field in schema.items()]
    return {"dagster/column_schema": dg.TableSchema(columns)}


def _is_last(context: dg.AssetExecutionContext, step: str) -> bool:
    return not any(has_step(context, later) for later in _STEPS[_STEPS.index(step) + 1 :])


def _fail_if_held_back(context: dg.AssetExecutionContext, run: Run) -> None:
    """A run that held a file back fails at its very end. The command has failed its intake for that already."""
    if run.record.finished_at and run.record.errors and not is_by_command(context.run):
        raise held_back_failure(run.record)


def _report(context: dg.AssetExecutionContext, days: dict[str, DayMetadata], *, in_range: list[str]) -> None:
    """Days in the run's range get their metadata now and their event from the step's result. Others get both now."""
    for day, metadata in with_progress("Recording days in Dagster", days.items()):
        if day in in_range:
            for key, values in metadata.items():
                context.add_asset_metadata(values, asset_key=key, partition_key=day)
        elif day >= FIRST_DAY:
            for event in materializations(day, metadata):
                context.log_event(event)


@dg.asset(
    description="One row for each admitted event of the day, kept in the ledger. Takes in the inbox and the door's "
    "journal: each input is retained, parsed and admitted once, however many partitions ask.",
    partitions_def=DAYS,
    backfill_policy=IN_RANGES,
    check_specs=[INPUT_CHECK],
    group_name=GROUP,
    kinds={"python", "json"},
    metadata={"dagster/column_schema": dg.TableSchema([dg.TableColumn("line", "binary", "An event.v1 line.")])},
)
def parsed_exports(context: dg.AssetExecutionContext, bus: Bus, scope: Scope) -> Results:
    partitions = list(context.partition_keys)
    try:
        with bus.step(context.run, last=_is_last(context, "parsed_exports")) as run:
            if scope.inbox != "none":
                run.record.errors += take_in(run, scope.inbox_entries(run), keep_going=True)
                run.record.errors += broken_links(run.folder)  # so that someone is told
            ledger = Ledger.load(run.folder)
            # The next step reports the days outside the range, once they can be queried.
            days = partitions if has_step(context, "daily_bus") else scope.days(run.folder, partitions)
    except EventBusError as error:
        yield as_result(failed_input_evaluation(bus.folder, error))
        raise failure(error) from None
    _report(context, {day: parsed_metadata(ledger, day) for day in days}, in_range=partitions)
    yield dg.MaterializeResult()
    yield as_result(input_evaluation(run.folder, run.record))
    _fail_if_held_back(context, run)


@dg.multi_asset(
    specs=[
        dg.AssetSpec(
            EVENTS,
            deps=[PARSED],
            description="One line for each event of the UTC day, in eventbus/daily. Append-only.",
            partitions_def=DAYS,
            skippable=True,
            kinds={"python", "json"},
            metadata=_columns(Event),
        ),
        dg.AssetSpec(
            MANIFESTS,
            deps=[EVENTS],
            description="One manifest for each day, with its counts and SHA-256. Committed in one step with the file.",
            partitions_def=DAYS,
            skippable=True,
            kinds={"python", "json"},
            metadata=_columns(Manifest),
        ),
    ],
    check_specs=DAY_CHECKS,
    backfill_policy=IN_RANGES,
    group_name=GROUP,
    can_subset=True,
)
def daily_bus(context: dg.AssetExecutionContext, bus: Bus, scope: Scope) -> Results:
    """Builds and checks the run's days. With only checks selected, audits the whole bus and writes nothing."""
    building = bool(context.selected_asset_keys)
    partitions = list(context.partition_keys) if building else []
    days: dict[str, DayMetadata] = {}
    faults: list[Fault] = []
    try:
        with bus.step(context.run, last=_is_last(context, "daily_bus"), command="run" if building else "verify") as run:
            if building:
                days, faults = _build(context, run, scope.days(run.folder, partitions), partitions)
            else:
                faults = audit(run, deep=True)
            REPORTED.update(run.folder, {fault.day: "" for fault in faults if fault.day})
            if faults:
                raise EventBusError(*faults)
    except EventBusError as error:
        _report_built(context, bus, days, in_range=[])  # so that only the damaged days show as failed
        if faults:
            yield from _day_results(context, run, faults)
        raise failure(error) from None
    _report_built(context, bus, days, in_range=partitions)
    yield from (
        dg.MaterializeResult(asset_key=key) for key in (EVENTS, MANIFESTS) if key in context.selected_asset_keys
    )
    yield from _day_results(context, run, [])
    _fail_if_held_back(context, run)


def _build(
    context: dg.AssetExecutionContext, run: Run, days: list[str], partitions: list[str]
) -> tuple[dict[str, DayMetadata], list[Fault]]:
    """What to report of the sound days, and the faults of these days and of any other that is known to be damaged."""
    results, ledger = build_days(run, days), Ledger.load(run.folder)
    faults = [fault for result in results for fault in result.faults]
    faults += [fault for found in damaged_days(run, ledger, besides=days).values() for fault in found]
    if not faults and (has_step(context, "events_warehouse") or "dagster/backfill" in context.run.tags):
        with suppress(EventBusError):  # the warehouse's own step meets the same fault, and reports it
            refresh_warehouse(run)  # now, because telling Dagster of the days takes far longer than sealing them
    parsed = set(days).difference(partitions) if has_step(context, "parsed_exports") else set()
    reports = {}
    for result in results:
        if result.seal:
            sealed = sealed_metadata(result.day, result.seal)
            reports[result.day] = parsed_metadata(ledger, result.day) if result.day in parsed else {}
            reports[result.day] |= {key: sealed[key] for key in sealed if key in context.selected_asset_keys}
    return reports, faults


def _report_built(
    context: dg.AssetExecutionContext, bus: Bus, days: dict[str, DayMetadata], *, in_range: list[str]
) -> None:
    _report(context, days, in_range=in_range)
    hashes = {day: values["sha256"] for day in days for values in days[day].values() if "sha256" in values}
    REPORTED.update(bus.folder, hashes)


def _day_results(context: dg.AssetExecutionContext, run: Run, faults: list[Fault]) -> Results:
    remembered = audit_faults(run.folder) if context.selected_asset_keys else []
    for evaluation in day_evaluations(faults, run.record.counters.days_checked, remembered=remembered):
        if evaluation.asset_check_key in context.selected_asset_check_keys:
            yield as_result(evaluation)


@dg.asset(
    key=WAREHOUSE,
    deps=[EVENTS, MANIFESTS],
    description="One row for each verified event, as Parquet under the views of events.duckdb.",
    group_name=GROUP,
    kinds={"duckdb", "parquet"},
    freshness_policy=dg.FreshnessPolicy.cron("0 2 * * *", lower_bound_delta=timedelta(hours=2), timezone="UTC"),
)
def events_warehouse(context: dg.AssetExecutionContext, bus: Bus) -> Results:
    try:
        with bus.step(context.run, last=True) as run:
            rows = refresh_warehouse(run)
            columns = [dg.TableColumn(*column) for column in columns_of(run.folder, "events")]
    except EventBusError as error:
        raise failure(error) from None
    yield dg.MaterializeResult(
        metadata={
            "dagster/row_count": rows,
            "dagster/column_schema": dg.TableSchema(columns),
            "days_loaded": run.record.counters.days_loaded,
            "path": str(run.folder.database),
        }
    )
    _fail_if_held_back(context, run)
