"""The Event Bus contract as pydantic models. The published JSON Schemas are generated from these."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from eventbus_pipeline.contract.wire import Role

Text = Annotated[str, Field(min_length=1)]


class Contract(BaseModel):
    """Types are never coerced, and unknown fields are ignored."""

    model_config = ConfigDict(strict=True, extra="ignore", defer_build=True)


class Source(Contract):
    """Where an event came from."""

    source_system: Text = Field(description="The kind of input, such as chatgpt_export.")
    source_record_id: Text = Field(description="The upstream id, or a deterministic stand-in.")
    source_uri: Text = Field(description="The retained snapshot, relative to the data folder.")


class Event(Contract):
    """One line of a day file."""

    schema_version: Literal["event.v1"]
    event_id: Text = Field(description="Stable across runs, and unique on the bus.")
    timestamp_ms: int = Field(description="Milliseconds since the epoch. Its UTC day is the file's day.")
    role: Role
    content: str = Field(description="The text, verbatim. It may be empty.")
    source: Source
    conversation_id: str | None = Field(None, description="The conversation, trace, session or thread.")
    title: str | None = Field(None, description="The conversation's title when the event was admitted.")
    parent_event_id: str | None = Field(None, description="The nearest ancestor that is an event.")
    model: str | None = Field(None, description="The model that wrote it.")
    content_type: str | None = Field(None, description="The source's own name for this kind of content.")
    hidden: bool | None = Field(False, description="The source did not show it to the user.")
    tool: dict[str, Any] | None = Field(None, description="`name` and `call_id` of a tool call or result.")
    attachments: list[dict[str, Any]] | None = Field(None, description="Files, images and links that came with it.")
    citations: list[dict[str, Any]] | None = Field(None, description="`marker`, `title` and `url` of each citation.")
    tokens: dict[str, Any] | None = Field(None, description="Token counts, each counted on one event only.")
    timestamp_source: str | None = Field(None, description="Where the time came from, if it was recovered.")
    thread_order: dict[str, Any] | None = Field(
        None, description="On an event dated before an ancestor: it follows `after_ms` by `steps` events."
    )
    envelope: dict[str, Any] | None = Field(None, description="A producer's record, normalised.")
    facts: dict[str, Any] | None = Field(None, description="What the reader saw of copies, markup and sub-agents.")

    @field_validator(
        *("conversation_id", "title", "parent_event_id", "model", "content_type", "hidden", "tool", "attachments"),
        *("citations", "tokens", "timestamp_source", "thread_order", "envelope", "facts"),
        mode="wrap",
    )
    @classmethod
    def _ignore_other_meanings(cls, value: object, validate: ValidatorFunctionWrapHandler) -> object:
        """Another producer may use an optional name for something else. Then it is an unknown field."""
        try:
            return validate(value)
        except ValidationError:
            return None


class Counts(Contract):
    events_total: int
    events_by_role: dict[str, int]


class Integrity(Contract):
    sha256: str = Field(description="SHA-256 of the day file, in hex.")
    bytes: int = Field(description="The size of the day file.")


class DayErasure(Contract):
    """An erasure that rewrote the day file."""

    erasure_id: str
    erased_at: str = Field(description="ISO 8601, in UTC.")
    previous_sha256: str = Field(description="The day file's hash before it.")


class Manifest(Contract):
    """The seal on one day file."""

    schema_version: Literal["event_manifest.v1"]
    bus_schema_version: Literal["event.v1"]
    day: str = Field(description="The UTC day, as YYYY-MM-DD.")
    daily_path: str = Field(description="The day file, relative to the data folder.")
    counts: Counts
    integrity: Integrity
    erasures: list[DayErasure] = Field(
        [], description="Whoever read the day before the last of these must drop that copy, and read it again."
    )


def explain(error: ValidationError, prefix: str = "") -> str:
    """Every field at fault and why. Values are never quoted, for they may be secrets."""
    return (
        "; ".join(
            ".".join(str(part) for part in (prefix, *item["loc"]) if part != "")
            + ": "
            + item["msg"].removeprefix("Value error, ")
            for item in error.errors(include_input=False)
        ).removeprefix(": ")
        + "."
    )
