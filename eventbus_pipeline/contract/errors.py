"""Error and warning codes, and the exceptions that carry them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum


class Code(StrEnum):
    """Every code that a run record or an HTTP answer can hold. The runbook has a row for each."""

    MISSING_DAILY_FILE = "MISSING_DAILY_FILE"
    MALFORMED_JSONL = "MALFORMED_JSONL"
    DUPLICATE_EVENT_ID = "DUPLICATE_EVENT_ID"
    TIMESTAMP_OUT_OF_RANGE = "TIMESTAMP_OUT_OF_RANGE"
    MANIFEST_MISMATCH = "MANIFEST_MISMATCH"
    MISSING_MANIFEST = "MISSING_MANIFEST"
    SCHEMA_VIOLATION = "SCHEMA_VIOLATION"
    MALFORMED_INPUT = "MALFORMED_INPUT"
    UNRECOGNIZED_INPUT = "UNRECOGNIZED_INPUT"
    INPUT_TOO_LARGE = "INPUT_TOO_LARGE"
    STORAGE_UNAVAILABLE = "STORAGE_UNAVAILABLE"
    INVALID_ARGUMENT = "INVALID_ARGUMENT"
    PII_POLICY_VIOLATION = "PII_POLICY_VIOLATION"
    IDEMPOTENCY_CONFLICT = "IDEMPOTENCY_CONFLICT"
    SEQUENCE_ERROR = "SEQUENCE_ERROR"
    TRACE_FINISHED = "TRACE_FINISHED"
    RUN_INTERRUPTED = "RUN_INTERRUPTED"
    RUN_LOST = "RUN_LOST"
    LINK_BROKEN = "LINK_BROKEN"
    ERASURE_NOT_APPLIED = "ERASURE_NOT_APPLIED"
    # Warnings
    COPY_INCOMPLETE = "COPY_INCOMPLETE"
    LINES_ONLY = "LINES_ONLY"
    SOURCE_REVISED = "SOURCE_REVISED"
    ENTRY_SKIPPED = "ENTRY_SKIPPED"
    FILE_NOT_READ = "FILE_NOT_READ"
    UNKNOWN_TYPE = "UNKNOWN_TYPE"
    TIMESTAMP_RECOVERED = "TIMESTAMP_RECOVERED"
    LINE_INCOMPLETE = "LINE_INCOMPLETE"
    COMMIT_COMPLETED = "COMMIT_COMPLETED"
    DAY_RESTORED = "DAY_RESTORED"
    VIEWS_NOT_UPDATED = "VIEWS_NOT_UPDATED"
    DEBRIS_SKIPPED = "DEBRIS_SKIPPED"
    BATCH_MENDED = "BATCH_MENDED"
    LINES_REMADE = "LINES_REMADE"


FIX_OR_WAIVE = "Fix or remove the input, or leave the rejected records out with `eventbus waive`."
_UPGRADE = "Upgrade eventbus-pipeline to a release that knows this version."

_REMEDIES = {
    Code.TIMESTAMP_OUT_OF_RANGE: f"If the time is right but early, set EVENTBUS_FIRST_DAY. {FIX_OR_WAIVE}",
    Code.MALFORMED_INPUT: f"Download or save the file again. {FIX_OR_WAIVE}",
    Code.UNRECOGNIZED_INPUT: "Give a chat export, a coding agent's log or folder, or events as JSON. "
    "Remove this file, or leave it out with `eventbus waive`.",
    Code.INPUT_TOO_LARGE: f"If you trust the input, raise the limit that is named. {FIX_OR_WAIVE}",
    Code.STORAGE_UNAVAILABLE: "Free some space or mend the permissions or the disk, then run again.",
    Code.INVALID_ARGUMENT: "Correct the value and try again.",
    Code.RUN_INTERRUPTED: "If it is no longer running, run it again: the next run completes the work.",
    Code.LINK_BROKEN: "Bring the folder back, or delete the link and link the folder where it is now.",
    Code.COPY_INCOMPLETE: "Nothing to do, if it is being copied. A later run takes the rest.",
    Code.LINES_ONLY: "Name the whole data folder, or a backup of it, if there is one.",
    Code.SOURCE_REVISED: "Nothing to do. The first text stays on the bus; the view `revisions` has the later one.",
    Code.ENTRY_SKIPPED: "Look at the entry if you miss a conversation; the retained copy still holds it.",
    Code.FILE_NOT_READ: "Keep the file: the data folder holds no copy of it.",
    Code.UNKNOWN_TYPE: "Nothing to do. `raw` holds the record as it came, and a later release reads it from there.",
    Code.TIMESTAMP_RECOVERED: "Nothing to do. `timestamp_source` marks these events.",
    Code.LINE_INCOMPLETE: "Nothing to do. A later run reads the line once it is whole.",
    Code.COMMIT_COMPLETED: "Nothing to do. The file was checked against the ledger, and sealed.",
    Code.DEBRIS_SKIPPED: "Nothing to do. The tool crashed or wrote twice at once, and no whole record is lost.",
    Code.BATCH_MENDED: "Find out what removed or damaged the file.",
    Code.LINES_REMADE: "The events keep their ids. Whoever copied these days' files must copy them again.",
    Code.DAY_RESTORED: "Find out what removed the files.",
    Code.VIEWS_NOT_UPDATED: "Close the database, then run any `eventbus run` or `eventbus query`.",
}


@dataclass(frozen=True)
class Fault:
    """One error or warning: what happened, where, and what to do."""

    code: Code
    message: str
    remediation: str = ""
    day: str | None = None
    source_uri: str | None = None
    line: int | None = None
    source_record_id: str | None = None
    check: str | None = None
    """The asset check that this fault turns red."""
    waiver_key: str | None = None
    """Names the rejected record or file to `eventbus waive`."""
    count: int = 1

    def __post_init__(self) -> None:
        if not self.remediation:
            object.__setattr__(self, "remediation", _REMEDIES.get(self.code, FIX_OR_WAIVE))

    @property
    def place(self) -> str:
        parts = [
            self.day and f"day {self.day}",
            self.source_uri,
            self.line and f"line {self.line}",
            self.source_record_id and f"record {self.source_record_id}",
        ]
        return ", ".join(str(part) for part in parts if part)

    @property
    def headline(self) -> str:
        place = f" ({self.place})" if self.place else ""
        times = f" [{self.count:,} times]" if self.count > 1 else ""
        return f"{self.code}{place}: {self.message}{times}"

    def __str__(self) -> str:
        return f"{self.headline} Remedy: {self.remediation}"


class EventBusError(Exception):
    """The line stopped. `faults` lists every cause, and `code` is that of the first."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults
        self.code = faults[0].code
        self.run_id: str | None = None
        """The run whose record lists the faults, if there is one."""

    def __str__(self) -> str:
        more = f" (and {len(self.faults) - 1:,} more)" if len(self.faults) > 1 else ""
        return f"{self.faults[0]}{more}"


