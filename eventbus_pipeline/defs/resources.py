"""The data folder, and what a run is to cover beyond its partitions."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Literal

import dagster as dg
from pydantic import Field

from eventbus_pipeline.bus.plan import days_waiting
from eventbus_pipeline.defs.internals import keeping_connections
from eventbus_pipeline.intake.find import inbox_entries
from eventbus_pipeline.intake.settle import readable_entries
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import at_work
from eventbus_pipeline.storage.records import alerting, recording
from eventbus_pipeline.storage.run import Run

RECORD_TAG = "eventbus/run_record"
"""Names the run record of a Dagster run that shares one with another. Else the record has the run's own id."""
COMMAND_TAG = {"eventbus/started_by": "eventbus run"}
TICKET_TAG = "eventbus/ticket"
"""Lets the inbox sensor find the run that it asked for."""
NO_RETRIES = {"dagster/max_retries": "0"}
"""For a run whose starter takes its work up again itself."""


def record_id_of(run: dg.DagsterRun) -> str:
    """A re-execution is a run of its own."""
    return run.run_id if run.parent_run_id else run.tags.get(RECORD_TAG, run.run_id)


def is_by_command(run: dg.DagsterRun) -> bool:
    return COMMAND_TAG.items() <= run.tags.items() and not run.parent_run_id


class Bus(dg.ConfigurableResource["Bus"]):
    """The data folder."""

    data_dir: str

    @property
    def folder(self) -> DataFolder:
        return DataFolder.at(self.data_dir)

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["Bus"]:
        """Between two steps a run holds no other lock, and `status` would take it for killed."""
        with ExitStack() as held:
            if context.run and context.run.run_id:
                held.enter_context(keeping_connections(context.instance))
                with suppress(OSError):  # the first step reports that, with its remedy
                    held.enter_context(at_work(self.folder))
            yield self

    @contextmanager
    def step(self, run: dg.DagsterRun, *, last: bool, command: str = "run") -> Iterator[Run]:
        with (
            nullcontext() if is_by_command(run) else alerting(self.folder),  # the command tells after its turn
            recording(self.folder, command, record_id_of(run), last=last, routine=TICKET_TAG in run.tags) as current,
        ):
            yield current


class Scope(dg.ConfigurableResource["Scope"]):
    """What a run covers. The defaults suit a run or backfill started by hand."""

    inbox: Literal["all", "settled", "none"] = Field(
        default="all", description="`settled` leaves out files that are still being copied."
    )
    catch_up: bool = Field(default=False, description="Also build every day that waits.")
    also_days: list[str] = Field(default=[], description="Days to build beside the run's partitions.")

    def inbox_entries(self, run: Run) -> list[Path]:
        if self.inbox == "settled":
            return readable_entries(run.folder, run.settings.inbox_settle_seconds)
        return inbox_entries(run.folder)

    def days(self, folder: DataFolder, partitions: list[str]) -> list[str]:
        waiting = days_waiting(folder, Ledger.load(folder), partitions) if self.catch_up else []
        return sorted({*partitions, *self.also_days, *waiting})
