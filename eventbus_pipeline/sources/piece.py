"""A part of a message, for formats in which one message can become several events."""

from dataclasses import dataclass, field
from typing import Any

from eventbus_pipeline.contract.wire import EVENT_VERSION, Event, Facts, Role, Source


@dataclass
class Piece:
    content_type: str
    role: Role
    text: str
    tool: dict[str, Any] | None = None
    hidden: bool = False
    attachments: list[dict[str, Any]] = field(default_factory=list)
    shown: str | None = None
    """What the person saw of the text, if that is not all of it."""

    def to_event(self, event_id: str, time_ms: int, source: Source) -> Event:
        event = Event(EVENT_VERSION, event_id, time_ms, self.role, self.text, source, content_type=self.content_type)
        event.tool, event.hidden, event.attachments = self.tool, self.hidden, self.attachments or None
        event.facts = None if self.shown is None else Facts(self.shown)
        return event
