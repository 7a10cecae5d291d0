"""Batches: for each entry, one file with the lines that it admitted and its later readings.

A batch is a row of zstd frames, one for each slice and for each piece of readings, so `zstd -d` gives JSONL. A last
frame, which `zstd` skips, says where each is. A frame is known by the SHA-256 of what it holds, which the entry has.
"""

import hashlib
import os
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Final, NamedTuple

import msgspec
import zstandard

from eventbus_pipeline.contract.readings import READING, Reading, serial_of
from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.ledger.entry import Entry
from eventbus_pipeline.storage.files import BLOCK_BYTES, sync
from eventbus_pipeline.storage.folder import DataFolder

BATCH_VERSION: Final = "batch.v1"
BATCHES = "ledger/batches"

_SKIPPABLE = 0x184D2A50
_SIZE = struct.Struct("<I")
_LEVEL = 1


class BatchLostError(Exception):
    """An entry's batch is missing or damaged. The argument is the entry's number."""


class Frame(NamedTuple):
    sha256: str
    compressed: bytes

    @classmethod
    def of(cls, data: bytes) -> "Frame":
        return next(cls.of_each([data]))

    @classmethod
    def of_each(cls, pieces: Iterable[bytes]) -> Iterator["Frame"]:
        compressor = zstandard.ZstdCompressor(_LEVEL)
        return (cls(hashlib.sha256(data).hexdigest(), compressor.compress(data)) for data in pieces)


class _Contents(msgspec.Struct):
    schema_version: str
    frames: dict[str, tuple[int, int]]
    readings: list[str]
    """An entry of version 1 does not name its readings, so the batch does."""


def batch_path(number: int) -> str:
    return f"{BATCHES}/{number:08}.jsonl.zst"


class BatchWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.contents = _Contents(BATCH_VERSION, {}, [])

    def add(self, frame: Frame, *, readings: bool = False) -> None:
        self.contents.frames[frame.sha256] = (self._file.tell(), len(frame.compressed))
        self.contents.readings += [frame.sha256] * readings
        self._file.write(frame.compressed)


@contextmanager
def writing_batch(draft: Path) -> Iterator[BatchWriter]:
    """The draft is flushed when the block ends."""
    with draft.open("wb") as file:
        writer = BatchWriter(file)
        yield writer
        contents = msgspec.json.encode(writer.contents)
        file.write(_SIZE.pack(_SKIPPABLE) + _SIZE.pack(len(contents) + 4) + contents + _SIZE.pack(len(contents)))
    sync(draft)


class BatchReader:
    """Raises `BatchLostError` for a frame that is missing, or does not have its hash."""

    def __init__(self, folder: DataFolder) -> None:
        self._folder = folder
        self._contents: dict[int, _Contents] = {}
        self._zstd = zstandard.ZstdDecompressor()

    def frame(self, number: int, sha256: str) -> bytes:
        if hashlib.sha256(data := self.unchecked(number, sha256)).hexdigest() != sha256:
            raise BatchLostError(number)
        return data

    def unchecked(self, number: int, sha256: str) -> bytes:
        """For a caller that hashes the frame anyway."""
        with self._open(number) as (descriptor, contents):
            offset, size = contents.frames[sha256]
            # As a stream, for the size in a damaged frame's header must not be believed.
            return self._zstd.decompressobj(BLOCK_BYTES).decompress(os.pread(descriptor, size, offset))

    def compressed(self, number: int, sha256: str) -> Frame:
        """To be copied into another batch. It is not checked."""
        with self._open(number) as (descriptor, contents):
            offset, size = contents.frames[sha256]
            return Frame(sha256, os.pread(descriptor, size, offset))

    def reading_frames(self, entry: Entry) -> list[str]:
        if not entry.is_v1:
            return entry.readings
        with self._open(entry.number) as (_, contents):
            return contents.readings

    def readings(self, entry: Entry) -> Iterator[list[tuple[int, Reading]]]:
        """The entry's readings with their serials, a frame at a time."""
        serial = serial_of(entry.number, 0)
        for sha256 in self.reading_frames(entry):
            readings = READING.decode_lines(self.frame(entry.number, sha256))
            yield list(enumerate(readings, serial))
            serial += len(readings)

    @contextmanager
    def _open(self, number: int) -> Iterator[tuple[int, _Contents]]:
        try:
            with (self._folder / batch_path(number)).open("rb", buffering=0) as file:
                if number not in self._contents:
                    self._contents[number] = _read_contents(file.fileno(), number)
                yield file.fileno(), self._contents[number]
        except (FileNotFoundError, KeyError, ValueError, struct.error, zstandard.ZstdError):
            raise BatchLostError(number) from None


def _read_contents(descriptor: int, number: int) -> _Contents:
    end = os.fstat(descriptor).st_size - 4
    (size,) = _SIZE.unpack(os.pread(descriptor, 4, max(end, 0)))
    data = os.pread(descriptor, size, end - size) if size <= end else b""
    require_version(data, BATCH_VERSION, batch_path(number))
    return msgspec.json.decode(data, type=_Contents)
