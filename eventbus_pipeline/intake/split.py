"""Finds the records in a JSON or JSONL file without holding the file in memory, and without judging them."""

import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import msgspec

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.json_input import ANY, MalformedError, decode
from eventbus_pipeline.sources import format_of

LINES, VALUES, WHOLE = "lines", "values", "whole"
"""The framings: a record on each line, JSON values with arrays opened into their entries, or the file as one record."""

_NOT_BLANK = re.compile(rb"[^ \t\r\n]")
_WRAPPER = re.compile(rb'\{\s*(?:"(events|messages)"|(?:"[^"]*"\s*:[^\[]*?,\s*)??"conversations")\s*:\s*(?=\[)')
_TOKEN = re.compile(rb'"(?:[^"\\]++|\\.)*+("?)|[\[\]{}]', re.DOTALL)
_SCALAR = re.compile(rb'[^\s,\[\]{}"]+')
_TRAILING = re.compile(r"trailing characters \(byte (\d+)\)")
_SKIP = msgspec.json.Decoder(msgspec.Raw)
_LOOKAHEAD = 4096
_SHORT_LINE = 1 << 20


class Extent(NamedTuple):
    offset: int
    size: int
    line: int


def too_large(limit: int, line: int) -> Fault:
    message = f"A record is larger than {limit / 1e6:g} MB (EVENTBUS_MAX_RECORD_MB)."
    return Fault(Code.INPUT_TOO_LARGE, message, line=line)


def split(file: BinaryIO, framing: str, max_bytes: int, chunk_bytes: int = 1 << 22) -> Iterator[Extent]:
    """Raises `EventBusError` where the rest of the file cannot be told apart. An overlong line is still an extent."""
    if framing == WHOLE:
        return iter([Extent(0, file.seek(0, 2), 1)])
    if framing == LINES:
        lines = lines_with_data(file, 0, 1, max_bytes)
        return (extent for extent, data in lines if not data.isspace() or extent.size > max_bytes)
    return _Values(file, max_bytes, chunk_bytes).records()


def lines_with_data(file: BinaryIO, offset: int, number: int, max_bytes: int) -> Iterator[tuple[Extent, bytes]]:
    """Every line from the offset on, blank ones too. Of an overlong line, only its start is given."""
    file.seek(offset)
    while data := file.readline(_SHORT_LINE):
        size = len(data)
        if not data.endswith(b"\n"):
            part = data
            while not part.endswith(b"\n") and (part := file.readline(_SHORT_LINE)):
                size += len(part)
            if len(data) < size <= max_bytes:
                file.seek(offset)
                data = file.read(size)
        yield Extent(offset, size, number), data if size <= max_bytes else data[:4096]
        offset, number = offset + size, number + 1


