"""The run record: what one run read, wrote, counted and met."""

from collections.abc import Mapping
from typing import Final, Literal

from pydantic import BaseModel, Field

from eventbus_pipeline.contract.errors import Fault

RUN_RECORD_VERSION: Final = "run_record.v1"


class FileHash(BaseModel):
    """A file that a run read or wrote."""

    path: str = Field(description="Relative to the data folder, if it lies inside.")
    sha256: str
    bytes: int
    source_uri: str | None = Field(default=None, description="An input's retained snapshot.")
    holder: str | None = Field(default=None, description="Stands for whose an input is, unless it is the folder's own.")


class Counters(BaseModel):
    """records_seen = admitted + duplicate + skipped + rejected."""

    records_seen: int = 0
    admitted: int = 0
    duplicate: int = 0
    skipped: int = 0
    rejected: int = 0
    skipped_by_reason: dict[str, int] = {}
    files_skipped: dict[str, int] = Field(default={}, description="Files that are no input, by reason.")
    revised: int = Field(default=0, description="Duplicates that came with other text.")
    unknown_types: dict[str, int] = Field(default={}, description="Records and blocks that no reader knows, by name.")
    files_read_again: int = Field(default=0, description="Retained inputs that a newer reader read again.")
    events_recovered: int = Field(default=0, description="Events that reading again added to the bus.")
    events_corrected: int = Field(default=0, description="Events of which reading again gave another reading.")
    events_withdrawn: int = Field(default=0, description="Events that reading again found to be none.")
    waiting: int = Field(default=0, description="Admitted events whose day has not come.")
    surrogates_replaced: int = 0
    timestamps_recovered: int = 0
    events_written: int = 0
    days_written: int = 0
    days_checked: int = 0
    days_loaded: int = Field(default=0, description="Days written to the warehouse.")

    def count(self, admitted: int, duplicate: int, rejected: int, skipped: Mapping[str, int]) -> None:
        self.admitted += admitted
        self.duplicate += duplicate
        self.rejected += rejected
        for reason, number in skipped.items():
            if number:
                self.skipped_by_reason[reason] = self.skipped_by_reason.get(reason, 0) + number
        self.skipped = sum(self.skipped_by_reason.values())
        self.records_seen = self.admitted + self.duplicate + self.skipped + self.rejected


class RunRecord(BaseModel):
    """One run. Until it ends, its status is `error` with the code RUN_INTERRUPTED, so a killed run shows."""

    schema_version: Literal["run_record.v1"]
    run_id: str
    command: str
    status: Literal["success", "empty_success", "error"]
    started_at: str
    finished_at: str | None = None
    named_paths: list[str] = Field(default=[], description="The inputs that were named, beside the inbox.")
    inputs: list[FileHash] = []
    outputs: list[FileHash] = []
    counters: Counters = Field(default_factory=Counters)
    warnings: list[Fault] = []
    errors: list[Fault] = []

    def wrote(self, path: str, sha256: str, size: int) -> None:
        self.outputs.append(FileHash(path=path, sha256=sha256, bytes=size))
