"""The `Sink` that readers report to. Readings go to a spill file, and only their keys are kept in memory."""

import hashlib
import re
import struct
from dataclasses import replace
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

import msgspec

from eventbus_pipeline.admission.chunks import PLACE_FORMAT, Chunk, Offered, Parsed
from eventbus_pipeline.contract.errors import FIX_OR_WAIVE, Code, Fault
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.json_input import decode
from eventbus_pipeline.contract.readings import Note, Noted, xxh3_of
from eventbus_pipeline.contract.times import Window
from eventbus_pipeline.contract.wire import ROLES, Event, Required, encode_line
from eventbus_pipeline.filters.rules import filter_of
from eventbus_pipeline.ledger.key_rows import event_row, imported_row, note_row, source_key
from eventbus_pipeline.sources import FORMATS

if TYPE_CHECKING:
    from eventbus_pipeline.contract.producers.base import Submission

T = TypeVar("T")

_PLACE = struct.Struct(PLACE_FORMAT)
_ROLE_NUMBERS = {role: number for number, role in enumerate(ROLES)}
_SPEECH = re.compile(rb'"role"\s*:\s*"(user|assistant|human)"')


class SpillSink:
    def __init__(self, chunk: Chunk, spill: BinaryIO) -> None:
        self._chunk, self._rules, self._spill = chunk, chunk.rules, spill
        self._format = FORMATS[chunk.input.snapshot.format]
        self._window = Window(chunk.rules.earliest_ms, chunk.rules.latest_ms)
        self._source = self._spilled = 0
        self.source_uri, self.name, self.place = "", chunk.input.snapshot.name, ""
        self.mask_credentials = chunk.rules.mask_credentials
        self.sieve = filter_of(chunk.folder).sieve()
        self.data, self.offset, self.line, self.mended = b"", 0, 0, 0
        """The record being read, its offset and line, and how many lone surrogates it had."""
        self.parsed = Parsed(chunk.spill)
        self.rows, self.places = bytearray(), bytearray()
        self.offered: list[Offered] = []
        self.unread_speech: int | None = None
        """The line of the first record that was skipped as unknown, and plainly is a message."""

    def enter(self, source_uri: str) -> None:
        self.source_uri, self._source = source_uri, source_key(source_uri)

    def decode(self, data: bytes, decoder: msgspec.json.Decoder[T]) -> T:
        value, replaced = decode(data, decoder)
        self.mended += replaced
        return value

    def event(self, event: Event) -> bool:
        if self.sieve and self.sieve.takes_event(event):
            self.leave_out(event)
            return True
        usual = self._rules.earliest_ms <= event.timestamp_ms <= self._rules.latest_ms
        if not (usual or self._format.is_accepted or self._is_plausible(event)):
            return False
        self.parsed.recovered += event.timestamp_source is not None
        self.parsed.events += 1
        line = encode_line(event)  # first, because Python then keeps the text's UTF-8 for the row's hash
        self._keep(event_row(event, self._source), line, event.timestamp_ms, _ROLE_NUMBERS[event.role])
        return True

    def settled_id(self, event_id: str, origin: str) -> str:
        return self._chunk.ids.get(xxh3_of(origin.encode()), event_id) if self._chunk.ids else event_id

    def document(self, required: Required, document: dict[str, Any]) -> None:
        if self.sieve and self.sieve.takes_document(required, document.get("conversation_id")):
            self.leave_out(required)
        elif self._is_plausible(required):
            self.parsed.events += 1
            role = _ROLE_NUMBERS[required.role]
            self._keep(imported_row(document), encode_line(document), required.timestamp_ms, role)

    def leave_out(self, erased: Required | Note) -> None:
        self.parsed.with_erased.add(self.offset)
        self.parsed.skipped["erased"] += not isinstance(erased, Note)

    def note(self, note: Note) -> None:
        if self.sieve and self.sieve.takes_note(note):
            self.leave_out(note)
            return
        if self.sieve and note.parent_conversation_id and note.conversation_id in self.sieve.children:
            self.parsed.with_erased.add(self.offset)  # what it has copied may have come before this note
        if note.at_ms is not None and self._window.objection(note.at_ms):
            note.at_ms = None
        self._keep(note_row(note, self._source), encode_line(Noted("about_conversation", self.source_uri, note)), 0, 0)

    def _is_plausible(self, event: Required) -> bool:
        if objection := self._window.objection(event.timestamp_ms):
            self.reject(Code.TIMESTAMP_OUT_OF_RANGE, objection, event.source.source_record_id, event.event_id)
        return not objection

    def _keep(self, row: bytes, line: bytes, timestamp_ms: int, role: int) -> None:
        self.rows += row
        self.places += _PLACE.pack(timestamp_ms, self._spilled, len(line), self.line, role)
        self._spilled += self._spill.write(line)

    def submit(self, submission: "Submission") -> None:
        """A record's place is part of its id. The filter moves the places, so nothing is offered twice."""
        item = self._chunk.input
        has_moved = item.snapshot.kept_bytes is not None and not item.is_retained
        if item.is_second_hand or (has_moved and self.offset < item.raw_parts[-1].start):
            self.parsed.repeated += 1
            return
        self.offered.append((submission, self.line, self._record_sha256()))

    def repeat(self, events: int) -> None:
        self.parsed.events += events

    def skip(self, reason: str) -> None:
        self.parsed.skipped[reason] += 1

    def unknown(self, kind: str, *, skipped: bool, record_id: str | None = None, warning: str = "") -> None:
        kind = kind[:80]
        self.parsed.unknown_types[f"{self._format.name}:{kind}"] += 1
        if not skipped:
            self.warn(Code.UNKNOWN_TYPE, warning or f"Content of the type {kind!r} is kept as it came.", record_id)
            return
        self.skip(f"unknown_type:{kind}")
        self.warn(
            Code.UNKNOWN_TYPE, warning or f"Records of the type {kind!r} are kept in `raw`, and are no events yet."
        )
        if self.unread_speech is None and _SPEECH.search(self.data):
            self.unread_speech = self.line

    def reject(self, code: Code, message: str, record_id: str | None = None, scope: str | None = None) -> None:
        key = sha_key(code, scope, record_id or "") if scope else sha_key(code, self._record_sha256())
        self.parsed.rejects.append(replace(self._fault(code, message, record_id), waiver_key=key))

    def warn(self, code: Code, message: str, record_id: str | None = None) -> None:
        first = self.parsed.warnings.get((code, message))
        counted = replace(first, count=first.count + 1) if first else self._fault(code, message, record_id)
        self.parsed.warnings[code, message] = counted

    def _fault(self, code: Code, message: str, record_id: str | None) -> Fault:
        remedy = FIX_OR_WAIVE if code is Code.INVALID_ARGUMENT else ""
        return Fault(code, message, remedy, None, self._chunk.input.origin, self.line, record_id)

    def _record_sha256(self) -> str:
        return hashlib.sha256(self.data.strip()).hexdigest()