class _Values:
    def __init__(self, file: BinaryIO, max_bytes: int, chunk_bytes: int) -> None:
        self._file, self._max_bytes, self._chunk_bytes = file, max_bytes, chunk_bytes
        self._buffer = bytearray()
        self._base = self._at = 0
        self._line = 1

    def records(self) -> Iterator[Extent]:
        while first := self._peek():
            while len(self._buffer) - self._at < _LOOKAHEAD and self._read_more():
                pass
            if first == b"[":
                yield from self._entries()
            elif self._enter_wrapper():
                yield from self._entries()
                self._leave_wrapper()
            else:
                yield self._value()

    def _enter_wrapper(self) -> bool:
        """Step into `{"conversations": [`, or into a list that the door gave."""
        found = _WRAPPER.match(bytes(self._buffer[self._at : self._at + _LOOKAHEAD]))
        if not found:
            return False
        try:
            _SKIP.decode(found[0] + b"0}")  # else the key belongs to an inner object
        except (msgspec.DecodeError, RecursionError):
            return False
        if found[1] == b"messages" and self._is_record():
            return False
        self._advance(self._at + found.end())
        return True

    def _is_record(self) -> bool:
        """A tool's session begins as the door's list does, if a program has saved it with its keys in another order."""
        try:
            end = self._whole_value()
            return format_of(decode(bytes(self._buffer[self._at : end]), ANY)[0]) is not None
        except (EventBusError, MalformedError, RecursionError):
            return False

    def _leave_wrapper(self) -> None:
        while self._take(b",}") == b",":
            self._value()
            self._take(b":")
            self._value()

    def _entries(self) -> Iterator[Extent]:
        self._take(b"[")
        if self._peek() == b"]":
            self._take(b"]")
            return
        yield self._value()
        while self._take(b",]") == b",":
            yield self._value()

    def _value(self) -> Extent:
        if (first := self._peek()) in b",:]}":
            raise self._unexpected(first, "a value")
        end = self._whole_value()
        extent = Extent(self._base + self._at, end - self._at, self._line)
        self._advance(end)
        return extent

    def _whole_value(self) -> int:
        """Read on until the buffer holds it, and return its end."""
        while (end := self._end_of_value()) is None:
            if len(self._buffer) - self._at > self._max_bytes:
                raise EventBusError(too_large(self._max_bytes, self._line))
            if not self._read_more():
                end = self._scan(complete=True)
                break
        if end is None:
            raise self._unexpected(b"", "")
        return end

    def _end_of_value(self) -> int | None:
        """msgspec skips a value at memory speed, and its complaint about what follows says where the value ends."""
        if self._buffer[self._at] == ord("{"):
            try:
                with memoryview(self._buffer) as whole, whole[self._at :] as rest:
                    _SKIP.decode(rest)
            except (msgspec.DecodeError, RecursionError) as error:
                if trailing := _TRAILING.search(str(error)):
                    return self._buffer.rindex(b"}", self._at, self._at + int(trailing[1]) - 1) + 1
                if "truncated" in str(error):
                    return None
        return self._scan(complete=False)

    def _scan(self, *, complete: bool) -> int | None:
        """The slow way, for whatever msgspec refuses: count the brackets outside strings."""
        if scalar := _SCALAR.match(self._buffer, self._at):
            return scalar.end() if complete or scalar.end() < len(self._buffer) else None
        depth = 0
        for token in _TOKEN.finditer(self._buffer, self._at):
            if token.lastindex is None:
                depth += 1 if token[0] in b"[{" else -1
            elif not token[1]:
                return None
            if depth == 0:
                return token.end()
            if depth > _LOOKAHEAD:
                message = "The JSON nests thousands of levels deep, past EVENTBUS_MAX_JSON_DEPTH."
                raise EventBusError(Fault(Code.INPUT_TOO_LARGE, message, line=self._line))
        return None

    def _read_more(self) -> bool:
        del self._buffer[: self._at]
        self._base, self._at = self._base + self._at, 0
        # Growing by half keeps the repeated looks at one huge record linear.
        chunk = self._file.read(max(self._chunk_bytes, min(len(self._buffer) // 2, 1 << 26)))
        self._buffer += chunk
        return bool(chunk)

    def _advance(self, to: int) -> None:
        if self._buffer.find(b"\n", self._at, to) >= 0:
            self._line += self._buffer.count(b"\n", self._at, to)
        self._at = to

    def _peek(self) -> bytes:
        """Go to the next byte that is not blank. Empty at the end of the file."""
        while not (found := _NOT_BLANK.search(self._buffer, self._at)):
            self._advance(len(self._buffer))
            if not self._read_more():
                return b""
        self._advance(found.start())
        return bytes(found[0])

    def _take(self, allowed: bytes) -> bytes:
        byte = self._peek()
        if not byte or byte not in allowed:
            raise self._unexpected(byte, " or ".join(f"`{chr(option)}`" for option in allowed))
        self._at += 1
        return byte

    def _unexpected(self, found: bytes, wanted: str) -> EventBusError:
        message = "The file ends in the middle of its JSON: the download or copy was probably cut off."
        if found:
            message = f"Not valid JSON: expected {wanted} at byte {self._base + self._at:,}, found {chr(found[0])!r}."
        return EventBusError(Fault(Code.MALFORMED_INPUT, message, line=self._line))
