"""Finds and replaces texts of which only a hash is known, however often JSON has escaped them.

Texts are compared in a *plain* form that escaping does not change: without backslashes, with `\\u` escapes spelled
out, and with a newline or a tab as the letter that stands for it. A few bits of a text's first bytes point out the
places that are worth hashing.
"""

import hashlib
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator

import msgspec

ERASED = b"[erased]"
SHORTEST_BYTES = 4

_LETTERS = bytes.maketrans(b"\n\t\r\b\f", b"ntrbf")
_UNICODE = re.compile(rb"\\u([dD][89abAB][0-9a-fA-F]{2})\\+u([dD][c-fC-F][0-9a-fA-F]{2})|\\u([0-9a-fA-F]{4})")
_ESCAPE = re.compile(_UNICODE.pattern + rb"|\\")
_QUOTE = re.compile(rb'(?<!\\)(?:\\\\)*"')
_TOKEN = re.compile(rb'"(?:[^"\\]++|\\.)*+"?|[^\s,:\[\]{}"]+', re.DOTALL)
_MIX = 0x9E3779B97F4A7C15
_STORED_BITS = 16
"""More would help to guess a weak password piece by piece."""
_BYTES_AT_ONCE = 1 << 15


class TextRule(msgspec.Struct, frozen=True, array_like=True):
    """Knows a text without holding it."""

    start: int
    size: int
    sha256: str


def spelled_out(data: bytes) -> bytes:
    return _UNICODE.sub(_character, data) if b"\\u" in data else data


def _character(escape: re.Match[bytes]) -> bytes:
    digits = b"".join(filter(None, escape.groups())).decode()
    return bytes.fromhex(digits).decode("utf-16-be", "surrogatepass").encode(errors="surrogatepass")


def _plain(data: bytes) -> bytes:
    return spelled_out(data).translate(_LETTERS, b"\\")


def _hash(plain: bytes) -> str:
    return hashlib.sha256(b"erased text\0" + plain).hexdigest()


def _width(size: int) -> int:
    return 8 if size >= 8 else SHORTEST_BYTES


def rule_for(text: bytes, bits: int = _STORED_BITS) -> TextRule | None:
    """None if the text is too short, or is part of what replaces it."""
    plain = _plain(text)
    if len(plain) < SHORTEST_BYTES or plain in ERASED:
        return None
    first = int.from_bytes(plain[: _width(len(plain))], "little")
    return TextRule((first * _MIX % (1 << 64)) >> (64 - bits), len(plain), _hash(plain))


class Texts:
    def __init__(self, rules: Iterable[TextRule], bits: int = _STORED_BITS) -> None:
        self.rules, self._bits = frozenset(rules), bits
        self._hashes = {rule.sha256 for rule in self.rules}
        self._sizes: dict[int, dict[int, set[int]]] = {}
        """By the number of first bytes that are mixed, and then by what they give."""
        for rule in self.rules:
            self._sizes.setdefault(_width(rule.size), {}).setdefault(rule.start, set()).add(rule.size)
        self._tables = {width: bytearray(1 << bits) for width in self._sizes}
        for rule in self.rules:
            self._tables[_width(rule.size)][rule.start] = 1

    @classmethod
    def of(cls, texts: Iterable[bytes]) -> "Texts":
        """For texts that are at hand, and may be many."""
        return cls(filter(None, (rule_for(text, 22) for text in texts)), 22)

    def __bool__(self) -> bool:
        return bool(self.rules)

    def _matches(self, plain: bytes) -> Iterator[tuple[int, int]]:
        import numpy as np  # noqa: PLC0415

        for width, sizes in self._sizes.items():
            table, count = np.frombuffer(self._tables[width], np.bool_), max(len(plain) - width + 1, 0)
            for first in range(0, count, _BYTES_AT_ONCE):
                words = np.ndarray(min(count - first, _BYTES_AT_ONCE), f"<u{width}", plain, first, (1,))
                starts = (words.astype(np.uint64) * np.uint64(_MIX) >> np.uint64(64 - self._bits)).view(np.int64)
                for at in (np.flatnonzero(table.take(starts)) + first).tolist():
                    for size in sizes[int(starts[at - first])]:
                        if _hash(plain[at : at + size]) in self._hashes:
                            yield at, at + size

    def places(self, data: bytes, *, is_json: bool = True) -> list[tuple[int, int]]:
        """Where the texts lie in the data, in order and apart. In JSON, a text lies within one value."""
        matches = sorted(self._matches(_plain(data))) if self else []
        if not matches:
            return []
        offset_of, found = _Offsets(data), list[tuple[int, int]]()
        for start, end in ((offset_of(first), offset_of(after - 1, end=True)) for first, after in matches):
            if data[start] in b'nrtbfu"/\\':  # backslashes before it may be its own, and must not be left dangling
                while start and data[start - 1] == 0x5C:
                    start -= 1
            if is_json and _QUOTE.search(data, start, end):
                continue
            if found and start < found[-1][1]:
                start, end = found[-1][0], max(found.pop()[1], end)
            found.append((start, end))
        return found

    def erased(self, data: bytes, *, is_json: bool = True) -> bytes:
        """Valid JSON stays valid: a number that holds a text becomes a string."""
        places, pieces, done = self.places(data, is_json=is_json), list[bytes](), 0
        tokens = _TOKEN.finditer(data) if is_json and places and _is_valid(data) else iter(())
        token = next(tokens, None)
        for start, end in places:
            while token and token.end() <= start:
                token = next(tokens, None)
            if token and not (token[0].startswith(b'"') and token.start() < start):
                if token.start() >= done and token.start() <= start and end <= token.end():
                    pieces += [data[done : token.start()], b'"%b"' % ERASED]
                    done = token.end()
            else:
                pieces += [data[done:start], ERASED]
                done = end
        return b"".join([*pieces, data[done:]])


def _is_valid(data: bytes) -> bool:
    try:
        msgspec.json.decode(data, type=msgspec.Raw)
    except (ValueError, RecursionError):
        return False
    return True


class _Offsets:
    """From an offset in the plain form of some data back to the data."""

    def __init__(self, data: bytes) -> None:
        self._plain, self._pieces, plain, done = [0], [(0, 0)], 0, 0
        for escape in _ESCAPE.finditer(data):
            plain += escape.start() - done
            if size := len(_character(escape).replace(b"\\", b"")):
                self._plain.append(plain)
                self._pieces.append(escape.span())
            plain, done = plain + size, escape.end()
            self._plain.append(plain)
            self._pieces.append((done, 0))

    def __call__(self, plain: int, *, end: bool = False) -> int:
        """Where that byte begins, or ends. A byte of a `\\u` escape stands for the whole escape."""
        at = bisect_right(self._plain, plain) - 1
        start, escape_end = self._pieces[at]
        if escape_end:
            return escape_end if end else start
        return start + plain - self._plain[at] + end


def between_values(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The blocks of a JSON or JSONL file, cut anew so that no value is divided."""
    pending = list[bytes]()
    for block in blocks:
        if cut := block.rfind(b"\n") + 1 or max(block.rfind(b'","'), block.rfind(b'", "')) + 1:
            yield b"".join([*pending, block[:cut]])
            pending = []
        pending.append(block[cut:])
    yield b"".join(pending)
