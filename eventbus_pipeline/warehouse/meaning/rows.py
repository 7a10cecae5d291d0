"""A reading without its text, which is all that the decisions need, and what is decided about an event."""

from typing import Any, Literal

import msgspec

from eventbus_pipeline.contract.json_input import as_count
from eventbus_pipeline.contract.readings import LINE_SERIAL, xxh3_of
from eventbus_pipeline.contract.wire import Event, Facts, Role
from eventbus_pipeline.sources import FORMATS

Standing = Literal["original", "copy", "withdrawn"]
Conversation = tuple[str, str | None]
"""Its source system and its id."""

NO_FACTS = Facts()
LOGS = {name for name, found in FORMATS.items() if found.is_log}
_NO_MESSAGE = {"thinking", "thoughts", "reasoning_recap", "attachment", "tool_use", "event"}
_TELEMETRY = {"agent_action", "decision_trace", "realtime"}


class Row(msgspec.Struct, gc=False, omit_defaults=True):
    event_id: str
    source_system: str
    record_id: str
    timestamp_ms: int
    role: Role
    text: int
    """A hash of the content."""
    words: int
    """A hash of what the person saw of it, or 0 if that is blank."""
    conversation_id: str | None = None
    parent_event_id: str | None = None
    model: str | None = None
    content_type: str | None = None
    hidden: bool = False
    tool: dict[str, Any] | None = None
    attachments: list[dict[str, Any]] | None = None
    citations: list[dict[str, Any]] | None = None
    tokens: dict[str, Any] | None = None
    timestamp_source: str | None = None
    thread_order: dict[str, Any] | None = None
    facts: Facts | None = None
    imported: bool = False
    title: str | None = None
    """Only of an imported line, for which there is no note."""
    serial: int = LINE_SERIAL
    has_line_text: bool = False

    @property
    def conversation(self) -> Conversation:
        return self.source_system, self.conversation_id

    @property
    def said(self) -> Facts:
        return self.facts or NO_FACTS

    @property
    def is_speech(self) -> bool:
        """Whether a person saw it as a prompt or a reply."""
        return (
            self.role in ("user", "assistant")
            and not (self.hidden or self.tool)
            and bool(self.words or self.attachments)
            and self.content_type not in _NO_MESSAGE
            and self.source_system not in _TELEMETRY
        )

    @property
    def is_prompt(self) -> bool:
        return self.role == "user" and not self.tool and self.said.agent is None


class Decided(msgspec.Struct, gc=False):
    """One line of the bus, and what it means."""

    key: int
    """Its day and line."""
    line: Row
    readings: list[Row]
    """Those that hold."""
    best: Row
    original: str
    """The event that it counts as."""
    standing: Standing = "original"
    parent_event_id: str | None = None
    place: int | None = None
    position: int | None = None
    on_latest_branch: bool | None = None
    tokens: dict[str, Any] | None = None

    @property
    def tariff(self) -> str:
        """What chooses among a model's prices: the provider, and after a blank the speed if it is not standard."""
        said = self.best.said
        provider = "_".join((said.provider or "").lower().split())
        return f"{provider} {said.speed}" if said.speed else provider


def input_of(tokens: dict[str, Any] | None) -> int:
    """All of a request's input, cached or not."""
    return sum(as_count((tokens or {}).get(name)) for name in ("input", "cache_read", "cache_write"))


def row_of(e: Event, content_utf8: bytes, imported: bool = False) -> Row:
    facts, text = e.facts, xxh3_of(content_utf8)
    shown = e.content if facts is None or facts.shown is None else facts.shown
    words = 0 if not shown or shown.isspace() else text or 1
    if words and (shown is not e.content or (e.role == "user" and e.source.source_system in LOGS)):
        words = xxh3_of(" ".join(shown.split()).encode()) or 1
    if facts and facts.shown is not None:
        facts = msgspec.structs.replace(facts, shown=None)
    source, title = e.source, e.title if imported else None
    return Row(
        e.event_id, source.source_system, source.source_record_id, e.timestamp_ms, e.role, text, words,
        e.conversation_id, e.parent_event_id, e.model, e.content_type, e.hidden, e.tool, e.attachments, e.citations,
        e.tokens, e.timestamp_source, e.thread_order, facts, imported, title,
    )  # fmt: skip
