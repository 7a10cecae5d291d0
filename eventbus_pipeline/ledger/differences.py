"""Describes a text by what it shares with an earlier one, for files that a tool writes anew after every message."""

import re
from collections.abc import Iterator

Copy = tuple[int, int, int]
"""So many bytes of the new text, and then so many bytes of the earlier one from an offset: (new, offset, size)."""

_AFTER_AN_OBJECT = re.compile(rb"(?<=\})")
_SHORTEST_COPY = 32


def differences(earlier: bytes, text: bytes) -> tuple[list[Copy], bytes]:
    """What to copy, and the bytes that are new. Both texts are compared in pieces that end where JSON objects do."""
    offsets, at = dict[bytes, int](), 0
    for piece in _AFTER_AN_OBJECT.split(earlier):
        offsets.setdefault(piece, at)
        at += len(piece)
    copies, new, pending = list[Copy](), bytearray(), 0
    for piece in _AFTER_AN_OBJECT.split(text):
        if copies and not pending and earlier.startswith(piece, copies[-1][1] + copies[-1][2]):
            copies[-1] = (*copies[-1][:2], copies[-1][2] + len(piece))
        elif len(piece) >= _SHORTEST_COPY and piece in offsets:
            copies.append((pending, offsets[piece], len(piece)))
            pending = 0
        else:
            new += piece
            pending += len(piece)
    return copies, bytes(new)


def rejoined(earlier: bytes, copies: list[Copy], new: bytes) -> Iterator[bytes]:
    at = 0
    for count, offset, size in copies:
        yield new[at : at + count] + earlier[offset : offset + size]
        at += count
    yield new[at:]
