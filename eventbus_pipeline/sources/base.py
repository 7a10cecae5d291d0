"""What a format module implements, and what it reports to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import msgspec

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.wire import Event, Required

if TYPE_CHECKING:
    from eventbus_pipeline.contract.producers.base import Submission

T = TypeVar("T")

STRUCTURE = "structural_node"
"""The reason for skipping a node that has neither a time nor content."""


class Sink(Protocol):
    """Takes what a reader finds. Every message must end in one call of `event`, `skip`, `reject` or `submit`."""

    source_uri: str
    """The retained snapshot that holds the record being read."""
    place: str
    """Tells this record from its neighbours, and stays the same when the file grows."""
    mask_credentials: bool

    def decode(self, data: bytes, decoder: msgspec.json.Decoder[T]) -> T:
        """Decode JSON, mending and counting broken surrogates."""

    def event(self, event: Event) -> bool:
        """Offer an event. False if its time is implausible, and it was rejected."""

    def document(self, required: Required, document: dict[str, Any], identity: bytes) -> None:
        """Offer a finished event.v1 object. Another `identity` under the same id is a conflict, not a revision."""

    def submit(self, submission: "Submission") -> None:
        """Offer a producer's record to the journal."""

    def skip(self, reason: str) -> None: ...

    def reject(self, code: Code, message: str, record_id: str | None = None, scope: str | None = None) -> None:
        """With a `scope`, a waiver follows the record's id into later exports; without, the record's bytes."""

    def warn(self, code: Code, message: str, record_id: str | None = None) -> None: ...

    def title(self, source_system: str, conversation_id: str, title: str, updated_ms: int | None) -> None:
        """Note a conversation's current title, which can change without any new event."""


Reader = Callable[[bytes], None]
"""Reads one record: an array's entry or a line. Raises `OtherFormatError` before it reports anything, or not at all."""


class OtherFormatError(Exception):
    """The record is not of this reader's format."""


@dataclass(frozen=True)
class Format:
    name: str
    recognises: Callable[[dict[str, Any]], bool]
    reader: Callable[[Sink], Reader]
    is_log: bool = False
    """A log's lines depend on earlier ones, so one reader gets them all; and its last line may be half written."""
    holds_conversations: bool = False
    """An entry that no format recognises is skipped with a warning, not rejected."""
    is_accepted: bool = False
    """Its records were acknowledged to their producers, so no window or limit applies to them any more."""


def present(**fields: object) -> dict[str, Any]:
    """The fields that have a value."""
    return {name: value for name, value in fields.items() if value is not None and value != ""}


def token_counts(**counts: object) -> dict[str, int]:
    return {name: count for name, count in counts.items() if type(count) is int and count > 0}
