"""Reads one chunk, in a worker. Lines go to a spill file, and only their keys come back."""

import hashlib
import struct
from dataclasses import replace
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

import msgspec
from xxhash import xxh3_64_intdigest, xxh3_128_digest, xxh3_128_hexdigest

from eventbus_pipeline.admission import known_records
from eventbus_pipeline.admission.chunks import ROW_FIELDS, Chunk, Offered, Parsed
from eventbus_pipeline.contract.errors import FIX_OR_WAIVE, Code, EventBusError, Fault
from eventbus_pipeline.contract.ids import digest
from eventbus_pipeline.contract.json_input import ANY, MalformedError, check_depth, decode
from eventbus_pipeline.contract.times import Window
from eventbus_pipeline.contract.wire import ROLES, Event, Required, encode_line
from eventbus_pipeline.intake.split import LINES, Span, too_large
from eventbus_pipeline.sources import FORMATS, format_of
from eventbus_pipeline.sources.base import STRUCTURE, OtherFormatError, Reader

if TYPE_CHECKING:
    from eventbus_pipeline.contract.producers.base import Submission

T = TypeVar("T")

_ROW = struct.Struct(f"={len(ROW_FIELDS)}q")
_ROLE_NUMBERS = {role: number for number, role in enumerate(ROLES)}
_63_BITS = (1 << 63) - 1


def parse_chunk(chunk: Chunk) -> Parsed:
    with chunk.spill.open("wb", buffering=1 << 18) as spill:
        sink = _Sink(chunk, spill)
        for number, raw in enumerate(chunk.document.files):
            with raw.path.open("rb") as file:
                for span in (span for holder, span in chunk.spans if holder == number):
                    sink.read(file, raw.uri, span)
    if sink.offered:
        chunk.spill.with_suffix(".offered").write_bytes(msgspec.json.encode(sink.offered))
    sink.parsed.submissions = len(sink.offered)
    sink.parsed.rejects += [chunk.fault] if chunk.fault else []
    return sink.parsed


