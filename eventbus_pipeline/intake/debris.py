"""Finds the whole records in a damaged line of a tool's own log.

A crash leaves NUL bytes, and two writers leave records without a newline between them, or a cut-off one before a
whole one.
"""

import json
import re
from collections.abc import Callable
from typing import Any

_DECODER = json.JSONDecoder()
_NULS = re.compile(rb"\0+")
_START = re.compile(r'\{\s*"')
_BLANKS = re.compile(r"\s*")
_MOST_FAILURES = 1000
"""Each costs a pass over the line. A real torn record has one for each level that was open."""


def salvage(line: bytes, is_record: Callable[[dict[str, Any]], bool]) -> tuple[list[bytes], bool]:
    """The whole records, and whether anything but those, blanks and NUL bytes was in the line.

    Behind a torn record, an object counts only if `is_record` says so and no part of another follows it.
    """
    records, torn = list[bytes](), False
    for part in _NULS.split(line):
        text, at, failures = part.decode(errors="surrogateescape").strip(), 0, 0
        while at < len(text) and failures < _MOST_FAILURES:
            value, end = _object_at(text, at)
            after = _BLANKS.match(text, end).end()  # type: ignore[union-attr]  # it matches anywhere
            if value is not None and (not failures or (is_record(value) and text[after : after + 1] in ("", "{"))):
                records.append(text[at:end].encode(errors="surrogateescape"))
                at = after
                continue
            torn, failures = True, failures + (value is None)
            at = following.start() if (following := _START.search(text, end)) else len(text)
    return records, torn


def _object_at(text: str, at: int) -> tuple[dict[str, Any] | None, int]:
    try:
        return _DECODER.raw_decode(text, at) if text[at] == "{" else (None, at + 1)
    except (ValueError, RecursionError):
        return None, at + 1
