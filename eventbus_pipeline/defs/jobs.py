"""The jobs.

Which days an export changes is known only after it is admitted, so one job takes inputs in and another builds the days.
"""

from pathlib import Path

import dagster as dg
from pydantic import Field

from eventbus_pipeline.admission.stage import take_in
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.defs.assets import GROUP
from eventbus_pipeline.defs.checks import (
    DAY_CHECKS,
    failed_input_evaluation,
    failure,
    held_back_failure,
    input_evaluation,
)
from eventbus_pipeline.defs.internals import log_check
from eventbus_pipeline.defs.resources import TICKET_TAG, Bus
from eventbus_pipeline.defs.secrets import SECRETS_CHECK
from eventbus_pipeline.intake.find import inbox_entries

build_bus = dg.define_asset_job(
    "build_bus",
    dg.AssetSelection.groups(GROUP) - dg.AssetSelection.checks(SECRETS_CHECK),
    description="Takes in the inbox, builds and checks the chosen days, and refreshes the warehouse.",
    run_tags={"dagster/retry_strategy": "ALL_STEPS"},  # a retry has a run record of its own, which must be whole
)

audit_bus = dg.define_asset_job(
    "audit_bus",
    dg.AssetSelection.checks(*(spec.key for spec in DAY_CHECKS), SECRETS_CHECK),
    description="Checks every day and every retained input against the ledger, and looks for secrets in what is new.",
)


class Inputs(dg.Config):
    inbox_entries: list[str] | None = Field(default=None, description="Names in the inbox. Default: all.")
    paths: list[str] = Field(default=[], description="Files, zips or folders elsewhere.")
    closes_record: bool = Field(default=True, description="False if a run of build_bus goes on with its run record.")
    keep_going: bool = Field(default=True, description="False admits nothing if any file is faulty.")


@dg.op(description="Retains, parses and admits inputs.")
def admit_inputs(context: dg.OpExecutionContext, config: Inputs, bus: Bus) -> None:
    try:
        with bus.step(context.run, last=config.closes_record) as run:
            names = config.inbox_entries
            entries = [path for path in inbox_entries(run.folder) if names is None or path.name in names]
            paths = [Path(path) for path in config.paths]
            is_routine = TICKET_TAG in context.run.tags
            run.record.errors += take_in(run, entries, paths, keep_going=config.keep_going, routine=is_routine)
    except EventBusError as error:
        log_check(context, failed_input_evaluation(bus.folder, error))
        raise failure(error) from None
    log_check(context, input_evaluation(run.folder, run.record))
    if run.record.errors:
        raise held_back_failure(run.record)


@dg.job(description="The first stage alone. Which days an export changes is known only once it is admitted.")
def take_in_exports() -> None:
    admit_inputs()
