"""The contract's event and manifest as msgspec structs, for the bulk of the reading and writing.

`models` defines the contract. These are its fast twins, and a test holds the two together.
"""

from typing import Annotated, Any, Final, Literal

import msgspec

EVENT_VERSION: Final = "event.v1"
MANIFEST_VERSION: Final = "event_manifest.v1"

Role = Literal["user", "assistant", "system", "tool"]
ROLES: Final[tuple[Role, ...]] = ("user", "assistant", "system", "tool")

SpanKind = Literal["model", "embedding", "tool", "agent"]
Stage = Literal["instruction", "history", "input", "output"]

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


class Span(msgspec.Struct, gc=False, omit_defaults=True):
    """A step of a trace."""

    trace: str
    id: str
    parent: str | None
    start_us: int
    end_us: int
    kind: SpanKind
    response: str | None = None
    """The provider's id for the reply, by which two spans of one call are known."""
    model: str | None = None
    """Only of a span that is no event: the model of the calls within it."""
    half: Literal["sent", "received"] | None = None
    """It stands for log records, which tell of a call's two halves apart."""


class Exchanged(msgspec.Struct, gc=False, omit_defaults=True):
    """Where a message stood in a traced call of a model. It has no id there, so hashes of what was said name it."""

    stage: Stage
    number: int
    """Its place in the call."""
    own: str
    path: str
    """Of it and all before it."""
    near: str | None = None
    """Only of a reply: of as much as tells it from others, in a history that has lost its beginning."""
    choice: int = 0
    """Which of several alternative replies it is part of."""
    unanswered: bool = False
    """The call failed, so the same input soon after is another try."""


class Facts(msgspec.Struct, gc=False, omit_defaults=True):
    """What a reader saw in one file. The warehouse weighs the facts of all files against one another."""

    shown: str | None = None
    """The text as the person saw it, if the source wraps it in markup of its own."""
    agent: str | None = None
    """The sub-agent whose turn this is."""
    follows: str | None = None
    """The event before it in the thread, if that is not its parent."""
    ordinal: int | None = None
    """Its number in a thread that goes on from file to file."""
    resumes_at: int | None = None
    """It follows the last earlier event whose `ordinal` is below this one."""
    moves_head: bool = False
    """The person went back to here: the thread ends in this event until something follows."""
    copied: bool = False
    """It may have been copied from an earlier conversation, or from the main thread."""
    copy_of: str | None = None
    """The event that it was copied from."""
    origin: str | None = None
    """Names the record across copies and rewrites of its file, where its id may not."""
    replaces: str | None = None
    """An earlier event that held this message in part, or for the time being."""
    stand_in: Literal["whole", "abridged"] | None = None
    """It is from a list of typed prompts, and counts only if no log has the prompt."""
    provisional: bool = False
    """Later lines of the file may put this reading right."""
    request: str | None = None
    """Names the call of the model whose tokens it carries."""
    usage: dict[str, int] | None = None
    """That call's tokens so far, if `tokens` is only their increase."""
    response: str | None = None
    """The provider's id for that call's reply, if it is not `request`. A span of the call has it too."""
    provider: str | None = None
    speed: str | None = None
    """These two choose the price of its tokens. The speed is named only if it is not the standard one."""
    spare_tokens: bool = False
    """Its tokens are from beside the log, and count only as far as the log lacks them."""
    imported_turn: str | None = None
    """It is in this turn of a conversation that was imported from another tool."""
    transcript_turn: int | None = None
    """It is in this turn of a transcript, and counts only if the tool's fuller record lacks that turn."""
    sums_since_ms: int | None = None
    """Its tokens sum up the requests between this time and its own, which were removed from the file."""
    saved_as: str | None = None
    """Names the file that holds the whole of this tool result."""
    span: Span | None = None
    exchanged: Exchanged | None = None
    """The span of a trace that it came from, and where it stood in that call."""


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
    facts: Facts | None = None


class Counts(msgspec.Struct):
    events_total: int
    events_by_role: dict[str, int]


class Integrity(msgspec.Struct):
    sha256: str
    bytes: int


class DayErasure(msgspec.Struct):
    erasure_id: str
    erased_at: str
    previous_sha256: str


class Manifest(msgspec.Struct, omit_defaults=True):
    schema_version: Literal["event_manifest.v1"]
    bus_schema_version: Literal["event.v1"]
    day: str
    daily_path: str
    counts: Counts
    integrity: Integrity
    erasures: list[DayErasure] = []


_encode, _encode_lines = msgspec.json.Encoder().encode, msgspec.json.Encoder().encode_lines
# Valid in JSON, but Python's `splitlines` and many editors end a line at each.
_LINE_BREAKS = [(char.encode(), b"\\u%04x" % ord(char)) for char in "\u2028\u2029\u0085"]


def encode_line(value: object) -> bytes:
    """One line of JSONL, with its newline."""
    line = _encode_lines((value,))
    if 0xE2 in line or 0xC2 in line:  # their first bytes
        for raw, escaped in _LINE_BREAKS:
            if raw[-1] in line:
                line = line.replace(raw, escaped)
    return line


def encode_document(value: object) -> bytes:
    return msgspec.json.format(_encode(value), indent=2) + b"\n"


def json_text(value: object) -> str:
    return _encode(value).decode()
