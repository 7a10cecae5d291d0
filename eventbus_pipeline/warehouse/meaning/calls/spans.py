"""Sorts readings by the span that they came from."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import msgspec

from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.wire import Exchanged, Span, Stage
from eventbus_pipeline.sources.otel.exchange import continued
from eventbus_pipeline.warehouse.meaning.rows import Decided, Row


@dataclass(eq=False)
class Call:
    """A span, and what was read from it."""

    span: Span
    group: str
    """The conversation that the application named, else the trace."""
    rows: list[Row] = field(default_factory=list)
    is_wrapper: bool = False
    """A span below it has the same messages, as the model got them."""
    agent: str | None = None
    """The span of the tool that made this call: it is a sub-agent's."""
    reported: dict[str, int] | None = None
    """Its tokens, before those of any other span are taken off."""

    @property
    def is_named(self) -> bool:
        return self.group != self.span.trace

    def at(self, stage: Stage) -> list[Row]:
        return [row for row in self.rows if row.said.exchanged and row.said.exchanged.stage == stage]

    def place_rows(self, conversation: str) -> None:
        for row in self.rows:
            row.conversation_id = conversation
            if self.agent:
                row.hidden, row.facts = True, msgspec.structs.replace(row.said, agent=self.agent)


def exchanged(row: Row) -> Exchanged:
    assert row.facts and row.facts.exchanged
    return row.facts.exchanged


def gather(events: Iterable[Decided], notes: Iterable[Note]) -> list[Call]:
    """The calls, in the order they began. Their events are all copies, until one is found to be an original."""
    rows: dict[str, list[Row]] = {}
    for event in events:
        if event.readings and (facts := event.readings[0].facts) and (facts.span or facts.exchanged):
            firsts = {row.record_id: row for row in sorted(event.readings, key=lambda row: -row.serial)}
            for record_id, row in firsts.items():
                rows.setdefault(record_id, []).append(row)
            event.best = min(firsts.values(), key=lambda row: (row.timestamp_ms, row.record_id))
            event.readings, event.standing = [], "copy"
    calls = [Call(note.span, note.conversation_id or note.span.trace) for note in notes if note.span]
    for record_id, mine in rows.items():
        mine.sort(key=lambda row: (row.said.exchanged is None, _number(row), row.role, row.event_id))
        time_us = mine[0].timestamp_ms * 1000  # a span that gave nothing but history has not described itself
        span = next((row.said.span for row in mine if row.said.span), None)
        span = span or Span(record_id.partition("/")[0], record_id, None, time_us, time_us, "model")
        calls.append(Call(span, mine[0].conversation_id or span.trace, mine))
        calls[-1].reported = next((row.tokens for row in mine if row.tokens), None)
    calls.sort(
        key=lambda call: (
            call.span.start_us,
            call.span.half == "received",
            len(call.rows),
            call.span.trace,
            call.span.id,
        )
    )
    return _with_halves_joined(calls)


def _with_halves_joined(calls: list[Call]) -> list[Call]:
    """A reply that was logged by itself belongs to what was last sent within the same span."""
    asking: dict[tuple[str, str | None], Call] = {}
    whole = []
    for call in calls:
        if call.span.half == "sent":
            asking[call.span.trace, call.span.parent] = call
        if not (call.span.half == "received" and (asked := asking.get((call.span.trace, call.span.parent)))):
            whole.append(call)
            continue
        sent = [row for row in (*asked.at("history"), *asked.at("input")) if row.content_type != "thinking"]
        reply = call.at("output")
        thinking = [row.content_type == "thinking" for row in reply]
        for row, said in zip(
            reply, continued(list(map(exchanged, sent)), list(map(exchanged, reply)), thinking), strict=True
        ):
            row.facts = msgspec.structs.replace(row.said, exchanged=said)
        asked.rows += call.rows
    return whole


def _number(row: Row) -> int:
    return row.said.exchanged.number if row.said.exchanged else 0
