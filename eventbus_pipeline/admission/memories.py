"""What a reader remembers at the end of a large log, so that only the new lines are read when the log has grown.

A memory only saves work: without it the log is read from its start, and gives the same readings.
"""

import time
from contextlib import suppress
from pathlib import Path

import msgspec
import zstandard

from eventbus_pipeline.admission.chunks import Chunk, Parsed
from eventbus_pipeline.ledger.entry import Snapshot
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.sources.base import LogReader
from eventbus_pipeline.storage.files import make_folder

FOLDER = "state/logs"

_WORTH_REMEMBERING_BYTES = 1_000_000
_KEPT_SECONDS = 30 * 86_400


class _Saved(msgspec.Struct):
    offset: int
    line: int
    events: int
    skipped: dict[str, int]
    unknown_types: dict[str, int]
    memory: msgspec.Raw


def _path(folder: Path, sha256: str, format_name: str) -> Path:
    """The reader's version is the file's version."""
    return folder / f"{sha256}.{format_name}.v{FORMATS[format_name].version}"


def resume(chunk: Chunk, reader: LogReader, parsed: Parsed) -> tuple[int, int]:
    """Give the reader its memory of the log's start, if there is one. Returns the offset and line to go on from."""
    snapshot = chunk.input.snapshot
    if snapshot.continues and not chunk.input.is_retained:
        with suppress(FileNotFoundError, ValueError, zstandard.ZstdError):
            compressed = _path(chunk.folder / FOLDER, snapshot.continues, snapshot.format).read_bytes()
            saved = msgspec.msgpack.decode(
                zstandard.ZstdDecompressor().decompressobj().decompress(compressed), type=_Saved
            )
            reader.memory = msgspec.msgpack.decode(saved.memory, type=type(reader.memory))
            parsed.repeated = saved.events
            parsed.skipped.update(saved.skipped)
            parsed.unknown_types.update(saved.unknown_types)
            return saved.offset, saved.line
    return 0, 1


def draft(chunk: Chunk, reader: LogReader, parsed: Parsed, next_line: int) -> None:
    """A log with rejects is not remembered: another setting may let them in."""
    snapshot = chunk.input.snapshot
    if snapshot.bytes >= _WORTH_REMEMBERING_BYTES and not parsed.rejects and not chunk.input.is_retained:
        with suppress(OverflowError):  # a number in the log that msgpack cannot hold
            memory = msgspec.Raw(msgspec.msgpack.encode(reader.memory))
            events = parsed.events + parsed.repeated
            saved = _Saved(
                chunk.input.size, next_line, events, dict(parsed.skipped), dict(parsed.unknown_types), memory
            )
            compressed = zstandard.ZstdCompressor(-5, write_checksum=True).compress(msgspec.msgpack.encode(saved))
            chunk.spill.with_suffix(".memory").write_bytes(compressed)


def keep(folder: Path, admitted: list[tuple[Snapshot, Path]]) -> None:
    """Call it once the snapshots, each with its spill file, are in the ledger. A checksum stands in for a flush."""
    drafts = [(snapshot, path) for snapshot, spill in admitted if (path := spill.with_suffix(".memory")).exists()]
    for snapshot, path in drafts:
        path.replace(_path(make_folder(folder), snapshot.sha256, snapshot.format))
        _path(folder, snapshot.continues or "", snapshot.format).unlink(missing_ok=True)
    for path in folder.iterdir() if drafts else ():
        if time.time() - path.stat().st_mtime > _KEPT_SECONDS:
            path.unlink()
