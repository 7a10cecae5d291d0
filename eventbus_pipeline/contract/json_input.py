"""JSON from outside: its depth, and the repair of what a strict decoder refuses but people really have."""

import json
import math
import re
from contextlib import suppress
from typing import Any, NoReturn, TypeVar

import msgspec

from eventbus_pipeline.contract.errors import Code, EventBusError, refusal

T = TypeVar("T")

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_ONE_BRACKET = bytes.maketrans(b"{}", b"[]")
_STRING = re.compile(rb'"[^"]*"')
_SURROGATES = re.compile("[\ud800-\udbff][\udc00-\udfff]|[\ud800-\udfff]")
_DEEPEST = 64
ANY = msgspec.json.Decoder()


class MalformedError(ValueError):
    """The bytes are not JSON. `line` counts from 0, within them."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


def check_depth(data: bytes, limit: int) -> None:
    """Refuse JSON that nests deeper than the limit, before any parser recurses into it."""
    if data.count(b"{") + data.count(b"[") <= limit:
        return
    skeleton = data.replace(b"\\\\", b"").replace(b'\\"', b"").translate(_ONE_BRACKET, _NOT_STRUCTURE)
    brackets = _STRING.sub(b"", skeleton.replace(b'""', b"")).partition(b'"')[0]
    depth = 0
    while depth <= limit and b"[]" in brackets and b"[" * (limit + 1) not in brackets:
        brackets, depth = brackets.replace(b"[]", b""), depth + 1  # each pass takes off the innermost level
    if depth > limit or brackets.count(b"[") > limit:
        raise refusal(Code.INPUT_TOO_LARGE, f"The JSON nests deeper than {limit} levels (EVENTBUS_MAX_JSON_DEPTH).")


def decode(data: bytes, decoder: msgspec.json.Decoder[T]) -> tuple[T, int]:
    """The value, and how many lone surrogates became U+FFFD.

    Raises `MalformedError`, or `msgspec.ValidationError` if the JSON is valid but not of the decoder's type.
    """
    try:
        return decoder.decode(data), 0
    except (msgspec.DecodeError, UnicodeDecodeError):
        repaired, replaced = _repair(data)
        return decoder.decode(repaired), replaced


def _repair(data: bytes) -> tuple[bytes, int]:
    try:
        value = json.loads(data.decode("utf-8", "surrogatepass"), parse_constant=_no_number, parse_float=_finite)
    except UnicodeDecodeError as error:
        raise MalformedError(
            f"The byte 0x{data[error.start]:02X} is not UTF-8: the file was probably saved in a legacy code page, "
            "such as Windows-1252. Save it as UTF-8.",
            data.count(b"\n", 0, error.start),
        ) from None
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise MalformedError(f"Not valid JSON: {cause} (column {error.colno}).", error.lineno - 1) from None
    except ValueError as error:
        raise MalformedError(f"Not valid JSON: {error}.") from None
    text, replaced = mend_surrogates(json.dumps(value, ensure_ascii=False))
    return text.encode(), replaced


def parsed(value: Any) -> Any:
    """A field may hold a structure as JSON text. Any other value is given back as it is."""
    if isinstance(value, str) and value.lstrip().startswith(("[", "{")):
        with suppress(MalformedError, EventBusError):
            check_depth(data := value.encode(), _DEEPEST)
            return decode(data, ANY)[0]
    return value


def mend_surrogates(text: str) -> tuple[str, int]:
    """Join surrogate pairs, and replace and count the lone ones."""
    lone = sum(len(found) == 1 for found in _SURROGATES.findall(text))
    return text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace"), lone


def _no_number(text: str) -> NoReturn:
    raise ValueError(f"{text} is not a number that JSON can hold")


def _finite(text: str) -> float:
    return number if math.isfinite(number := float(text)) else _no_number(text[:40])


def as_object(value: object) -> dict[str, Any]:
    """The value if it is a JSON object, else an empty one."""
    return value if isinstance(value, dict) else {}


def as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def as_string(value: object) -> str:
    return value if isinstance(value, str) else ""


def as_count(value: object) -> int:
    """A gateway, or a program that saved the file again, may spell 4 as 4.0 or "4". What is no count is 0."""
    if isinstance(value, str) and value.isdecimal() and len(value) < 17:
        return int(value)
    if type(value) is int or (type(value) is float and value.is_integer()):
        return max(int(value), 0)
    return 0


def as_text(value: object) -> str | None:
    """A name or an id: a string that is not empty, or a whole number written out."""
    if isinstance(value, str):
        return value or None
    return str(value) if type(value) is int else None
