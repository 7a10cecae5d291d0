"""Finds the credentials within a string. A pattern needs a credential's whole shape, so "task-1" and "Asia" pass."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from eventbus_pipeline.contract.producers.secret_names import (
    is_placeholder,
    is_secret,
    looks_made_up,
    may_name_a_secret,
)

NAMED = "a password or secret"

_SHAPES = {
    "a PEM block": r"-----BEGIN[ A-Z0-9]*(?:-----)?(?s:.*?)(?:-----END[ A-Z0-9]*-----|\Z)",
    # "bearer bonds" is prose. A token has a digit or a sign in it, is very long, or stands in a header.
    "a bearer token": r"(?i:\bbearer\s+(?:(?=[a-z-]*(?:[\d_+/=~]|\.\w))[\w.~+/=-]{3,}|[\w-]{20,})"
    r"|\bauthorization[\"']?\s*[:=]\s*[\"']?(?:bearer|basic|token)\s+\S+)"
    r"|\bBearer (?!(?i:auth(?:entic|oriz)ation|tokens?|scheme|bonds|shares)\.?$)(?:\S{6,}$|\w+-[\w-]+)",
    "a cookie": r"(?i:\bcookie:[ \t]*[\w.-]+=[^\r\n\"']+)",
    "a Slack token": r"(?<![A-Za-z0-9])(?:xox[abeoprs]-|xapp-(?=\d))[\w-]{3,}",
    "an API key": r"(?<![A-Za-z0-9])(?:[sr]k_(?:live|test)_\w{6,}|AIza[\w-]{35})",
    "a GitHub token": r"(?<![A-Za-z0-9])(?:gh[opsur]_|github_pat_|glpat-)[\w-]{6,}",
    "an AWS key": r"(?<![A-Za-z0-9])(?:AKIA|ASIA(?=[A-Z]*\d|[A-Z]{16}\b))[A-Z0-9]{12,}",
    "a JSON Web Token": r"(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*",
}
_KINDS = list(_SHAPES)
_SHAPE = re.compile("|".join(f"({pattern})" for pattern in _SHAPES.values()))

_SK = re.compile(r"(?<![A-Za-z0-9])sk-(?:(proj|ant|svcacct|admin|or|live|test|None)-)?([\w-]{4,})")

_IN_ADDRESS = [  # each one's group is the credential
    re.compile(r"://[^\s/:?#\[]*:([^\s/?\"]+)@(?!sha256:)"),
    re.compile(r"://[^\s/:?#\[@]*:(?![/\\]|\d+\W)([^\s@\"/?]+[/?][^\s@\"]{0,200})@"),  # not escaped, and no port
    re.compile(r"://(?=[A-Za-z_-]*\d)([\w-]{20,})(?::|:x-oauth-basic)?@"),
    re.compile(r"(?<!\S)\w+:(\S{1,200})@(?:tcp|unix)\("),
    re.compile(r"jdbc:oracle:\w+:\w+/([^\s@]{1,200})@"),
    re.compile(r"(?:hooks\.slack\.com/services/\w+/\w+/|/api/webhooks/\d+/|api\.telegram\.org/bot\d+:)([\w-]{16,})"),
]
_PARAMETER = re.compile(  # names that mean a credential only in a URL, and some of them only with a long value
    r"(?<=[?&#;])(?:(?:[a-z-]*signature|sig|j?sessionid|phpsessid)=[^\s&;#]{6,}"
    r"|(?:key|auth|code|ticket|appid)=(?=[a-z]*\d)(?=\d*[a-z])(?=[a-z\d]{12}|[\w%~+/-]{32})[^\s&;#]+)",
    re.IGNORECASE,
)
_NAME = re.compile(
    r"(?<![\w-])(?P<name>[\w-]++)(?:(?P<quoted>\\?[\"']\s*+(?::|=>?))|\s*+(?:=>|:?={1,3})|(?P<colon>:))\s*+"
    r"|(?<!\S)--(?P<option>[\w-]++) (?!-)"
)
_VALUE = re.compile(r"""\\?"(?P<a>[^"]*?)\\?"|'(?P<b>[^']*)'|[^\s&;,]+""")
_ESCAPED_NAME = re.compile(r"%(?:3F|26|23)(?P<name>[\w-]++)%3D(?P<value>(?:(?!%26)[^\s&;,]){1,4096})", re.IGNORECASE)
_ENOUGH_TO_JUDGE = 256


class Found(NamedTuple):
    start: int
    end: int
    kind: str
    """In words that do not give the credential away."""


def credentials_in(text: str) -> Iterator[Found]:
    """In no order, and they may overlap."""
    for found in _SHAPE.finditer(text):
        yield Found(*found.span(), _KINDS[(found.lastindex or 1) - 1])
    if "sk-" in text:
        yield from (Found(*found.span(), "an API key") for found in _SK.finditer(text) if _is_key(*found.groups()))
    if ":" in text or "=" in text or "/" in text or "%" in text or "--" in text:
        yield from _in_addresses(text)
        yield from _under_names(text)


def _is_key(family: str | None, rest: str) -> bool:
    """A key has a part that was drawn by chance. `sk-learn-pipeline-2` is made of words."""
    first, *others = parts = re.split("[-_]", rest)
    if any(len(part) >= 20 for part in parts) or len(first) >= 16:
        return True
    if any(len(part) >= 6 and len(re.findall(r"[a-z\d][A-Z]", part)) > len(part) / 5 for part in parts):
        return True
    if family:
        return any(map(str.isdigit, rest))
    return any(map(str.isdigit, first)) and not (others and len(first) <= 4)


def _in_addresses(text: str) -> Iterator[Found]:
    kind = "a credential in a URL"
    for pattern in _IN_ADDRESS:
        yield from (Found(*found.span(1), kind) for found in pattern.finditer(text) if not is_placeholder(found[1]))
    yield from (Found(*found.span(), kind) for found in _PARAMETER.finditer(text))
    for found in _ESCAPED_NAME.finditer(text):  # a URL within a URL
        if is_secret(found["name"], found["value"]):
            yield Found(found.start("name"), found.end(), kind)


def _under_names(text: str) -> Iterator[Found]:
    """`name=value`, `"name": value`, `name: value` and `--name value`."""
    at = 0
    while named := _NAME.search(text, at):
        name, at = named["name"] or named["option"], named.end()
        if not may_name_a_secret(name) or not (start := _VALUE.match(text, at, at + _ENOUGH_TO_JUDGE)):
            continue
        value = next(part for part in (start["a"], start["b"], start[0].rstrip(")]}\"'")) if part is not None)
        if text[at - 1] == named["colon"] and text[named.start() - 1 : named.start()] in ("/", ":", "@"):
            continue  # a part of an address or of a resource's name
        if (named["colon"] or named["option"]) and text[at] not in "\"'" and not _is_no_prose(name, value):
            continue
        if is_secret(name, value) and (whole := _VALUE.match(text, at)):
            at = whole.end()
            yield Found(named.start(), at, NAMED)


def _is_no_prose(name: str, value: str) -> bool:
    """Tells `password: hunter2` from `password: too short`, and `token: a1b2c3` from `unexpected token: 42`."""
    if name.lower() == "token":
        return looks_made_up(value)
    return bool(re.match(r"[A-Za-z-]*[\d_!@#$%^*+]", value)) or len(value) >= 20
