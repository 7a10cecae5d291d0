"""The members of a zip. `zipfile` reads only the directory: it lacks methods, and expands others without a bound.

Some tools, macOS's Archive Utility among them, go past 4 GiB without Zip64, and write each offset and size modulo
2**32. The true ones are found again here, and a member's name and CRC prove them right.
"""

import os
import struct
import zlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import BinaryIO
from zipfile import BadZipFile, ZipFile, ZipInfo

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.intake import expand
from eventbus_pipeline.intake.expand import DamageError
from eventbus_pipeline.storage.files import blocks

_HEADER_MARK, _END_MARK = b"PK\x03\x04", b"PK\x05\x06"
_SPANNING_MARKS = (b"PK\x07\x08", b"PK00")  # of a zip that was allowed to split, whether it did or not
STARTS = (_HEADER_MARK, _END_MARK, *(mark + _HEADER_MARK for mark in _SPANNING_MARKS))

_HEADER = struct.Struct("<4s2xH18xHH")  # mark, flags, and the sizes of the name and of the extra field
_END = struct.Struct("<4sH4xH10x")  # mark, the number of this part, and the count of all members
_WRAP = 1 << 32
_ENCRYPTED, _LZMA_HAS_END, _NAME_IS_UTF8 = 1, 2, 0x800
_LZMA = 14
_LOST_NAME = "unknown.json"  # a member whose header is not found may be an input, whatever the directory calls it
_METHODS: dict[int, expand.Expander] = {
    0: iter,
    8: expand.inflate,
    9: expand.inflate64,
    12: expand.bunzip2,
    _LZMA: expand.unlzma,
    93: expand.unzstd,
    95: expand.unxz,
}


class Zip:
    """Raises `DamageError`, or an `EventBusError` for a sound zip that cannot be read."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._size = file.seek(0, os.SEEK_END)
        try:
            with ZipFile(file) as archive:
                entries, self._directory_at = archive.infolist(), archive.start_dir
        except (BadZipFile, NotImplementedError, ValueError, struct.error) as error:
            raise self._explained(str(error)) from None
        tail, at = self._end()
        if at >= 0 and _END.unpack_from(tail, at)[2] not in (len(entries) % (1 << 16), 0xFFFF):
            raise self._explained("its directory has lost members")
        if self._directory_at >= _WRAP and not self._has_zip64():
            self._unwrap(entries)
        file.seek(0)
        if _HEADER_MARK in file.read(8) and not any(entry.header_offset < 8 for entry in entries):
            raise self._explained("its directory leaves out its first member")  # it is that of a zip inside it
        self.members = entries

    def names(self, member: ZipInfo) -> list[str]:
        """As the directory and as the member's own header have it, unless it is a folder's. They differ by damage."""
        own, _ = self._header_at(member.header_offset) or (_LOST_NAME, 0)
        return [name for name in (member.filename, own) if name and not name.endswith("/")]

    def read(self, member: ZipInfo) -> Iterator[bytes]:
        """May give more than `file_size`, if that has wrapped or is a lie."""
        if member.flag_bits & _ENCRYPTED:
            raise _unreadable("has a password")
        if member.compress_type not in _METHODS:
            raise _unreadable(f"is compressed with method {member.compress_type}, which is not read")
        start = self._data_at(member, member.header_offset)
        if start is None:
            raise self._explained("a member is not where its directory says")
        self._file.seek(start)
        size = crc = 0
        try:
            for block in self._expanded(member, blocks(self._file, member.compress_size)):
                size, crc = size + len(block), zlib.crc32(block, crc)
                yield block
        except ImportError as error:
            raise _unreadable(f"needs the module {error.name}, which this Python lacks") from None
        if crc != member.CRC or (size - member.file_size) % _WRAP:
            raise self._explained("a member's size or CRC is wrong")

    def _expanded(self, member: ZipInfo, packed: Iterable[bytes]) -> Iterator[bytes]:
        expanded = _METHODS[member.compress_type](packed)
        if member.compress_type != _LZMA or member.flag_bits & _LZMA_HAS_END:
            yield from expanded
            return
        left = member.file_size  # only the size says where the stream ends
        while left and (block := next(expanded, None)) is not None:
            yield block[:left]
            left -= min(left, len(block))

    def _data_at(self, member: ZipInfo, offset: int) -> int | None:
        """Where the member's bytes begin, if its header stands at the offset."""
        header = self._header_at(offset)
        return header[1] if header and header[0] == member.orig_filename else None

    def _header_at(self, offset: int) -> tuple[str, int] | None:
        """The name in a header, and where the header ends."""
        if not 0 <= offset <= self._size - _HEADER.size:
            return None
        self._file.seek(offset)
        mark, flags, name_size, extra_size = _HEADER.unpack(self._file.read(_HEADER.size))
        name = self._file.read(name_size).decode("utf-8" if flags & _NAME_IS_UTF8 else "cp437", "replace")
        return (name, offset + _HEADER.size + name_size + extra_size) if mark == _HEADER_MARK else None

    def _unwrap(self, entries: list[ZipInfo]) -> None:
        starts: dict[int, int] = {}
        for entry in entries:
            for offset in range(entry.header_offset % _WRAP, self._directory_at, _WRAP):
                if offset not in starts and (start := self._data_at(entry, offset)):
                    entry.header_offset, starts[offset] = offset, start
                    break
            else:
                raise self._explained("a member is not where its directory says")
        borders = [*sorted(starts), self._directory_at]
        for entry in entries:  # a member reaches as near to the next as its size allows
            room = borders[bisect_right(borders, entry.header_offset)] - starts[entry.header_offset]
            entry.compress_size += max(room - entry.compress_size, 0) // _WRAP * _WRAP

    def _end(self) -> tuple[bytes, int]:
        """The file's last bytes, and where in them the end record begins, or -1."""
        self._file.seek(max(self._size - (1 << 17), 0))
        tail = self._file.read()
        return tail, tail.rfind(_END_MARK, 0, max(len(tail) - _END.size + len(_END_MARK), 0))

    def _has_zip64(self) -> bool:
        tail, at = self._end()
        return tail[:at][-20:].startswith(b"PK\x06\x07")

    def _explained(self, damage: str) -> Exception:
        tail, at = self._end()
        self._file.seek(0)
        if self._file.read(4) in _SPANNING_MARKS if at < 0 else _END.unpack_from(tail, at)[1] not in (0, 0xFFFF):
            return _unreadable("is one part of a split zip, or is cut off")
        if at >= 0 and self._size > _WRAP and not self._has_zip64():
            return _unreadable(f"is larger than 4 GiB but was written without Zip64, and {damage}")
        return DamageError(damage)


def ends_as_zip(file: BinaryIO) -> bool:
    """As does the last part of a split zip, and a zip with other bytes before it. Leaves the file at its start."""
    file.seek(max(file.seek(0, os.SEEK_END) - _END.size, 0))
    found = file.read(len(_END_MARK)) == _END_MARK
    file.seek(0)
    return found


def _unreadable(cause: str) -> EventBusError:
    remedy = "Unpack it yourself, with 7-Zip or the tool that made it, and give the folder."
    return EventBusError(Fault(Code.MALFORMED_INPUT, f"The zip {cause}.", remedy))
