"""What follows from one span lying within another: its conversation, whose messages count, and whose tokens."""

from collections import Counter

from eventbus_pipeline.warehouse.meaning.calls.spans import Call

_INPUTS = ("cache_read", "cache_write", "input")


def nest(calls: list[Call]) -> None:
    traces: dict[str, list[Call]] = {}
    for call in calls:
        traces.setdefault(call.span.trace, []).append(call)
    for trace in traces.values():
        if len(trace) > 1:
            _nest_trace(trace)


def _nest_trace(calls: list[Call]) -> None:
    above = _ancestors(calls)
    named = {call: call.group for call in calls if call.is_named}
    only = set(named.values()) if len(set(named.values())) == 1 else set()
    below: dict[Call, Counter[str]] = {}
    for call in sorted(calls, key=lambda call: -len(above[call])):
        call.group = next((named[c] for c in (call, *above[call]) if c in named), min(only, default=call.group))
        _inherit_model(call, above[call], calls)
        tools = [at for at, outer in enumerate(above[call]) if outer.span.kind == "tool"]
        within = above[call][: min(tools, default=None)]
        call.agent = above[call][tools[0]].span.id if tools else None
        if any(row.said.exchanged for row in call.rows):
            for outer in within:
                outer.is_wrapper = True
        for row in (row for row in call.rows if row.tokens):
            row.tokens = _remainder(row.tokens or {}, below.get(call, Counter())) or None
            for outer in (outer for outer in above[call] if outer.span.kind == "agent" or outer in within):
                below.setdefault(outer, Counter()).update(row.tokens)


def _inherit_model(call: Call, above: list[Call], trace: list[Call]) -> None:
    """Codex names the model only further up, and the spans between may not have been kept."""
    nameless = [
        row
        for row in call.rows
        if not row.model and (row.tokens or (row.said.exchanged and row.said.exchanged.stage == "output"))
    ]
    if nameless:
        around = (outer for outer in reversed(trace) if outer.span.model and _spans_the_time_of(outer, call))
        models = (
            outer.span.model or next((row.model for row in outer.rows if row.model), None)
            for outer in (*above, *around)
        )
        model = next(filter(None, models), None)
        for row in nameless:
            row.model = model


def _remainder(total: dict[str, int], counted: Counter[str]) -> dict[str, int]:
    """What a span has beyond the spans below it. That is nothing, unless one of them is missing or has no counts.

    The inputs are compared as one sum, because a total often does not say how much of it was cached.
    """
    own = Counter({name: count for name, count in total.items() if type(count) is int})
    left, rest = sum(own[name] - counted[name] for name in _INPUTS), Counter(output=own["output"] - counted["output"])
    for name in _INPUTS:
        rest[name] = left if name == "input" else max(min(left, own[name] - counted[name]), 0)
        left -= rest[name]
    rest["cache_write_1h"] = min(rest["cache_write"], own["cache_write_1h"] - counted["cache_write_1h"])
    return dict(sorted((+rest).items()))


def _ancestors(calls: list[Call]) -> dict[Call, list[Call]]:
    """Nearest first."""
    by_id = {call.span.id: call for call in calls}
    parents = {call: by_id.get(call.span.parent or "") for call in calls}
    agents = [call for call in reversed(calls) if call.span.kind == "agent" and call.rows]

    def line(call: Call) -> list[Call]:
        found = {call: None}
        while (parent := parents[call]) and parent not in found:
            found[call := parent] = None
        return list(found)[1:]

    for call in calls:
        if call.span.parent and not parents[call]:  # its parent says nothing of GenAI, so only the times can tell
            around = (agent for agent in agents if _spans_the_time_of(agent, call))
            beside = (call, *(c for c in calls if c.span.parent == call.span.parent)) if agents else ()
            parents[call] = next((a for a in around if {a, *line(a)}.isdisjoint(beside)), None)
    return {call: line(call) for call in calls}


def _spans_the_time_of(outer: Call, inner: Call) -> bool:
    return outer.span.start_us <= inner.span.start_us and inner.span.end_us <= outer.span.end_us
