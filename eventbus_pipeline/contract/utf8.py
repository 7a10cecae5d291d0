"""Turns the bytes of a file, however it was saved, into UTF-8 without a byte-order mark."""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# JSON begins with ASCII, so where the zero bytes are tells a wide encoding that has no mark.
_ZEROS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}


def as_utf8(blocks: Iterable[bytes], *, may_be_cut: bool = False) -> Iterator[bytes]:
    """The first block must hold the file's first bytes whole. UTF-8 is passed on unchecked, for the parser to judge."""
    rest = iter(blocks)
    head = next(rest, b"")
    zeros = "".join("x" if byte else "0" for byte in head[:4])
    mark, encoding = next((m for m in _MARKS if head.startswith(m[0])), (b"", _ZEROS.get(zeros, "utf-8")))
    while mark and head.startswith(mark):
        head = head[len(mark) :]
    if encoding == "utf-8":
        yield from chain([head], rest)
        return
    try:
        for text in codecs.iterdecode(chain([head], rest), encoding, "replace" if may_be_cut else "surrogatepass"):
            yield text.encode("utf-8", "surrogatepass")
    except UnicodeDecodeError as error:
        message = f"The file begins as {encoding.upper()} but does not go on so ({error.reason}): it may be cut off."
        raise EventBusError(Fault(Code.MALFORMED_INPUT, message)) from None


def in_utf8(data: bytes) -> bytes:
    """For bytes that may end anywhere, such as a file's start or a file that is being written."""
    return b"".join(as_utf8([data], may_be_cut=True))
