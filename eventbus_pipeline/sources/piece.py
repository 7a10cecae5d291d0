"""From a record to its events. A reader cuts the record into pieces, and an `EventMaker` makes an event of each."""

from collections.abc import Sequence
from typing import Any

import msgspec

from eventbus_pipeline.contract.wire import EVENT_VERSION, Event, Facts, Role, Source, json_text

_NO_FACTS = Facts()


class Piece(msgspec.Struct, gc=False):
    """A part of a message: its text, its thinking, a call or a result."""

    content_type: str
    role: Role
    text: str
    tool: dict[str, Any] | None = None
    hidden: bool = False
    attachments: list[dict[str, Any]] = []
    shown: str | None = None
    """What the person saw of the text, if that is not all of it."""


def written(value: object) -> str:
    """A text as it is, and anything else as JSON."""
    return value if isinstance(value, str) else "" if value is None else json_text(value)


def aside(content_type: str, text: str = "") -> Piece:
    """What the tool wrote for itself, and nobody said."""
    return Piece(content_type, "system", text, hidden=True)


class EventMaker(msgspec.Struct, gc=False):
    """What all events of one record have in common."""

    source: Source
    conversation_id: str | None
    time_ms: int
    facts: Facts | None = None
    model: str | None = None
    """It goes on the model's own pieces, and on those that carry tokens."""
    title: str | None = None
    timestamp_source: str | None = None
    provider: str | None = None
    """Who billed the tokens."""

    def event(self, piece: Piece, event_id: str, tokens: dict[str, int] | None = None) -> Event:
        """A sub-agent's events are hidden: nobody typed or read them."""
        event = Event(
            EVENT_VERSION,
            event_id,
            self.time_ms,
            piece.role,
            piece.text,
            self.source,
            conversation_id=self.conversation_id,
            title=self.title,
            model=self.model if tokens or piece.role == "assistant" else None,
            content_type=piece.content_type or None,
            hidden=piece.hidden or (self.facts is not None and self.facts.agent is not None),
            tool=piece.tool,
            attachments=piece.attachments or None,
            tokens=tokens or None,
            timestamp_source=self.timestamp_source,
            facts=self.facts,
        )
        if tokens and self.provider:
            add_facts(event, provider=self.provider)
        return event if self.facts is None and piece.shown is None else add_facts(event, shown=piece.shown)

    def events(self, pieces: Sequence[Piece], ids: Sequence[str], tokens: dict[str, int] | None = None) -> list[Event]:
        """The first carries the tokens."""
        return [self.event(*pair, None if at else tokens) for at, pair in enumerate(zip(pieces, ids, strict=True))]


def add_facts(event: Event, **facts: Any) -> Event:
    """Gives the event facts of its own. If all are then empty, it has none."""
    found = msgspec.structs.replace(event.facts or _NO_FACTS, **facts)
    event.facts = None if found == _NO_FACTS else found
    return event
