"""Opens a file and, if it is an archive, every member of it. A member's name is only ever shown, never written to."""

import gzip
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import BinaryIO, cast

import zstandard

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.intake.find import Kind, kind_of, natural_order
from eventbus_pipeline.settings import MB, Settings
from eventbus_pipeline.storage.files import blocks

ZIP_START = (b"PK\x03\x04", b"PK\x05\x06")
_ZSTD_START, _GZIP_START = b"\x28\xb5\x2f\xfd", b"\x1f\x8b"
_SMALLEST_COUNTED_SIZE = 2 * MB  # so that a small archive of repetitive text is not taken for a bomb
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, UnicodeDecodeError, NotImplementedError)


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
        with self._path.open("rb") as file:
            yield from self._open(file, Member(origin, kind, size=self._size), 0)

    def _open(self, file: BinaryIO, member: Member, depth: int) -> Iterator[Member]:
        start = cast(BufferedReader, file).peek(4)[:4]
        if start in ZIP_START:
            yield from self._unzip(file, member, depth)
            return
        if start.startswith(_GZIP_START):
            member.blocks = self._counted(blocks(cast(BinaryIO, gzip.GzipFile(fileobj=file))))
        elif start == _ZSTD_START:
            member.blocks = self._counted(_unzstd(file))
        else:
            member.blocks = blocks(file)
        member.blocks = _naming_damage(member.blocks)
        yield member

    def _unzip(self, file: BinaryIO, outer: Member, depth: int) -> Iterator[Member]:
        if depth >= self._settings.max_zip_depth:
            message = f"Zips are nested more than {self._settings.max_zip_depth} deep (EVENTBUS_MAX_ZIP_DEPTH)."
            raise EventBusError(Fault(Code.INPUT_TOO_LARGE, message, source_uri=outer.origin))
        try:
            with tempfile.TemporaryFile(dir=self._scratch) as copy:
                if depth:  # a zip is read by seeking, which is slow inside another
                    shutil.copyfileobj(file, copy)
                with zipfile.ZipFile(copy if depth else file) as archive:
                    yield from self._zip_members(archive, outer.origin, depth)
        except (*_DAMAGE, ValueError) as error:
            yield Member(outer.origin, outer.kind, _failing(_damaged(error)))

    def _zip_members(self, archive: zipfile.ZipFile, origin: str, depth: int) -> Iterator[Member]:
        infos = sorted((i for i in archive.infolist() if not i.is_dir()), key=lambda i: natural_order(i.filename))
        members = [Member(f"{origin}!{i.filename}", kind_of(i.filename), size=i.file_size) for i in infos]
        self._spend(sum(member.size for member in members if member.kind.is_read))  # zipfile reads no more than this
        for info, member in zip(infos, members, strict=True):
            if not member.kind.is_read:
                yield member
            elif info.header_offset < 0:
                raise zipfile.BadZipFile("its directory points outside the file")
            elif info.flag_bits & 1 or info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                cause = "has a password" if info.flag_bits & 1 else "is compressed with another method than Deflate"
                fault = Fault(Code.MALFORMED_INPUT, f"The zip {cause}.", "Unpack it yourself, and give the folder.")
                yield Member(member.origin, member.kind, _failing(EventBusError(fault)))
            else:
                with archive.open(info) as inner:
                    yield from self._open(cast(BinaryIO, inner), member, depth + 1)

    def _counted(self, expanded: Iterable[bytes]) -> Iterator[bytes]:
        for block in expanded:
            self._spend(len(block))
            yield block

    def _spend(self, size: int) -> None:
        self._allowance -= size
        if self._allowance < 0:
            ratio = self._settings.max_zip_ratio
            message = f"The archive expands to more than {ratio} times its size (EVENTBUS_MAX_ZIP_RATIO)."
            raise EventBusError(Fault(Code.INPUT_TOO_LARGE, message))


def _unzstd(file: BinaryIO) -> Iterator[bytes]:
    """Fed in small pieces, which bounds what one call can expand to. The stream reader would hide a cut-off end."""
    frame, pending = zstandard.ZstdDecompressor().decompressobj(), bytearray()
    try:
        while piece := (frame.unused_data if frame.eof else b"") or file.read(1024):
            if frame.eof:
                frame = zstandard.ZstdDecompressor().decompressobj()
            pending += frame.decompress(piece)
            if len(pending) > 1 << 16:
                yield bytes(pending)
                pending.clear()
    except zstandard.ZstdError as error:
        raise EOFError(str(error)) from None
    if not frame.eof:
        raise EOFError("it ends inside a frame")
    yield bytes(pending)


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