class InvalidEventError(EventBusError):
    """A record breaks its contract."""


class PiiPolicyError(InvalidEventError):
    """A decision trace holds a credential."""


class EventTooLargeError(InvalidEventError):
    """A record is past a limit of size or depth."""


class ConflictError(EventBusError):
    """A valid record disagrees with what is stored."""


class IdempotencyConflictError(ConflictError):
    """A key or id was used before for something else."""


class SequenceError(ConflictError):
    """A record is not the next one of its trace or thread."""


class TraceFinishedError(ConflictError):
    """The trace has its TraceFinished event."""


class StorageError(EventBusError):
    """The data folder cannot be read or written."""


class UnknownVersionError(EventBusError):
    """Something stored has a schema version that this release does not know."""


_ERRORS: dict[Code, type[EventBusError]] = {
    Code.PII_POLICY_VIOLATION: PiiPolicyError,
    Code.INPUT_TOO_LARGE: EventTooLargeError,
    Code.IDEMPOTENCY_CONFLICT: IdempotencyConflictError,
    Code.SEQUENCE_ERROR: SequenceError,
    Code.TRACE_FINISHED: TraceFinishedError,
}


def refusal(code: Code, message: str) -> EventBusError:
    """The typed error for one refused record."""
    return _ERRORS.get(code, InvalidEventError)(Fault(code, message))


def invalid_argument(message: str) -> EventBusError:
    return EventBusError(Fault(Code.INVALID_ARGUMENT, message))


def unknown_version(found: object, known: str, place: str) -> Fault:
    return Fault(
        Code.SCHEMA_VIOLATION,
        f"The schema version is {found!r}, and this release knows {known!r}.",
        _UPGRADE,
        source_uri=place,
    )


def error_for(*faults: Fault) -> EventBusError:
    return (UnknownVersionError if faults[0].remediation == _UPGRADE else EventBusError)(*faults)


@contextmanager
def storage_errors() -> Iterator[None]:
    """Turn the operating system's errors into errors with a code and a remedy."""
    try:
        yield
    except OSError as error:
        place = str(error.filename) if error.filename else None
        raise StorageError(Fault(Code.STORAGE_UNAVAILABLE, f"{error.strerror or error}.", source_uri=place)) from error
    except MemoryError:
        remedy = "Give the run more memory, or set EVENTBUS_WORKERS=1."
        raise EventBusError(Fault(Code.INPUT_TOO_LARGE, "The run ran out of memory.", remedy)) from None
