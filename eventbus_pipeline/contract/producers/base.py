"""What the four producer contracts have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from hashlib import sha256
from json import dumps
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar

from pydantic import AfterValidator, BaseModel, Field, ValidationError

from eventbus_pipeline.contract.errors import Code, refusal
from eventbus_pipeline.contract.models import explain
from eventbus_pipeline.contract.times import iso_to_us
from eventbus_pipeline.contract.wire import Role

Json = dict[str, Any]
Model = TypeVar("Model", bound=BaseModel)

LARGEST_INTEGER = 2**53
"""The largest sequence number or duration: what SQLite, DuckDB and JavaScript all hold exactly."""


def _checked_time(text: str) -> str:
    iso_to_us(text)
    return text


Time = Annotated[str, AfterValidator(_checked_time), Field(description="ISO 8601, with a time zone.")]
Whole = Annotated[int, Field(ge=0, le=LARGEST_INTEGER)]


@dataclass(frozen=True)
class Submission:
    """A record that is valid on its own, and has yet to be checked against what is stored."""

    contract: str
    record_id: str | None
    stream: str
    """The agent, trace, session or thread that it is replayed under."""
    instant_us: int
    envelope: Json
    idempotency_key: str | None = None
    """With its scope."""
    fingerprint: str | None = None
    """A digest of what must match when the key or the id comes again."""
    objection: str | None = None
    """Why it cannot be stored. It may still repeat a record that an earlier release, with a milder guard, did store."""


class Stored(NamedTuple):
    """A row of the journal."""

    position: int
    contract: str
    record_id: str
    stream: str
    sequence: int
    instant_us: int
    idempotency_key: str | None
    fingerprint: str | None
    envelope: Json
    recorded_at: str
    origin: str

    @classmethod
    def from_extract(cls, row: Json) -> "Stored":
        return cls(*(row[name] for name in cls._fields))


class History(Protocol):
    """What is stored under one contract."""

    def by_id(self, record_id: str | None) -> Stored | None: ...

    def by_key(self, idempotency_key: str | None) -> Stored | None: ...

    def last(self, stream: str) -> Stored | None: ...

    def at(self, stream: str, sequence: int) -> Stored | None: ...


class Placement(NamedTuple):
    """Where a new record goes."""

    record_id: str
    sequence: int


class Message(NamedTuple):
    """How a record reads on the bus."""

    role: Role
    content: str
    content_type: str
    conversation_id: str


@dataclass(frozen=True)
class ProducerContract:
    name: str
    """Also the `source_system` of its events."""
    marks: tuple[str, ...]
    """Keys that are typical of its records. The first is in no other kind of file."""
    validate: Callable[[Json, "Circumstances"], Submission]
    place: Callable[[Submission, History], Placement | Stored]
    """A place for a new record, or the stored one that it repeats. Raises a `ConflictError`."""
    envelope: Callable[[Stored], Json]
    """The record with what the journal assigned to it, as the bus holds it."""
    message: Callable[[Json], Message]
    any_time_ahead: bool = False
    shows_recorded_at: bool = False


class Circumstances(NamedTuple):
    mask_credentials: bool
    file_place: str | None = None
    """Tells one line of a file from every other. None at the door."""


def validated(model: type[Model], value: object, code: Code = Code.SCHEMA_VIOLATION, prefix: str = "") -> Model:
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise refusal(code, explain(error, prefix)) from None


def canonical_json(value: object) -> str:
    return dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False)


def canonical_hash(value: object) -> str:
    return "sha256:" + sha256(canonical_json(value).encode()).hexdigest()


def role_of(actor: str) -> Role:
    return "user" if actor in ("human", "person", "user") else "assistant" if actor == "agent" else "system"


def next_sequence(history: History, stream: str) -> int:
    last = history.last(stream)
    return last.sequence + 1 if last else 1


def first_one_wins(submission: Submission, history: History) -> Placement | Stored:
    assert submission.record_id is not None
    stored = history.by_id(submission.record_id)
    return stored or Placement(submission.record_id, next_sequence(history, submission.stream))
