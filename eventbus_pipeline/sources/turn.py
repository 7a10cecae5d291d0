"""One record of a log as events, for the tools whose records hold several pieces and one count of tokens."""

from dataclasses import dataclass, field

import msgspec

from eventbus_pipeline.contract.wire import Facts, Source
from eventbus_pipeline.sources.base import Sink
from eventbus_pipeline.sources.logs import LogClock
from eventbus_pipeline.sources.piece import Piece
from eventbus_pipeline.sources.tree import Lineage

_NO_FACTS = Facts()
_TOO_MANY_DIGITS = 17


@dataclass
class Turn:
    source_system: str
    conversation_id: str | None
    record_id: str
    pieces: list[Piece]
    event_ids: list[str]
    facts: Facts = field(default_factory=Facts)
    """What holds for all its pieces."""
    model: str | None = None
    tokens: dict[str, int] = field(default_factory=dict)
    own_facts: list[dict[str, str | None]] = field(default_factory=list)
    """Further facts, for each piece."""

    def offer(self, sink: Sink, clock: LogClock, lineage: Lineage) -> Lineage:
        """Hang the pieces on the lineage one after another, and return what follows from the last.

        The first piece carries the tokens, and so alone names the request.
        """
        source = Source(self.source_system, self.record_id, sink.source_uri)
        for number, (piece, own_id) in enumerate(zip(self.pieces, self.event_ids, strict=True)):
            event = piece.to_event(own_id, clock.now_ms or 0, source)
            own = self.own_facts[number] if self.own_facts else {}
            request = None if number else self.facts.request
            facts = msgspec.structs.replace(self.facts, shown=piece.shown, request=request, **own)
            event.conversation_id, event.facts = self.conversation_id, None if facts == _NO_FACTS else facts
            event.hidden = event.hidden or facts.agent is not None
            event.tokens = None if number else self.tokens or None
            event.model = self.model if piece.role == "assistant" or event.tokens else None
            following = lineage.attach(event, None)
            if clock.offer(sink, event):
                lineage = following
        return lineage


def aside(content_type: str, text: str = "") -> Piece:
    """What the tool wrote for itself, and nobody said."""
    return Piece(content_type, "system", text, hidden=True)


def count_of(value: object) -> int:
    """Also of `12.0` and `"12"`, as a program leaves them that has saved the log again. 0 of what is no count."""
    if isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < _TOO_MANY_DIGITS:
        return int(value)
    is_whole = type(value) is int or (type(value) is float and value.is_integer())
    return max(int(value), 0) if is_whole and isinstance(value, int | float) else 0


def text_of(value: object) -> str:
    return value if isinstance(value, str) else ""
