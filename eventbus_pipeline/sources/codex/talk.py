"""Prompts, replies and reasoning. Most stand twice: as an item for the model, and as a twin for the interface."""

from typing import Literal

import msgspec

from eventbus_pipeline.contract.json_input import as_list, as_object, as_text
from eventbus_pipeline.contract.wire import Event, Facts, Role
from eventbus_pipeline.sources.base import Sink
from eventbus_pipeline.sources.codex.app_markup import as_seen
from eventbus_pipeline.sources.codex.content import (
    gist,
    has_plan,
    is_heartbeat,
    item_text,
    message_piece,
    shown_prompt,
    shown_reply,
)
from eventbus_pipeline.sources.codex.ids import Said, full_texts
from eventbus_pipeline.sources.codex.position import Position
from eventbus_pipeline.sources.codex.records import EVENT, ITEM, Becomes, Record
from eventbus_pipeline.sources.piece import Piece, add_facts
from eventbus_pipeline.sources.tree import Lineage

_ROLES: dict[str, Role] = {"user": "user", "assistant": "assistant", "tool": "tool"}
_TWINS: dict[str, tuple[str, Role, str]] = {
    "user_message": ("text", "user", "message"),
    "agent_message": ("text", "assistant", "message"),
    "agent_reasoning": ("thinking", "assistant", "text"),
    "agent_reasoning_raw_content": ("thinking", "assistant", "text"),
}
_MIRRORED = "mirrored_text"
_COMPACTED_NOTICE = "Compact task completed"


class _Single(msgspec.Struct, gc=False):
    """The last text of a role, while it has no twin."""

    channel: str
    gists: list[int]
    event: Event
    before: Lineage
    is_context: bool
    is_heartbeat: bool = False


