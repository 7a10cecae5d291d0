"""Keeps users' text from acting on a terminal, wherever it is printed or saved."""

import re

# Control characters, which begin every escape sequence, and the marks that reorder text or end a line.
_ACTIVE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def inert(text: str) -> str:
    """The text with each such character written as JSON would escape it. Newlines and tabs stay."""
    return _ACTIVE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
