"""Printing that keeps users' text from acting on the terminal."""

import logging
import re
import sys

# Control characters, which begin every escape sequence, and the marks that reorder text or end a line.
_ACTIVE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def inert(text: str) -> str:
    """The text with each such character written as JSON would escape it. Newlines and tabs stay."""
    return _ACTIVE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def say(text: str = "") -> None:
    print(inert(text))


def complain(text: str) -> None:
    print(inert(text), file=sys.stderr, flush=True)


class ProgressHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage())
