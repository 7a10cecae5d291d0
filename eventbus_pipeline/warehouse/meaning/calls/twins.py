"""One call of a model that is told of twice: by the spans of two libraries, or by a span and a tool's own log."""

from collections.abc import Hashable, Iterable

from eventbus_pipeline.warehouse.meaning.calls.spans import Call
from eventbus_pipeline.warehouse.meaning.rows import Decided, Row, input_of

_LOGGED_WITHIN_MS = 600_000


def merge_twins(calls: list[Call]) -> None:
    """Spans with one reply's id are one call if they overlap in time. A gateway may give many replies that id."""
    groups: list[list[Call]] = []
    latest: dict[str, list[Call]] = {}
    for call in calls:
        if response := call.span.response:
            if response not in latest or all(twin.span.end_us < call.span.start_us for twin in latest[response]):
                latest[response] = []
                groups.append(latest[response])
            latest[response].append(call)
    for twins in groups:
        if len(twins) > 1:
            _merge(twins)


def _merge(twins: list[Call]) -> None:
    """The one with the most messages speaks for all, with the fullest counts that any has."""
    first, *others = sorted(twins, key=lambda call: (call.is_wrapper, -sum(bool(r.said.exchanged) for r in call.rows)))
    first.group = next((call.group for call in (first, *others) if call.is_named), first.group)
    first.agent = next((call.agent for call in twins if call.agent), None)
    for call in others:
        call.is_wrapper, call.group, call.agent = True, first.group, first.agent
    counted = [(call.reported, row) for call in (first, *others) for row in call.rows if call.reported and _counts(row)]
    for _, row in counted:
        row.tokens = None
    if counted:
        tokens, row = max(counted, key=lambda pair: (input_of(pair[0]), len(pair[0]), sum(pair[0].values())))
        row.tokens = tokens


def _counts(row: Row) -> bool:
    return row.content_type == "token_count" and not row.said.exchanged


def leave_to_logs(calls: list[Call], events: dict[str, Decided]) -> None:
    """What a tool's own log has too counts there. A request is known by its reply's id, else by its input's size."""
    logged: dict[Hashable, list[Row]] = {}
    for event in events.values() if calls else ():
        for row in event.readings:
            if not (row.said.span or row.said.exchanged):
                for key in _keys_in_log(row):
                    logged.setdefault(key, []).append(row)
    for call in calls if logged else ():
        if found := _in_a_log(call, logged):
            for event in (events[row.event_id] for row in call.rows):
                if event.standing == "original" and any(event.best is row for row in call.rows):
                    event.standing, event.original, event.readings = "copy", found.event_id, []


def _response_of(row: Row) -> str | None:
    """Claude Code's reader names a request by its reply's id, if that is one of Anthropic's own."""
    return row.said.response or (row.said.request if (row.said.request or "").startswith("msg_") else None)


def _keys_in_log(row: Row) -> Iterable[Hashable]:
    if row.tokens:
        yield _response_of(row)
        yield row.conversation_id, input_of(row.said.usage or row.tokens)
    if row.tool and (call_id := row.tool.get("call_id")):
        yield row.conversation_id, str(call_id).rpartition("__")[2]


def _in_a_log(call: Call, logged: dict[Hashable, list[Row]]) -> Row | None:
    start, end, response = call.span.start_us // 1000, call.span.end_us // 1000, call.span.response
    if call.span.kind == "tool":
        ids = (str(row.tool.get("call_id")).rpartition("__")[2] for row in call.rows if row.tool)
        rows = [row for call_id in ids for row in logged.get((call.group, call_id), ())]
    else:
        named = logged.get(response, []) if response else []
        # A gateway may give many replies one id, so the conversation or the input's size must agree too.
        rows = [row for row in named if row.conversation_id == call.group or _has_the_input(row, call)]
        alike = logged.get((call.group, input_of(call.reported)), ()) if input_of(call.reported) else ()
        rows += [row for row in alike if not (response and _response_of(row))]
    near = [row for row in rows if start - _LOGGED_WITHIN_MS <= row.timestamp_ms <= end + _LOGGED_WITHIN_MS]
    return min(near, key=lambda row: (abs(row.timestamp_ms - end), row.event_id), default=None)


def _has_the_input(row: Row, call: Call) -> bool:
    return not call.reported or input_of(row.said.usage or row.tokens) == input_of(call.reported)
