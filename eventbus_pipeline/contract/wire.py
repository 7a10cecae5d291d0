"""The contract's event and manifest as msgspec structs, for the bulk of the reading and writing.

`models` defines the contract. These are its fast twins, and a test holds the two together.
"""

from typing import Annotated, Any, Final, Literal

import msgspec

EVENT_VERSION: Final = "event.v1"
MANIFEST_VERSION: Final = "event_manifest.v1"

Role = Literal["user", "assistant", "system", "tool"]
ROLES: Final[tuple[Role, ...]] = ("user", "assistant", "system", "tool")

_Text = Annotated[str, msgspec.Meta(min_length=1)]


class Source(msgspec.Struct, gc=False):
    source_system: _Text
    source_record_id: _Text
    source_uri: _Text


class Required(msgspec.Struct, gc=False, omit_defaults=True):
    """The fields that every event has."""

    schema_version: Literal["event.v1"]
    event_id: _Text
    timestamp_ms: int
    role: Role
    content: str
    source: Source


class Event(Required, gc=False):
    """An event with the optional fields that this project writes. The order of fields is the order on the bus."""

    conversation_id: str | None = None
    title: str | None = None
    parent_event_id: str | None = None
    model: str | None = None
    content_type: str | None = None
    hidden: bool = False
    tool: dict[str, Any] | None = None
    attachments: list[dict[str, Any]] | None = None
    citations: list[dict[str, Any]] | None = None
    tokens: dict[str, Any] | None = None
    timestamp_source: str | None = None
    thread_order: dict[str, Any] | None = None
    envelope: dict[str, Any] | None = None


class Counts(msgspec.Struct):
    events_total: int
    events_by_role: dict[str, int]


class Integrity(msgspec.Struct):
    sha256: str
    bytes: int


class Manifest(msgspec.Struct):
    schema_version: Literal["event_manifest.v1"]
    bus_schema_version: Literal["event.v1"]
    day: str
    daily_path: str
    counts: Counts
    integrity: Integrity


_encode, _encode_lines = msgspec.json.Encoder().encode, msgspec.json.Encoder().encode_lines
# Valid in JSON, but Python's `splitlines` and many editors end a line at each.
_LINE_BREAKS = [(char.encode(), b"\\u%04x" % ord(char)) for char in "\u2028\u2029\u0085"]


def encode_line(value: object) -> bytes:
    """One line of JSONL, with its newline."""
    line = _encode_lines((value,))
    if 0xE2 in line or 0xC2 in line:  # their first bytes
        for raw, escaped in _LINE_BREAKS:
            line = line.replace(raw, escaped)
    return line


def encode_document(value: object) -> bytes:
    return msgspec.json.format(_encode(value), indent=2) + b"\n"


def json_text(value: object) -> str:
    return _encode(value).decode()
