"""What came of the files that a run looked at."""

from collections import Counter
from dataclasses import dataclass, field

from eventbus_pipeline.contract.errors import Fault
from eventbus_pipeline.intake.snapshot import Input


@dataclass
class Found:
    inputs: list[Input] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: list[Fault] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    notices: list[Fault] = field(default_factory=list)
    """Faults that fail the run and stay open, but keep nothing from being admitted."""

    def add(self, other: "Found") -> None:
        self.inputs += other.inputs
        self.skipped += other.skipped
        self.warnings += other.warnings
        self.faults += other.faults
        self.notices += other.notices

    @property
    def is_unrecognised(self) -> bool:
        return not (self.inputs or self.faults or self.skipped["no_records"] or self.skipped["data_folder"])
