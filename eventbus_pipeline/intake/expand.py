"""Decompression. However far the bytes expand, no step holds more than a few tens of megabytes of the result."""

import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol

import zstandard

from eventbus_pipeline.storage.files import BLOCK_BYTES

Expander = Callable[[Iterable[bytes]], Iterator[bytes]]

_SIP_BYTES = 1024
"""For a library that cannot limit its output. Deflate64 and zstd expand at most 32,768 times."""
_LARGEST_DICTIONARY = 1 << 28  # 7-Zip's own at its highest level


class DamageError(Exception):
    """The bytes are not what their compression or their archive says."""


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...

    @property
    def needs_input(self) -> bool: ...

    def decompress(self, data: bytes, max_length: int) -> bytes: ...


@contextmanager
def _as_damage(*errors: type[Exception]) -> Iterator[None]:
    try:
        yield
    except errors as error:
        raise DamageError(str(error)) from None


def _sips(blocks: Iterable[bytes]) -> Iterator[bytes]:
    return (block[at : at + _SIP_BYTES] for block in blocks for at in range(0, len(block), _SIP_BYTES))


def _drain(decompressor: _Decompressor, blocks: Iterable[bytes], error: type[Exception]) -> Iterator[bytes]:
    for block in blocks:
        while not decompressor.eof and (block or not decompressor.needs_input):
            with _as_damage(error):
                expanded, block = decompressor.decompress(block, BLOCK_BYTES), b""
            yield expanded


def inflate(blocks: Iterable[bytes]) -> Iterator[bytes]:
    stream = zlib.decompressobj(-zlib.MAX_WBITS)
    with _as_damage(zlib.error):
        for block in blocks:
            while block and not stream.eof:
                yield stream.decompress(block, BLOCK_BYTES)
                block = stream.unconsumed_tail
        yield stream.flush()


def inflate64(blocks: Iterable[bytes]) -> Iterator[bytes]:
    from inflate64 import Inflater  # noqa: PLC0415

    stream, cup = Inflater(), bytearray()
    for sip in _sips(blocks):
        if len(cup) != len(sip):
            cup = bytearray(len(sip))
        cup[:] = sip  # the library never lets go of what it is given, so it is given the same buffer again
        with _as_damage(ValueError):
            expanded = stream.inflate(cup)
        yield expanded


def bunzip2(blocks: Iterable[bytes]) -> Iterator[bytes]:
    from bz2 import BZ2Decompressor  # noqa: PLC0415

    return _drain(BZ2Decompressor(), blocks, OSError)


def unxz(blocks: Iterable[bytes]) -> Iterator[bytes]:
    from lzma import FORMAT_XZ, LZMADecompressor, LZMAError  # noqa: PLC0415

    stream = LZMADecompressor(FORMAT_XZ, memlimit=_LARGEST_DICTIONARY + BLOCK_BYTES)
    return _drain(stream, blocks, LZMAError)


def unlzma(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """LZMA as a zip holds it: a version, the size of the properties, the properties, and the raw stream."""
    rest = iter(blocks)
    head = next(rest, b"")
    from lzma import FILTER_LZMA1, FORMAT_RAW, LZMADecompressor, LZMAError  # noqa: PLC0415

    with _as_damage(struct.error, LZMAError):
        size, bits, dictionary = struct.unpack_from("<2xHBI", head)
        options = {"lc": bits % 9, "lp": bits // 9 % 5, "pb": bits // 45}
        options |= {"id": FILTER_LZMA1, "dict_size": min(dictionary, _LARGEST_DICTIONARY)}
        stream = LZMADecompressor(FORMAT_RAW, filters=[options])
    for part in ([head[4 + size :]], rest):
        yield from _drain(stream, part, LZMAError)


def unzstd(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Every frame. The library's stream reader would hide a cut-off end."""
    context = zstandard.ZstdDecompressor()
    frame = context.decompressobj()
    with _as_damage(zstandard.ZstdError):
        for sip in _sips(blocks):
            while sip:
                if frame.eof:
                    frame = context.decompressobj()
                yield frame.decompress(sip)
                sip = frame.unused_data if frame.eof else b""
    if not frame.eof:
        raise DamageError("it ends inside a frame")
