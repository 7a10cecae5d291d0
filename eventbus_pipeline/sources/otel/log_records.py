"""GenAI events among OTLP's log records. They are made into spans below the one they name, and read as those are.

One event may hold a whole call. Or there is one for each message, and a call's reply may then come in a later request
than what was sent. So those become two spans, which the warehouse joins.
"""

from collections.abc import Iterator
from itertools import groupby

from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.json_input import as_object, as_text
from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.sources.otel.conventions import DETAILS
from eventbus_pipeline.sources.otel.otlp import LOGS, Json, Sent, field, id_in, pairs_in, repeated, whole_number

HALF = "eventbus.half"

_CHOICE = "gen_ai.choice"
_SENT = tuple(f"gen_ai.{role}.message" for role in ("system", "user", "assistant", "tool"))


def records_in(request: Json) -> Iterator[tuple[Json, Json, Json]]:
    """Each with its resource and its scope."""
    for resource in repeated(request, LOGS):
        for scope in repeated(resource, "scopeLogs"):
            for record in repeated(scope, "logRecords"):
                yield as_object(resource.get("resource")), as_object(scope.get("scope")), record


def name_of(record: Json) -> str:
    return as_text(field(record, "eventName")) or as_text(pairs_in(record).get("event.name")) or ""


def is_read(record: Json) -> bool:
    return name_of(record) in (DETAILS, _CHOICE, *_SENT)


def spans_in_logs(request: Json) -> Iterator[Sent]:
    """Calls that run at once interleave their records."""
    calls: dict[str, list[tuple[Json, Json, Json]]] = {}
    for resource, scope, record in records_in(request):
        if is_read(record):
            key = json_text([resource, field(record, "traceId"), field(record, "spanId")])
            calls.setdefault(key, []).append((resource, scope, record))
    for found in calls.values():
        trace = None
        for is_sent, run in groupby(found, lambda entry: name_of(entry[2]) in _SENT):
            entries = list(run)
            for group in [entries] if is_sent else [[entry] for entry in entries]:
                records = [record for *_, record in group]
                if trace is None or name_of(records[0]) != _CHOICE:  # for records that name no trace
                    trace = _fingerprint(records[0])
                yield Sent(*group[0][:2], _span(records, trace))


def _time(record: Json) -> int | None:
    return whole_number(field(record, "timeUnixNano")) or whole_number(field(record, "observedTimeUnixNano"))


def _fingerprint(record: Json) -> str:
    said = [pairs_in(record), pairs_in({"attributes": _body(record)}), id_in(record, "spanId", 8)]
    return sha_key(str(_time(record)), name_of(record), json_text(said))


def _body(record: Json) -> list[Json]:
    body = as_object(record.get("body"))
    if field(body, "stringValue") is not None:
        return [{"key": "message" if name_of(record) == _CHOICE else "content", "value": body}]
    return repeated(field(body, "kvlistValue"), "values")


def _span(records: list[Json], trace: str) -> Json:
    first, name = records[0], name_of(records[0])
    attributes = list(repeated(first, "attributes"))
    events = [{"name": name_of(record), "attributes": _body(record)} for record in records]
    half = "whole" if name == DETAILS else "received" if name == _CHOICE else "sent"
    attributes.append({"key": HALF, "value": {"stringValue": half}})
    attributes.append({"key": "gen_ai.event.name", "value": {"stringValue": name}})
    return {
        "traceId": id_in(first, "traceId", 16) or trace,
        "spanId": _fingerprint(first)[:16],
        "parentSpanId": id_in(first, "spanId", 8),
        "startTimeUnixNano": str(_time(first) or 0),
        "attributes": attributes,
        "events": events,
    }
