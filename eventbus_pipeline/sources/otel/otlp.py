"""OTLP's JSON encoding of spans. It knows nothing of GenAI."""

import base64
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from eventbus_pipeline.contract.errors import Code, refusal
from eventbus_pipeline.contract.json_input import as_list, as_object, as_text

Json = dict[str, Any]

TRACES, LOGS = "resourceSpans", "resourceLogs"
OTHER_SIGNALS = ("resourceMetrics", "resourceProfiles")
_HEX = re.compile("[0-9a-f]+")
_WHOLE = re.compile(r"-?\d{1,20}", re.ASCII)
_CAPITAL = re.compile("[A-Z]")
_SNAKE_CASE: dict[str, str] = {}


def field(message: object, name: str) -> Any:
    """OTLP asks for camelCase. The Collector takes protobuf's own names too, so some programs send those."""
    fields = as_object(message)
    if name in fields:
        return fields[name]
    if name not in _SNAKE_CASE:
        _SNAKE_CASE[name] = _CAPITAL.sub(lambda capital: f"_{capital[0].lower()}", name)
    return fields.get(_SNAKE_CASE[name])


def repeated(message: object, name: str) -> list[Json]:
    found = field(message, name)
    if found is not None and not (isinstance(found, list) and all(isinstance(entry, dict) for entry in found)):
        raise refusal(Code.SCHEMA_VIOLATION, f"{name}: must be a list of objects.")
    return found or []


def whole_number(value: object) -> int | None:
    """A 64-bit number may be written as text."""
    if isinstance(value, str):
        return int(value) if _WHOLE.fullmatch(value.strip()) else None
    return int(value) if type(value) is int or (type(value) is float and value.is_integer()) else None


def _value(any_value: object) -> Any:
    for name in ("stringValue", "boolValue", "doubleValue", "bytesValue"):
        if (found := field(any_value, name)) is not None:
            return found
    if (found := field(any_value, "arrayValue")) is not None:
        return [_value(entry) for entry in as_list(field(found, "values"))]
    if (found := field(any_value, "kvlistValue")) is not None:
        return pairs_in(found, "values")
    return whole_number(field(any_value, "intValue"))


def pairs_in(message: object, name: str = "attributes") -> Json:
    return {str(pair.get("key")): _value(pair.get("value")) for pair in repeated(message, name)}


def id_in(span: Json, name: str, size: int) -> str | None:
    """Hex, as OTLP asks, or the base64 that protobuf's own JSON has. None if it is absent or all zeros."""
    given = field(span, name)
    if given is None or given == "":
        return None
    found = given.lower() if isinstance(given, str) else ""
    if found.endswith("="):
        with suppress(ValueError):
            found = base64.b64decode(given, validate=True).hex()
    if len(found) != 2 * size or not _HEX.fullmatch(found):
        raise refusal(Code.SCHEMA_VIOLATION, f"A span's {name} must be {size} bytes, which is {2 * size} hex digits.")
    return found if found.strip("0") else None


@dataclass(frozen=True)
class Sent:
    """One span, as its request had it."""

    resource: Json
    scope: Json
    span: Json

    def alone(self) -> Json:
        """A request that has only this span."""
        return {TRACES: [{"resource": self.resource, "scopeSpans": [{"scope": self.scope, "spans": [self.span]}]}]}

    def attributes(self) -> Json:
        return pairs_in(self.span)

    def events(self) -> list[tuple[str, Json]]:
        return [(str(event.get("name")), pairs_in(event)) for event in repeated(self.span, "events")]

    def service(self) -> str:
        return as_text(pairs_in(self.resource).get("service.name")) or ""

    def ids(self) -> tuple[str, str, str | None]:
        """Of its trace, itself and its parent."""
        trace, own = id_in(self.span, "traceId", 16), id_in(self.span, "spanId", 8)
        if trace is None or own is None:
            raise refusal(Code.SCHEMA_VIOLATION, "A span needs a traceId and a spanId that are not all zeros.")
        return trace, own, id_in(self.span, "parentSpanId", 8)

    def times_us(self) -> tuple[int, int]:
        """Its start and its end. Either stands for the other."""
        start, end = (whole_number(field(self.span, f"{name}TimeUnixNano")) for name in ("start", "end"))
        if not (start := start or end):
            raise refusal(Code.TIMESTAMP_OUT_OF_RANGE, "A span has no startTimeUnixNano in whole nanoseconds.")
        return start // 1000, max(end or start, start) // 1000

    def failure(self) -> str | None:
        """What its status says, if that is an error."""
        status = as_object(self.span.get("status"))
        return (as_text(status.get("message")) or "") if status.get("code") in (2, "2", "STATUS_CODE_ERROR") else None

    def lost_attributes(self) -> bool:
        return bool(whole_number(field(self.span, "droppedAttributesCount")))


def spans_in(request: Json) -> Iterator[Sent]:
    """Raises an `InvalidEventError` if the request is not made as OTLP says."""
    for resource in repeated(request, TRACES):
        for scope in repeated(resource, "scopeSpans") + repeated(resource, "instrumentationLibrarySpans"):
            for span in repeated(scope, "spans"):
                yield Sent(as_object(resource.get("resource")), as_object(scope.get("scope")), span)
