"""The jobs with which an operator mends a fault without leaving the UI."""

import dagster as dg
from pydantic import Field

from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.defs.checks import failure, fault_metadata, input_evaluation
from eventbus_pipeline.defs.internals import log_check
from eventbus_pipeline.defs.resources import NO_RETRIES, Bus
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.waivers import waive
from eventbus_pipeline.runs.audit import damaged_days
from eventbus_pipeline.runs.commands import rebuild_in


class Waive(dg.Config):
    run_id: str = Field(description="The run that rejected the input, whole or as the UI shows it. Put it in quotes.")
    reason: str = Field(description="Why, for the record.")


@dg.op(description="Does what `eventbus waive` does.")
def record_waiver(context: dg.OpExecutionContext, config: Waive, bus: Bus) -> None:
    try:
        with bus.step(context.run, last=True, command="waive") as run:
            run.warn(waive(run, config.run_id, config.reason).rejects)
    except EventBusError as error:
        raise failure(error) from None
    context.add_output_metadata(fault_metadata(run.record.warnings))
    log_check(context, input_evaluation(bus.folder))


@dg.job(description="Allows what a run rejected to be left out. The sensor then admits the rest.", run_tags=NO_RETRIES)
def waive_rejects() -> None:
    record_waiver()


class Rebuild(dg.Config):
    days: list[str] = Field(default=[], description="As 'YYYY-MM-DD', in quotes. Default: every damaged day.")


@dg.op(description="Does what `eventbus rebuild` does.")
def write_days_again(context: dg.OpExecutionContext, config: Rebuild, bus: Bus) -> None:
    try:
        with bus.step(context.run, last=True, command="rebuild") as run:
            days = config.days or sorted(damaged_days(run, Ledger.load(run.folder)))
            if days:
                rebuild_in(run, days)
    except EventBusError as error:
        raise failure(error) from None
    context.add_output_metadata({"days": ", ".join(days) or "No day is known to be damaged."})


@dg.job(description="Sets the files of damaged days aside, and writes the days again from the ledger.")
def rebuild_damaged_days() -> None:
    write_days_again()
