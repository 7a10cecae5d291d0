"""Zips as other tools write them, which `zipfile` cannot."""

import bz2
import io
import lzma
import struct
import zlib

import inflate64
import zstandard

from eventbus_pipeline_tests.support.harness import as_bytes


def _deflate64(data):
    deflater = inflate64.Deflater()
    return deflater.deflate(data) + deflater.flush()


def _lzma(data):
    alone = lzma.compress(data, lzma.FORMAT_ALONE, preset=0)
    return b"\x09\x14\x05\x00" + alone[:5] + alone[13:]


METHODS = {
    "stored": (0, bytes),
    "Deflate": (8, lambda data: zlib.compress(data, wbits=-15)),
    "Deflate64": (9, _deflate64),
    "bzip2": (12, bz2.compress),
    "LZMA": (14, _lzma),
    "zstd": (93, zstandard.compress),
    "xz": (95, lambda data: lzma.compress(data, preset=0)),
}


def write_zip(file, members, method="Deflate", *, flags=2, part=0, fit=lambda number: number % 2**32, **lies):
    """Never with Zip64. A member that is a number is that many zero bytes, stored as a hole in the file."""
    directory = b""
    for name, content in members.items():
        if isinstance(content, int):
            number, packed, packed_size, size, crc = 0, b"", content, content, 0
        else:
            (number, pack), data = METHODS[method], as_bytes(content)
            packed, size, crc = pack(data), len(data), zlib.crc32(data)
            packed_size = len(packed)
        facts = {"number": number, "crc": crc, "packed_size": fit(packed_size), "size": fit(size)} | lies
        shared = struct.pack("<HHH4xIIIH2x", 20, flags, *facts.values(), len(name))
        directory += b"PK\x01\x02\x14\x00" + shared + struct.pack("<10xI", fit(file.tell())) + name.encode()
        file.write(b"PK\x03\x04" + shared + name.encode() + packed)
        file.seek(packed_size - len(packed), io.SEEK_CUR)
    end = struct.pack("<4H2I2x", part, part, len(members), len(members), len(directory), fit(file.tell()))
    file.write(directory + b"PK\x05\x06" + end)


def zip_of(members, method="Deflate", start=b"", **options):
    file = io.BytesIO()
    file.write(start)
    write_zip(file, members, method, **options)
    return file.getvalue()
