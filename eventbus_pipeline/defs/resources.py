"""The data folder, and what a run is to cover beyond its partitions."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Literal

import dagster as dg
from pydantic import Field

from eventbus_pipeline.bus.plan import days_waiting
from eventbus_pipeline.intake.find import inbox_entries
from eventbus_pipeline.intake.settle import arrivals
from eventbus_pipeline.ledger.entries import Ledger
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.records import alerting, recording
from eventbus_pipeline.storage.run import Run

RECORD_TAG = "eventbus/run_record"
"""Names the run record of a Dagster run that shares one with another. Else the record has the run's own id."""


class Bus(dg.ConfigurableResource["Bus"]):
    """The data folder."""

    data_dir: str

    @property
    def folder(self) -> DataFolder:
        return DataFolder.at(self.data_dir)

    @contextmanager
    def step(self, run: dg.DagsterRun, *, last: bool, command: str = "run") -> Iterator[Run]:
        shared = None if run.parent_run_id else run.tags.get(RECORD_TAG)  # a re-execution is a run of its own
        with (
            nullcontext() if shared else alerting(self.folder),  # the command tells, once it has given up its turn
            recording(self.folder, command, shared or run.run_id, last=last) as current,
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
            return [arrival.path for arrival in arrivals(run.folder, run.settings.inbox_settle_seconds)]
        return inbox_entries(run.folder)

    def days(self, folder: DataFolder, partitions: list[str]) -> list[str]:
        waiting = days_waiting(folder, Ledger.load(folder), partitions) if self.catch_up else []
        return sorted({*partitions, *self.also_days, *waiting})
