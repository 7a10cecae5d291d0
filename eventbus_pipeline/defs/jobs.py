"""The jobs."""

from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field

from eventbus_pipeline.admission.take_in import take_in
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.defs.assets import COUNTED, GROUP
from eventbus_pipeline.defs.checks import DAY_CHECKS, INPUT_CHECK, error_metadata, failure, held_back_failure
from eventbus_pipeline.defs.resources import Bus
from eventbus_pipeline.intake.find import inbox_entries
from eventbus_pipeline.storage.records import recorded_error

build_bus = dg.define_asset_job(
    "build_bus",
    dg.AssetSelection.groups(GROUP),
    description="Takes in the inbox, builds and checks the chosen days, and refreshes the warehouse.",
)

audit_bus = dg.define_asset_job(
    "audit_bus",
    dg.AssetSelection.checks(*(spec.key for spec in DAY_CHECKS)),
    description="Checks every day against its manifest and the ledger, and every retained input against its hash.",
)


class Inputs(dg.Config):
    inbox_entries: list[str] | None = Field(default=None, description="Names in the inbox. Default: all.")
    paths: list[str] = Field(default=[], description="Files, zips or folders elsewhere.")
    closes_record: bool = Field(default=True, description="False if a run of build_bus goes on with its run record.")
    keep_going: bool = Field(default=True, description="False admits nothing if any file is faulty.")


@dg.op(description="Retains, parses and admits inputs.")
def admit_inputs(context: dg.OpExecutionContext, config: Inputs, bus: Bus) -> None:
    def report(passed: bool, metadata: dict[str, Any]) -> None:
        evaluation = dg.AssetCheckEvaluation(INPUT_CHECK.asset_key, INPUT_CHECK.name, passed, metadata)
        context.log_event(evaluation)  # type: ignore[arg-type]  # it takes these, though its signature omits them

    try:
        with bus.step(context.run, last=config.closes_record) as run:
            names = config.inbox_entries
            entries = [path for path in inbox_entries(run.folder) if names is None or path.name in names]
            paths = [Path(path) for path in config.paths]
            run.record.errors += take_in(run, entries, paths, keep_going=config.keep_going)
    except EventBusError as error:
        report(False, error_metadata(error))
        raise failure(error) from None
    if run.record.errors:
        report(False, error_metadata(recorded_error(run.record)))
        raise held_back_failure(run.record)
    report(True, run.record.counters.model_dump(include=COUNTED))


@dg.job(description="The first stage alone. Which days an export changes is known only once it is admitted.")
def take_in_exports() -> None:
    admit_inputs()
