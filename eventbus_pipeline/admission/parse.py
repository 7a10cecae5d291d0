"""Reads one chunk, in a worker: hands each record to its reader, and turns what goes wrong into rejects."""

import os
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import BinaryIO

import msgspec

from eventbus_pipeline.admission import memories
from eventbus_pipeline.admission.chunks import Chunk, Parsed
from eventbus_pipeline.admission.sink import SpillSink
from eventbus_pipeline.contract.errors import Code, EventBusError
from eventbus_pipeline.contract.json_input import ANY, MalformedError, check_depth, decode
from eventbus_pipeline.intake.debris import salvage
from eventbus_pipeline.intake.split import LINES, VALUES, WHOLE, Extent, lines_with_data, split, too_large
from eventbus_pipeline.ledger.raw import ERASED_ROW
from eventbus_pipeline.sources import FORMATS, format_of
from eventbus_pipeline.sources.base import STRUCTURE, LogReader, OtherFormatError, Reader


def read_chunk(chunk: Chunk, make_sink: Callable[[Chunk, BinaryIO], SpillSink] = SpillSink) -> Parsed:
    assert chunk.input.draft
    with chunk.spill.open("wb", buffering=1 << 18) as spill, chunk.input.draft.open("rb", buffering=1 << 18) as file:
        sink = make_sink(chunk, spill)
        reading = _ChunkReader(chunk, sink)
        if chunk.extents is None:
            reading.read_log(file)
        for extent in chunk.extents or ():
            reading.read_extent(file, extent)
    if sink.offered:
        chunk.spill.with_suffix(".offered").write_bytes(msgspec.json.encode(sink.offered))
    sink.parsed.submissions = len(sink.offered)
    sink.parsed.rows, sink.parsed.places = bytes(sink.rows), bytes(sink.places)
    return sink.parsed


class _ChunkReader:
    def __init__(self, chunk: Chunk, sink: SpillSink) -> None:
        self._chunk, self._rules, self._sink, self._parsed = chunk, chunk.rules, sink, sink.parsed
        self._framing, self._format = chunk.input.snapshot.framing, FORMATS[chunk.input.snapshot.format]
        self._reader = self._format.reader(sink)
        self._others: dict[str, Reader] = {}
        self._starts = [part.start for part in chunk.input.raw_parts]
        self._part_start = self._part_end = self._places_from = 0

    def read_log(self, file: BinaryIO) -> None:
        chunk, reader, sink = self._chunk, self._reader, self._sink
        offset, number = memories.resume(chunk, reader, self._parsed) if isinstance(reader, LogReader) else (0, 1)
        parsed, new_from = self._parsed, 0 if chunk.input.is_retained else self._starts[-1]
        for extent, data in self._records_of_log(file, offset, number):
            if not data.isspace() or self._is_too_long(extent):
                self._read(extent, data)
            if extent.offset < new_from:  # an earlier run has told of this line
                parsed.warnings, parsed.recovered, parsed.surrogates = {}, 0, 0
            number = extent.line + data.endswith(b"\n")
        if isinstance(reader, LogReader):
            memories.draft(chunk, reader, parsed, number)
            reader.finish()
        if sink.unread_speech is not None and not parsed.events + parsed.repeated:
            sink.line, message = sink.unread_speech, "The log holds messages, and none is of a type that is known."
            sink.reject(Code.UNRECOGNIZED_INPUT, message, scope=chunk.input.snapshot.head)

    def _records_of_log(self, file: BinaryIO, offset: int, number: int) -> Iterator[tuple[Extent, bytes]]:
        """A file that is saved with indents, or as an array, has no record on a line of its own."""
        limit = self._rules.max_record_bytes
        if self._framing == VALUES:
            with suppress(EventBusError):  # read as lines, the damage gets its place
                extents = list(split(file, VALUES, limit))
                return ((extent, os.pread(file.fileno(), min(extent.size, limit), extent.offset)) for extent in extents)
        return lines_with_data(file, offset, number, limit)

    def read_extent(self, file: BinaryIO, extent: Extent) -> None:
        file.seek(extent.offset)
        data = file.read(4096 if self._is_too_long(extent) else extent.size)
        before = self._outcomes()
        self._read(extent, data)
        if self._format.holds_conversations:
            events, structure, others = (now - then for now, then in zip(self._outcomes(), before, strict=True))
            self._parsed.records.append(None if others else (events, structure))

    def _outcomes(self) -> tuple[int, int, int]:
        parsed, structure = self._parsed, self._parsed.skipped[STRUCTURE]
        return parsed.events, structure, parsed.skipped.total() - structure + len(parsed.rejects)

    def _is_too_long(self, extent: Extent) -> bool:
        return extent.size > self._rules.max_record_bytes and not self._format.is_accepted

    def _read(self, extent: Extent, data: bytes) -> None:
        sink = self._sink
        if not self._part_start <= extent.offset < self._part_end:
            self._enter_part(extent.offset)
        sink.data, sink.line, sink.place, sink.mended = data, extent.line, str(extent.offset - self._places_from), 0
        sink.offset = extent.offset
        self._parsed.size += extent.size
        if self._format.is_accepted and data.startswith(ERASED_ROW):
            return
        try:
            if self._is_too_long(extent):
                raise EventBusError(too_large(self._rules.max_record_bytes, extent.line))
            self._dispatch(data)
        except MalformedError as error:
            self._malformed(data, error)
        except EventBusError as error:
            if self._format.is_accepted:  # a newer release wrote it. It was acknowledged, so it cannot be left out
                raise
            sink.reject(error.code, error.faults[0].message)
        self._parsed.surrogates += sink.mended

    def _enter_part(self, offset: int) -> None:
        at = bisect_right(self._starts, offset)
        self._part_start, self._part_end = self._starts[at - 1], [*self._starts, 1 << 62][at]
        _, uri, self._places_from = self._chunk.input.raw_parts[at - 1]
        self._sink.enter(uri)

    def _malformed(self, data: bytes, error: MalformedError) -> None:
        sink = self._sink
        if self._format.is_log:
            records, torn = salvage(data, self._format.recognises)
            for record in records:
                try:
                    self._dispatch(record)
                except (MalformedError, EventBusError):
                    torn = True
            if not torn:
                sink.warn(Code.DEBRIS_SKIPPED, "A line held NUL bytes or several records. All its records were read.")
                if not records:
                    sink.skip("nul_bytes")
                return
        sink.line += 0 if self._framing == LINES else error.line
        sink.reject(Code.MALFORMED_JSONL if self._framing == LINES else Code.MALFORMED_INPUT, str(error))

    def _dispatch(self, data: bytes) -> None:
        sink = self._sink
        if not self._format.is_accepted and self._framing != WHOLE:
            check_depth(data, self._rules.max_json_depth)
        try:
            self._reader(data)
            return
        except OtherFormatError:
            sink.mended = 0
            other = format_of(decode(data, ANY)[0])
        fits = other and not other.is_log and other.holds_conversations == self._format.holds_conversations
        if other and fits and other is not self._format:
            self._parsed.readers.add(other.name)
            self._others.setdefault(other.name, other.reader(sink))(data)
        elif self._format.holds_conversations:
            sink.skip("not_a_conversation")
            sink.warn(Code.ENTRY_SKIPPED, "An entry that is no conversation was skipped.")
        else:
            sink.reject(Code.SCHEMA_VIOLATION, "The record is neither an event.v1 nor of a producer contract.")
