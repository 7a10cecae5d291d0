"""What admission remembers of a reading: a row of hashes. The same row comes from a reader and from a batch."""

import struct
from enum import IntFlag
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
from xxhash import xxh3_128_digest

from eventbus_pipeline.contract.readings import (
    LINE_SERIAL,
    KeptRecord,
    Later,
    Note,
    Noted,
    Reading,
    conversation_key,
    subject_key,
    xxh3_of,
)
from eventbus_pipeline.contract.wire import Event


class KeyRow(NamedTuple):
    high: int
    low: int
    """The two halves of its key."""
    text: int
    facts: int
    """A hash of its text, and one of all else that it says."""
    conversation: int
    origin: int
    source: int
    serial: int
    flags: int

    @property
    def key(self) -> bytes:
        return struct.pack("<qq", self.high, self.low)


class RecordRow(NamedTuple):
    """What a row with the flag `RECORD` has in the same places."""

    high: int
    low: int
    events: int
    structural_nodes: int
    conversation: int
    origin: int
    source: int
    serial: int
    flags: int


_ROW = struct.Struct(f"<16s{len(KeyRow._fields) - 2}q")
ROW_BYTES = _ROW.size
_encode = msgspec.json.Encoder().encode
_said = attrgetter(
    *("timestamp_ms", "role", "conversation_id", "parent_event_id", "model", "content_type", "hidden", "tool"),
    *("attachments", "citations", "tokens", "timestamp_source", "thread_order", "envelope", "facts"),
)
"""The title and the file are no part of what a reading says: the same record in another file is the same."""


class Flag(IntFlag):
    IMPORTED = 1
    """A line that came as `event.v1`. It has no other readings: another line with its id is a conflict."""
    MARKED_UP = 2
    """What the person saw does not follow from its content alone."""
    NOTE = 4
    RECORD = 8
    WITHDRAWAL = 16
    REPLY = 32
    """Some markup is taken off replies alone."""


_MARKED_UP, _REPLY = int(Flag.MARKED_UP), int(Flag.REPLY)


def key_of(event_id: str) -> bytes:
    """The 16 bytes that one of this project's ids spells out, or a hash of any other id."""
    try:
        key = bytes.fromhex(event_id[4:])
    except ValueError:
        key = b""
    return key if len(key) == 16 and event_id == "evt_" + key.hex() else xxh3_128_digest(event_id.encode())


def source_key(uri: str) -> int:
    return xxh3_of(uri.encode())


def origin_key(event: Event) -> int:
    """0 unless the event is in the file where it was first written, and the reader has a lasting name for it."""
    facts = event.facts
    return xxh3_of(facts.origin.encode()) if facts and facts.origin and not facts.copied else 0


def event_row(e: Event, source: int, serial: int = LINE_SERIAL, text: int | None = None) -> bytes:
    facts = e.facts
    return _ROW.pack(
        key_of(e.event_id),
        xxh3_of(e.content.encode()) if text is None else text,
        xxh3_of(_encode(_said(e))),
        conversation_key(e.source.source_system, e.conversation_id),
        origin_key(e) if facts else 0,
        source,
        serial,
        _MARKED_UP if e.citations or (facts and facts.shown is not None) else _REPLY if e.role == "assistant" else 0,
    )


def imported_row(line: dict[str, Any]) -> bytes:
    """Where the line has been is no part of what it is."""
    source, conversation = line["source"], line.get("conversation_id")
    own = {name: value for name, value in source.items() if name not in ("source_uri", "original_source_uri")}
    return _ROW.pack(
        key_of(line["event_id"]),
        xxh3_of(line["content"].encode()),
        xxh3_of(msgspec.json.encode(line | {"source": own}, order="sorted")),
        conversation_key(source["source_system"], conversation if isinstance(conversation, str) else None),
        *(0, source_key(source["source_uri"]), LINE_SERIAL, Flag.IMPORTED | Flag.MARKED_UP),
    )


def note_key(note: Note) -> bytes:
    return xxh3_128_digest(_encode(note))


def note_row(note: Note, source: int, serial: int = 0) -> bytes:
    return _ROW.pack(note_key(note), 0, 0, subject_key(note), 0, source, serial, Flag.NOTE)


def row_of(serial: int, reading: Reading) -> bytes:
    if isinstance(reading, Later):
        return event_row(reading.event, source_key(reading.event.source.source_uri), serial, reading.same_text)
    if isinstance(reading, Noted):
        return note_row(reading.note, source_key(reading.source_uri), serial)
    key = bytes.fromhex(reading.key)
    if isinstance(reading, KeptRecord):
        counts = (reading.events, reading.structural_nodes)
        return _ROW.pack(key, *counts, 0, 0, source_key(reading.source_uri), serial, Flag.RECORD)
    return _ROW.pack(key, 0, 0, reading.conversation, 0, 0, reading.serial, Flag.WITHDRAWAL)


_EVENT = msgspec.json.Decoder(Event)


def line_row(line: bytes) -> bytes:
    """The row of a line on the bus."""
    if b'"original_source_uri"' in line and "original_source_uri" in (document := msgspec.json.decode(line))["source"]:
        return imported_row(document)
    event = _EVENT.decode(line)
    return event_row(event, source_key(event.source.source_uri))
