"""Readings: what a version of a reader made of a record in a snapshot.

An event's first reading is its line on the bus. The others are kept in the batches of the ledger, as the records
below. A reading holds until a later batch withdraws it.
"""

from functools import lru_cache
from typing import Literal

import msgspec
from xxhash import xxh3_64_intdigest

from eventbus_pipeline.contract.wire import Event, Span

Why = Literal["better_reader", "other_text", "seen_again", "about_conversation"]

LINE_SERIAL = 0
"""Stands for an event's line wherever a later reading would have its `serial`."""

_63_BITS = (1 << 63) - 1


class Note(msgspec.Struct, gc=False, omit_defaults=True):
    """What a file says about a conversation. It is no event, and can change while the events stay the same."""

    source_system: str
    conversation_id: str | None
    """None if the file names only a record, in `record_id`. The note is then about the conversation that holds it."""
    at_ms: int | None = None
    """When this was so."""
    step: int = 0
    """Orders the notes of one file that have the same time."""
    record_id: str | None = None
    title: str | None = None
    title_rank: int = 0
    """A title that the person chose ranks above one that the tool made up, however much later."""
    head: str | None = None
    """The event at the end of the branch on screen."""
    project: str | None = None
    git_branch: str | None = None
    repository: str | None = None
    """The address of its remote, without credentials."""
    parent_conversation_id: str | None = None
    is_continuation: bool = False
    """It carries on from another conversation, which the file does not name."""
    failed_call: str | None = None
    """The id of a tool call that failed, where the result itself does not say so."""
    saved_as: str | None = None
    saved_text: str | None = None
    """The whole of the tool result whose `facts.saved_as` is the same."""
    span: Span | None = None
    """A span that is no event. Those below it may be of this conversation."""


class Later(msgspec.Struct, gc=False, omit_defaults=True, tag="event", tag_field="kind"):
    """A reading of an event that differs from all earlier ones."""

    why: Why
    line_conversation: int
    """The `conversation_key` of the event's line."""
    event: Event
    is_revision: bool = False
    """It is the first reading with this text, and the source has changed the text."""
    same_text: int | None = None
    """If set, the text is the line's and is left out. This is its `xxh3_of`."""


class Noted(msgspec.Struct, gc=False, tag="note", tag_field="kind"):
    why: Why
    source_uri: str
    note: Note


class Withdrawn(msgspec.Struct, gc=False, tag="withdrawn", tag_field="kind"):
    """A newer reader has read the same files, and did not give this reading."""

    key: str
    """In hex. For an event that is the end of its id."""
    serial: int
    conversation: int


class KeptRecord(msgspec.Struct, gc=False, tag="record", tag_field="kind"):
    """A conversation that `raw` holds. When a later export repeats it to the byte, it is only counted."""

    key: str
    source_uri: str
    events: int
    structural_nodes: int


Reading = Later | Noted | Withdrawn | KeptRecord
READING = msgspec.json.Decoder[Reading](Reading)


def serial_of(entry: int, place: int) -> int:
    """Names a reading by its ledger entry and its place among that entry's readings. Later ones are larger."""
    return entry << 32 | place


def xxh3_of(data: bytes) -> int:
    """A quick hash that fits a signed 64-bit column. Batches hold these, so the function must stay as it is."""
    return xxh3_64_intdigest(data) & _63_BITS


@lru_cache(maxsize=256)
def conversation_key(source_system: str, conversation_id: str | None) -> int:
    return xxh3_of(f"{source_system}\0{conversation_id or ''}".encode())


def subject_key(note: Note) -> int:
    """The `conversation_key` that a note is filed under."""
    return conversation_key(note.source_system, note.conversation_id or f"\0{note.record_id}")