class Talk(msgspec.Struct):
    singles: dict[str, _Single] = {}
    held: list[tuple[Role, str]] = []
    """Twins of a paginated log that wait for their item."""
    review: Literal["awaits its prompt", "running"] | None = None
    """A reviewer's prompt has no item here, and may stand twice. Codex wrote it, unless the review is a custom one."""

    def read_item(self, sink: Sink, position: Position, record: Record) -> None:
        item, record_id = record.payload, as_text(record.payload.get("id"))
        if record.becomes is Becomes.REASONING:
            texts = [text for text in full_texts(item.get("summary")) + full_texts(item.get("content")) if text]
            for text in texts:
                said = Said("thinking", "assistant", text, parts=tuple(full_texts(item.get("content"))))
                self._say(sink, position, ITEM, Piece("thinking", "assistant", text), said, record_id)
            if not texts:
                sink.skip("bookkeeping:reasoning")
            return
        role, parts = (
            _ROLES.get(str(item.get("role", "assistant")).strip().lower(), "system"),
            full_texts(item.get("content")),
        )
        marks = as_list(as_object(item.get("internal_chat_message_metadata_passthrough")).get("content_item_kinds"))
        piece = message_piece(role, item.get("content"), has_twins=not position.is_bare, marks=marks)
        piece.hidden |= bool(record.metadata.get("compaction_output"))
        if record.becomes is Becomes.AGENT_MAIL:
            piece.content_type, piece.hidden = "agent_message", True
        else:
            self.held = [twin for twin in self.held if twin[0] != role]
        if role == "user":
            position.thread.note_prompt(position.clock.now_ms or 0)
            if note := position.thread.note_of(piece.text, is_context=piece.hidden):
                sink.note(note)
        self._say(sink, position, ITEM, piece, Said("text", role, "\n".join(parts), parts=tuple(parts)), record_id)
        if role == "user" and (single := self.singles.get(role)) and single.channel == ITEM:
            single.is_heartbeat = is_heartbeat(piece.text, marks)

    def read_twin(self, sink: Sink, position: Position, record: Record) -> None:
        content_type, role, field = _TWINS[record.kind]
        texts = [text for text in full_texts(record.payload.get(field)) if text]
        for text in texts:
            # For some weeks of 2025, context had a twin too, which said what kind it was.
            piece = Piece(content_type, role, text, hidden=record.payload.get("kind") not in (None, "plain"))
            if role == "user" and self.review:
                piece.hidden, self.review = self.review == "running", "running"
            piece.hidden |= (role, text) == ("assistant", _COMPACTED_NOTICE) or (role == "user" and is_heartbeat(text))
            shown = shown_prompt(text) if role == "user" else shown_reply(text)
            piece.shown = None if shown == text else shown
            said = Said(content_type, role, text, parts=tuple(full_texts(record.payload.get("content"))))
            self._say(sink, position, EVENT, piece, said, as_text(record.payload.get("id")))
        if not texts:
            sink.skip(f"bookkeeping:{record.kind}")

    def read_late_twin(self, sink: Sink, position: Position, record: Record) -> None:
        role: Role = "user" if record.kind == "usermessage" else "assistant"
        text, single = item_text(record.payload), self.singles.get(role)
        if role == "user" and self.review == "awaits its prompt" and text.strip():
            self.review = "running"
            position.before_prompts.append(position.lineage)
            position.append(sink, position.event_beside(sink, Piece("text", role, text)))
            return
        if record.payload.get("delivery") == "async" and text.strip():  # a question, which has no item
            position.append(sink, position.event_beside(sink, Piece("text", role, text)))
            return
        sink.skip(_MIRRORED)
        if role == "user" and self.review:
            return
        if single and (
            gist(text) in single.gists or (role == "user" and not single.is_context) or record.kind == "plan"
        ):
            self._confirm(sink, position, single, text)
        elif text.strip():
            self.held.append((role, text))

    def end_turn(self, sink: Sink, position: Position) -> None:
        for role, text in self.held:
            position.append(sink, position.event_beside(sink, Piece("text", role, text, hidden=is_heartbeat(text))))
        self.held, self.singles = [], {}

    def _say(
        self, sink: Sink, position: Position, channel: str, piece: Piece, said: Said, record_id: str | None
    ) -> None:
        """The first of the two is the event."""
        chain, single = position.chain, self.singles.get(piece.role) if piece.content_type == "text" else None
        event_id = None if chain.is_repeat(channel, said) else chain.next_id(said, position.clock.now_ms)
        gists = (
            [gist(text) for text in (piece.text, piece.shown) if text is not None]
            if piece.content_type == "text"
            else []
        )
        is_twin = single is not None and single.channel != channel and _are_twins(single, piece, gists)
        if single and is_twin and not piece.hidden:
            self._confirm(sink, position, single, piece.text)
        if event_id is None or (is_twin and not has_plan(piece.text)):
            sink.skip(_MIRRORED)
            return
        event = position.event(
            sink, piece, event_id, record_id, *(["with plan", gists[0]] * has_plan(piece.text) if gists else ())
        )
        if single and is_twin:  # the twin came first, and lacked the plan
            add_facts(event, replaces=single.event.event_id)
            position.lineage = single.before
        elif gists:
            self.singles[piece.role] = _Single(channel, gists, event, position.lineage, piece.hidden)
        if piece.role == "user" and not piece.hidden:
            position.before_prompts.append(position.lineage)
        position.append(sink, event)

    def _confirm(self, sink: Sink, position: Position, single: _Single, text: str) -> None:
        """A prompt that has a twin was typed, whatever it looks like."""
        event = single.event
        del self.singles[event.role]
        if event.role != "user":
            return
        if single.is_context:
            position.before_prompts.append(single.before)
        typed, facts = shown_prompt(text), event.facts or Facts()
        seen = as_seen("user", typed, is_imported=False)
        was_cut = facts.shown is not None and gist(seen) != gist(facts.shown) and typed in event.content
        if (single.is_context or was_cut) and facts.agent is None and not single.is_heartbeat:
            event.hidden = False
            position.show(event, typed)
            sink.event(event)


def _are_twins(single: _Single, piece: Piece, gists: list[int]) -> bool:
    """An item may hold more than was typed, so a prompt's twin need only stand within it."""
    within = (
        piece.role == "user" and single.channel == ITEM and not single.is_context and piece.text in single.event.content
    )
    return within or not set(gists).isdisjoint(single.gists)
