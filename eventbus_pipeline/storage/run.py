"""A run in progress."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from eventbus_pipeline.contract.errors import Fault
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.workers import Workers

if TYPE_CHECKING:  # workers import this module, and start faster without pydantic
    from eventbus_pipeline.contract.run_record import RunRecord


@dataclass
class Run:
    """What every stage is given."""

    folder: DataFolder
    settings: Settings
    record: "RunRecord"
    workers: Workers

    def warn(self, faults: Iterable[Fault]) -> None:
        self.record.warnings.extend(faults)
