"""Opens a file and, if it is an archive, every member of it. A member's name is only ever shown, never written to."""

import gzip
import io
import re
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import BinaryIO, cast

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.intake import frames, zips
from eventbus_pipeline.intake.expand import DamageError, unzstd
from eventbus_pipeline.intake.find import Kind, kind_of, natural_order
from eventbus_pipeline.intake.homes import members_to_leave
from eventbus_pipeline.settings import MB, Settings
from eventbus_pipeline.storage.files import blocks

_ZSTD_START = re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18")  # a frame, or one that is to be skipped
_GZIP_START = b"\x1f\x8b"
_SQLITE_START = b"SQLite format 3\0"
_SMALLEST_BLOCK = 1 << 16
_SMALLEST_COUNTED_SIZE = 2 * MB  # so that a small archive of repetitive text is not taken for a bomb
_DAMAGE = (DamageError, gzip.BadGzipFile, zlib.error, EOFError)


@dataclass
class Member:
    origin: str
    """Where a user finds it: the file's path, and behind each `!` a name in an archive."""
    kind: Kind
    blocks: Iterable[bytes] = ()
    """Raises `EventBusError` if the member cannot be read. Valid until the next member is asked for."""
    size: int = 0


class Unpacker:
    """For one file on disk, whose size sets how far everything inside it may expand."""

    def __init__(self, path: Path, settings: Settings, scratch: Path) -> None:
        self._path, self._settings, self._scratch = path, settings, scratch
        self._size = path.stat().st_size
        self._allowance = max(self._size, _SMALLEST_COUNTED_SIZE) * settings.max_zip_ratio

    def members(self, origin: str, kind: Kind) -> Iterator[Member]:
        member = Member(origin, kind, size=self._size)
        with self._path.open("rb") as file:
            is_zip = file.read(8).startswith(zips.STARTS)
            if (zips.ends_as_zip(file) and origin.lower().endswith(".zip")) or is_zip:
                yield from self._unzip(file, member, 0)
            else:
                yield from self._open(blocks(file), member, 0)

    def _open(self, content: Iterator[bytes], member: Member, depth: int) -> Iterator[Member]:
        try:
            head = next(content, b"")
        except EventBusError as error:
            yield self._failed(member, error)
            return
        content = chain([head], content)
        if head.startswith(zips.STARTS):
            yield from self._unzip_inner(content, member, depth)
            return
        if head.startswith(_SQLITE_START):  # it may hold credentials, so not even a draft is made of it
            message = "A SQLite database is read only outside archives, and only if a known tool wrote it."
            yield self._failed(member, EventBusError(Fault(Code.UNRECOGNIZED_INPUT, message)))
            return
        if head.startswith(_GZIP_START):
            content = _naming_damage(self._counted(blocks(cast(BinaryIO, gzip.GzipFile(fileobj=_Reader(content))))))
        elif _ZSTD_START.match(head):
            content = _naming_damage(self._counted(unzstd(content)))
        elif frames.START.match(head):
            content = _naming_damage(frames.as_lines(content, self._settings.max_record_mb * MB, self._counted))
            member.kind = Kind.POSSIBLE if member.kind is Kind.TEXT else member.kind  # so that damage is reported
        member.blocks = content
        yield member

    def _unzip_inner(self, content: Iterable[bytes], outer: Member, depth: int) -> Iterator[Member]:
        if depth >= self._settings.max_zip_depth:
            message = f"Zips are nested more than {self._settings.max_zip_depth} deep (EVENTBUS_MAX_ZIP_DEPTH)."
            raise EventBusError(Fault(Code.INPUT_TOO_LARGE, message, source_uri=outer.origin))
        with tempfile.TemporaryFile(dir=self._scratch) as copy:  # a zip is read by seeking
            try:
                copy.writelines(content)
            except EventBusError as error:
                yield self._failed(outer, error)
            else:
                yield from self._unzip(copy, outer, depth)

    def _unzip(self, file: BinaryIO, outer: Member, depth: int) -> Iterator[Member]:
        try:
            archive = zips.Zip(file)
        except (DamageError, EventBusError) as error:
            yield self._failed(outer, error if isinstance(error, EventBusError) else _damaged(error))
            return
        members, of_a_tool = [], members_to_leave(info.filename for info in archive.members)
        for info in sorted(archive.members, key=lambda info: natural_order(info.filename)):
            if kinds := [kind_of(name) for name in archive.names(info)]:
                kind = max(kinds, key=lambda kind: kind.is_read)  # a damaged name must not hide an input
                kind = Kind.OF_THE_TOOL if info.filename in of_a_tool else kind
                members.append((info, Member(f"{outer.origin}!{info.filename}", kind, size=info.file_size)))
        self._spend(sum(member.size for _, member in members if member.kind.is_read))
        for info, member in members:
            if member.kind.is_read:
                content = _blaming(outer, member, self._counted(archive.read(info), paid=member.size))
                yield from self._open(_naming_damage(content), member, depth + 1)
            else:
                yield member

    def _failed(self, member: Member, error: EventBusError) -> Member:
        if self._allowance < 0:  # nothing more of this file is read
            raise error
        return Member(member.origin, member.kind, _failing(error))

    def _counted(self, expanded: Iterable[bytes], paid: int = 0) -> Iterator[bytes]:
        """Counts what lies beyond the bytes that are `paid` for, and joins small pieces into blocks."""
        pending = b""
        for piece in expanded:
            self._spend(max(len(piece) - paid, 0))
            paid, pending = max(paid - len(piece), 0), pending + piece
            if len(pending) >= _SMALLEST_BLOCK:
                yield pending
                pending = b""
        if pending:
            yield pending

    def _spend(self, size: int) -> None:
        self._allowance -= size
        if self._allowance < 0:
            ratio = self._settings.max_zip_ratio
            message = f"The archive expands to more than {ratio} times its size (EVENTBUS_MAX_ZIP_RATIO)."
            raise EventBusError(Fault(Code.INPUT_TOO_LARGE, message))


class _Reader(io.RawIOBase):
    """Blocks as a file, for `gzip`."""

    def __init__(self, content: Iterator[bytes]) -> None:
        self._content, self._block = content, io.BytesIO()

    def read(self, size: int = -1) -> bytes:
        data = self._block.read(size)
        while len(data) < size and (block := next(self._content, b"")):
            self._block = io.BytesIO(block)
            data += self._block.read(size - len(data))
        return data


def _blaming(archive: Member, member: Member, content: Iterable[bytes]) -> Iterator[bytes]:
    """Damage is the archive's, so it counts even in a member that could otherwise be passed over."""
    try:
        yield from content
    except DamageError:
        if member.kind is Kind.TEXT:
            member.kind = archive.kind
        raise


def _naming_damage(source: Iterable[bytes]) -> Iterator[bytes]:
    try:
        yield from source
    except _DAMAGE as error:
        raise _damaged(error) from None


def _damaged(error: Exception) -> EventBusError:
    message = f"The zip or compressed file is damaged, or its download was cut off ({error})."
    return EventBusError(Fault(Code.MALFORMED_INPUT, message))


def _failing(error: EventBusError) -> Iterator[bytes]:
    yield from ()
    raise error
