"""Finding and masking credentials. A pattern needs a credential's whole shape, so "task-1" and "Asia" pass."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

MASK = "[REDACTED]"

_SECRET_WORDS = (
    r"password|passwd|pwd|passphrase|secret|api[_-]?key|(?:access|secret|private)[_-]?key"
    r"|(?:access|auth|refresh|session|id|api|bearer)[_-]?token"
)
_VALUE = r"""(?:"[^"]+"|'[^']+'|[^\s&;,]+)"""
_PATTERNS = {
    "a PEM block": r"-----BEGIN[ A-Z0-9]*(?:-----)?(?s:.*?)(?:-----END[ A-Z0-9]*-----|\Z)",
    # "bearer bonds" is prose. A token has a digit or a sign in it, is very long, or stands in a header.
    "a bearer token": r"(?i:\bbearer\s+(?:(?=[a-z-]*(?:[\d_+/=~]|\.\w))[\w.~+/=-]{3,}|[\w-]{20,})"
    r"|\bauthorization[\"']?\s*[:=]\s*[\"']?(?:bearer|basic|token)\s+\S+)|\bBearer (?:\S{6,}$|\w+-[\w-]+)",
    "a Slack token": r"(?<![A-Za-z0-9])(?:xox[abeoprs]|xapp)-[\w-]{3,}",
    "an API key": r"(?<![A-Za-z0-9])(?:sk-(?:[\w-]{8,}|(?=[A-Za-z_-]*\d)[\w-]{4,})"
    r"|[sr]k_(?:live|test)_\w{6,}|AIza[\w-]{35})",
    "a GitHub token": r"(?<![A-Za-z0-9])(?:gh[opsur]_|github_pat_|glpat-)[\w-]{6,}",
    "an AWS key": r"(?<![A-Za-z0-9])A[KS]IA[A-Z0-9]{12,}",
    "a JSON Web Token": r"(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*",
    "a password in a URL": r"(?<=://)[^\s/:@]*:[^\s/@]+(?=@)",
    "a password or secret": rf"(?i:(?:{_SECRET_WORDS}|(?<![a-z_])token)\s*=\s*{_VALUE}"
    rf"|(?:{_SECRET_WORDS})[\"']\s*:\s*{_VALUE}"
    rf"|(?:{_SECRET_WORDS}):\s*(?=[a-z]*[\d_!@#$%^*+]){_VALUE})",
}
_KINDS = list(_PATTERNS)
_CREDENTIAL = re.compile("|".join(f"({pattern})" for pattern in _PATTERNS.values()))
_SECRET_NAME = re.compile(rf"(?:{_SECRET_WORDS}|token|authorization|cookie|credential)(?:[_-]?(?:hash|id|value))?$")
_SECRET_NAMES = re.compile(r"(?:password|secret|api[_-]?key|cookie|credential)s$")


def strings_in(value: object) -> Iterator[str]:
    """Every string in a JSON value, keys too."""
    for leaf in leaves(value):
        if isinstance(leaf, str):
            yield leaf


def leaves(value: object) -> Iterator[object]:
    pending = [value]
    while pending:
        item = pending.pop()
        if isinstance(item, dict):
            pending += [*item, *item.values()]
        elif isinstance(item, list):
            pending += item
        else:
            yield item


def credential_in(value: object) -> str | None:
    """The kind of the first credential in a JSON value, in words that do not give it away."""
    for text in strings_in(value):
        if found := _CREDENTIAL.search(text):
            return _KINDS[(found.lastindex or 1) - 1]
    return None


def masked(value: Any) -> Any:
    """A copy in which credentials, and the values of keys that are named like one, are replaced."""
    if isinstance(value, str):
        return _CREDENTIAL.sub(MASK, value)
    if isinstance(value, list):
        items = []
        for item in value:  # a comprehension would take a second stack frame for each level
            items.append(masked(item))
        return items
    if not isinstance(value, dict):
        return value
    copy = {}
    for key, item in value.items():
        shown, names_a_secret = _judge_key(key)
        copy[shown] = MASK if names_a_secret and not isinstance(item, bool | None) else masked(item)
    return copy


@lru_cache(maxsize=256)
def _judge_key(key: str) -> tuple[str, bool]:
    return masked(key), bool(_SECRET_NAME.search(key.lower()) or _SECRET_NAMES.search(key.lower()))