class _Sink:
    """The `Sink` that readers report to."""

    def __init__(self, chunk: Chunk, spill: BinaryIO) -> None:
        self._document, self._rules, self._spill = chunk.document, chunk.rules, spill
        self._format = FORMATS[chunk.document.format]
        self._window = Window(chunk.rules.earliest_ms, chunk.rules.latest_ms)
        self._readers: dict[str, Reader] = {self._format.name: self._format.reader(self)}
        self._data, self._line, self._spilled, self._mended = b"", 0, 0, 0
        self.source_uri = self.place = ""
        self.mask_credentials = chunk.rules.mask_credentials
        self.parsed = Parsed(chunk.number, chunk.spill)
        self.offered: list[Offered] = []
        self._known = known_records.load(*chunk.known) if chunk.known and self._format.holds_conversations else None

    def read(self, file: BinaryIO, uri: str, span: Span) -> None:
        self.source_uri, self._line, self.place, self._mended = uri, span.line, str(span.offset), 0
        self.parsed.size += span.size
        file.seek(span.offset)
        too_long = span.size > self._rules.max_record_bytes and not self._format.is_accepted
        self._data = file.read(4096 if too_long else span.size)
        try:
            if too_long:
                raise EventBusError(too_large(self._rules.max_record_bytes, span.line))
            if self._known is None:
                self._dispatch()
            else:
                self._dispatch_unless_known(self._known)
        except MalformedError as error:
            in_lines = self._document.framing == LINES
            self._line += 0 if in_lines else error.line
            self.reject(Code.MALFORMED_JSONL if in_lines else Code.MALFORMED_INPUT, str(error))
        except EventBusError as error:
            self.reject(error.code, error.faults[0].message)
        self.parsed.surrogates += self._mended

    def _dispatch_unless_known(self, known: dict[str, known_records.Counts]) -> None:
        parsed, digest = self.parsed, xxh3_128_hexdigest(self._data)
        if counts := known.get(digest):
            parsed.repeated += counts[0]
            parsed.skipped[STRUCTURE] += counts[1]
            return
        events, structure, other = self._progress()
        self._dispatch()
        after = self._progress()
        if after[2] == other:
            parsed.records[digest] = (after[0] - events, after[1] - structure)

    def _progress(self) -> tuple[int, int, int]:
        """The events, the structural nodes and all other outcomes so far."""
        parsed, structure = self.parsed, self.parsed.skipped[STRUCTURE]
        others = parsed.skipped.total() - structure + len(parsed.rejects)
        return len(parsed.rows) // _ROW.size, structure, others

    def _dispatch(self) -> None:
        if not self._format.is_accepted:
            check_depth(self._data, self._rules.max_json_depth)
        try:
            self._readers[self._format.name](self._data)
            return
        except OtherFormatError:
            self._mended = 0
            other = format_of(decode(self._data, ANY)[0])
        fits = other and not other.is_log and other.holds_conversations == self._format.holds_conversations
        if other and fits and other is not self._format:
            self._readers.setdefault(other.name, other.reader(self))(self._data)
        elif self._format.holds_conversations:
            self.skip("not_a_conversation")
            self.warn(Code.ENTRY_SKIPPED, "An entry that is no conversation was skipped.")
        else:
            self.reject(Code.SCHEMA_VIOLATION, "The record is neither an event.v1 nor of a producer contract.")

    def decode(self, data: bytes, decoder: msgspec.json.Decoder[T]) -> T:
        value, replaced = decode(data, decoder)
        self._mended += replaced
        return value

    def event(self, event: Event) -> bool:
        usual = self._rules.earliest_ms <= event.timestamp_ms <= self._rules.latest_ms
        if not (usual or self._format.is_accepted or self._is_plausible(event)):
            return False
        self.parsed.recovered += event.timestamp_source is not None
        self._keep(event, encode_line(event), 0)
        return True

    def document(self, required: Required, document: dict[str, Any], identity: bytes) -> None:
        if self._is_plausible(required):
            self._keep(required, encode_line(document), xxh3_64_intdigest(identity) & _63_BITS | 1)

    def _is_plausible(self, event: Required) -> bool:
        if objection := self._window.objection(event.timestamp_ms):
            self.reject(Code.TIMESTAMP_OUT_OF_RANGE, objection, event.source.source_record_id, event.event_id)
        return not objection

    def _keep(self, event: Required, line: bytes, identity: int) -> None:
        text = xxh3_64_intdigest(event.content.encode()) & _63_BITS
        self.parsed.keys += xxh3_128_digest(event.event_id.encode())
        role = _ROLE_NUMBERS[event.role]
        self.parsed.rows += _ROW.pack(text, identity, event.timestamp_ms, role, self._spilled, len(line), self._line)
        self._spilled += self._spill.write(line)

    def submit(self, submission: "Submission") -> None:
        self.offered.append((submission, self._line, self._record_sha256()))

    def skip(self, reason: str) -> None:
        self.parsed.skipped[reason] += 1

    def reject(self, code: Code, message: str, record_id: str | None = None, scope: str | None = None) -> None:
        key = digest(code, scope, record_id or "") if scope else digest(code, self._record_sha256())
        self.parsed.rejects.append(replace(self._fault(code, message, record_id), waiver_key=key))

    def warn(self, code: Code, message: str, record_id: str | None = None) -> None:
        first = self.parsed.warnings.get((code, message))
        counted = replace(first, count=first.count + 1) if first else self._fault(code, message, record_id)
        self.parsed.warnings[code, message] = counted

    def title(self, source_system: str, conversation_id: str, title: str, updated_ms: int | None) -> None:
        plausible = updated_ms is not None and not self._window.objection(updated_ms)
        self.parsed.titles.append((source_system, conversation_id, title, updated_ms if plausible else None))

    def _fault(self, code: Code, message: str, record_id: str | None) -> Fault:
        remedy = FIX_OR_WAIVE if code is Code.INVALID_ARGUMENT else ""
        return Fault(code, message, remedy, None, self._document.origin, self._line, record_id)

    def _record_sha256(self) -> str:
        return hashlib.sha256(self._data.strip()).hexdigest()
