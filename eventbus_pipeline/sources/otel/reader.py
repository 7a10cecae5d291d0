"""Reads each span on its own, since spans come in any order. `warehouse/meaning/calls/` joins them."""

from collections import Counter

from eventbus_pipeline.contract.errors import Code, EventBusError
from eventbus_pipeline.contract.ids import event_id
from eventbus_pipeline.contract.json_input import as_count
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.wire import Event, Exchanged, Facts, Source, Span, json_text
from eventbus_pipeline.sources.base import Sink, present
from eventbus_pipeline.sources.otel import conventions
from eventbus_pipeline.sources.otel.exchange import exchange
from eventbus_pipeline.sources.otel.log_records import HALF, is_read, name_of, records_in, spans_in_logs
from eventbus_pipeline.sources.otel.messages import MessageReader, call_id_of
from eventbus_pipeline.sources.otel.otlp import Json, Sent, spans_in
from eventbus_pipeline.sources.piece import EventMaker, Piece, add_facts, aside, written

SYSTEM = "otel_genai"
OTHER_SPAN = "other_span"
"""The reason for skipping a span that has neither messages, tokens nor a tool's call."""

_LOST_ATTRIBUTES = (
    "A span lost attributes before it was sent, which may have been messages. Raise OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT "
    "in the application."
)
_SILENT = (
    "No message could be read from a span of a model's call. Its tokens count. If its messages do not come as log "
    "records or in a tool's own log, turn on the library's capture of content."
)


def read_request(sink: Sink, request: Json) -> None:
    spans = [*spans_in(request), *spans_in_logs(request)]
    others = [name_of(record) for *_, record in records_in(request) if not is_read(record)]
    for name in others:
        if name.startswith("gen_ai."):
            sink.unknown(f"log record {name}", skipped=True)
        else:
            sink.skip("other_signal")
    if not (spans or others):
        sink.skip("no_spans")
    for sent in spans:
        try:
            attributes = conventions.attributes_of(sent)
            if attributes is None or not _SpanReader(sink, sent, attributes).read():
                sink.skip(OTHER_SPAN)
        except EventBusError as error:
            sink.reject(error.code, error.faults[0].message)


def span_of(sent: Sent, attributes: Json) -> Span:
    """Raises an `InvalidEventError` for all that `read_request` would reject, but for an implausible time."""
    sent.service()  # it checks the attributes of the resource
    span = Span(*sent.ids(), *sent.times_us(), conventions.named_kind(attributes) or "model")
    span.response = conventions.response_of(attributes) if span.kind == "model" else None
    span.half = attributes[HALF] if attributes.get(HALF) in ("sent", "received") else None
    return span


class _SpanReader:
    def __init__(self, sink: Sink, sent: Sent, attributes: Json) -> None:
        self._sink, self._sent, self._attributes, self._span = sink, sent, attributes, span_of(sent, attributes)
        self._record_id = f"{self._span.trace}/{self._span.id}"
        self._conversation = conventions.text(attributes, conventions.SESSION) or self._span.trace
        self._model = conventions.text(attributes, conventions.MODEL)

    def read(self) -> bool:
        """Whether it gave any event. One that gave none still says where the spans below it belong."""
        kind = self._span.kind
        events = self._tool() if kind == "tool" else [] if kind == "embedding" else self._messages()
        tokens = {} if kind == "tool" else conventions.tokens_of(self._attributes)
        if kind == "model" and not events and (tokens or conventions.named_kind(self._attributes)):
            self._sink.unknown("model call without messages", skipped=False, record_id=self._record_id, warning=_SILENT)
        if tokens:
            events.append(self._own(aside("token_count"), "tokens", self._span.end_us))
            events[-1].tokens, events[-1].model = tokens, self._model
            provider = conventions.text(self._attributes, conventions.PROVIDER)
            add_facts(events[-1], provider=provider, speed=conventions.speed_of(self._attributes))
        if not events:
            self._span.model = self._model
            self._sink.note(Note(SYSTEM, self._conversation, span=self._span))
        elif self._sent.lost_attributes():
            self._sink.warn(Code.ENTRY_SKIPPED, _LOST_ATTRIBUTES, self._record_id)
        for event in events:
            if not self._sink.event(event):
                break
        return bool(events)

    def _messages(self) -> list[Event]:
        reader = MessageReader(self._sink, self._record_id, self._attributes, self._sent.events())
        events, before, counts = [], "", Counter[str]()
        choices = conventions.asks_for_choices(self._attributes)
        sent, received = reader.sent(), reader.received()
        failed = self._sent.failure() is not None or not (received or conventions.tokens_of(self._attributes))
        index = next((as_count(pairs.get("index")) for _, pairs in self._sent.events()), 0) if self._span.half else 0
        for piece, exchanged in exchange(self._sent.service(), sent, received, choices=choices):
            exchanged.unanswered = failed and exchanged.stage == "input" and not self._span.half
            exchanged.choice += index
            # What every call repeats is named by its content, so that the bus has it once and not once for each call.
            if exchanged.stage == "history":
                before = event_id(SYSTEM, "history", before, exchanged.path, piece.text, json_text(piece.tool))
                event = self._event(piece, before, self._span.start_us, Facts(exchanged=exchanged))
            elif exchanged.stage == "instruction":
                name = event_id(SYSTEM, "instruction", self._conversation, exchanged.own, piece.text)
                event = self._event(piece, name, self._span.start_us, Facts(span=self._span, exchanged=exchanged))
            else:
                time_us = self._span.end_us if exchanged.stage == "output" else self._span.start_us
                counts[name := f"{exchanged.stage} {piece.content_type}"] += 1
                event = self._own(piece, f"{name} {counts[name]}", time_us, exchanged)
                event.model = self._model if piece.role == "assistant" else None
            events.append(event)
        return events

    def _tool(self) -> list[Event]:
        attributes, failure = self._attributes, self._sent.failure()
        name = conventions.text(attributes, conventions.TOOL_NAME) or written(self._sent.span.get("name"))
        tool = present(
            name=name or "unnamed", call_id=call_id_of(name, conventions.first(attributes, conventions.TOOL_CALL_ID))
        )
        arguments = conventions.first(attributes, conventions.TOOL_ARGUMENTS)
        result = conventions.first(attributes, conventions.TOOL_RESULT)
        events = [self._own(Piece("tool_use", "assistant", written(arguments), tool), "call", self._span.start_us)]
        failed = failure is not None or bool(attributes.get("error.type"))
        if failed or result is not None:
            text = written(result) or failure or written(attributes.get("error.type"))
            piece = Piece("tool_result", "tool", text, tool | present(is_error=failed or None))
            events.append(self._own(piece, "result", self._span.end_us))
        return events

    def _own(self, piece: Piece, name: str, time_us: int, exchanged: Exchanged | None = None) -> Event:
        found = event_id(SYSTEM, self._span.trace, self._span.id, name)
        return self._event(piece, found, time_us, Facts(span=self._span, exchanged=exchanged))

    def _event(self, piece: Piece, name: str, time_us: int, facts: Facts) -> Event:
        source = Source(SYSTEM, self._record_id, self._sink.source_uri)
        return EventMaker(source, self._conversation, time_us // 1000, facts).event(piece, name)
