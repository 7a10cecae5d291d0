"""Codex logs: lines of `{timestamp, type, payload}`.

Messages often have no id, and a fork replays its parent's history under new times. So an event is known by
the session that its history began in, the messages before it, and what it says.
"""

from collections import Counter, deque
from typing import Any

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.ids import digest, event_id
from eventbus_pipeline.contract.json_input import ANY, as_list, as_object, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.wire import Event, Role, Source, json_text
from eventbus_pipeline.sources.base import Format, Sink, present, token_counts
from eventbus_pipeline.sources.logs import LogClock, skip_record, type_of
from eventbus_pipeline.sources.piece import Piece
from eventbus_pipeline.sources.tree import ROOT

SYSTEM = "codex"
_ROLES: dict[str, Role] = {"user": "user", "assistant": "assistant", "tool": "tool"}
_INJECTED = ("<environment_context>", "<user_instructions>", "# AGENTS.md instructions", "<turn_aborted>")
_SPOKEN: dict[str, tuple[str, Role, str]] = {
    "user_message": ("text", "user", "message"),
    "agent_message": ("text", "assistant", "message"),
    "agent_reasoning": ("thinking", "assistant", "text"),
    "agent_reasoning_raw_content": ("thinking", "assistant", "text"),
    "error": ("error", "system", "message"),
}
_LINE_TYPES = ("session_meta", "response_item", "event_msg", "turn_context", "compacted")
_BOOKKEEPING = {
    *("session_meta", "turn_context", "compacted", "world_state", "inter_agent_communication_metadata"),
    *("ghost_snapshot", "reasoning", "compaction", "token_count", "task_started", "task_complete", "turn_aborted"),
    *("web_search_end", "mcp_tool_call_end", "patch_apply_end", "exec_command_end", "image_generation_end"),
    *("thread_settings_applied", "thread_goal_updated", "thread_name_updated", "context_compacted", "undo_completed"),
    *("entered_review_mode", "exited_review_mode", "item_completed", "guardian_assessment", "sub_agent_activity"),
    *("view_image_tool_call", "dynamic_tool_call_request", "dynamic_tool_call_response", "collab_waiting_end"),
    *("collab_agent_spawn_end", "collab_close_end", "collab_agent_interaction_end", *_SPOKEN),
}
_NOT_ARGUMENTS = ("type", "id", "call_id", "status", "result", "metadata", "internal_chat_message_metadata_passthrough")


def _texts(value: object) -> list[str]:
    """The text in a string, a content part or a list of them. Images and encrypted parts have none."""
    if isinstance(value, list):
        return [text for part in value for text in _texts(part)]
    fields = as_object(value)
    if value is None or fields.get("type") in ("input_image", "encrypted_content"):
        return []
    text = fields.get("text", fields.get("content", value))
    return [text if isinstance(text, str) else json_text(value)]


class _Reader:
    def __init__(self, sink: Sink) -> None:
        self._sink, self._clock = sink, LogClock(sink)
        self._session: str | None = None
        self._model: str | None = None
        self._title: str | None = None
        self._lineage = ROOT
        self._started = False
        self._history = ""
        self._repeats: Counter[str] = Counter()
        self._unpaired: deque[tuple[str, Role, list[str]]] = deque(maxlen=16)
        self._tool_names: dict[object, object] = {}
        self._usage: object = None

    def __call__(self, data: bytes) -> None:
        line = as_object(self._sink.decode(data, ANY))
        channel, payload = type_of(line), as_object(line.get("payload"))
        kind = type_of(payload, channel)
        self._clock.tick(line.get("timestamp"))
        pieces: list[Piece] = []
        if channel == "response_item":
            pieces = self._response_item(kind, payload)
        elif channel == "event_msg" and kind in _SPOKEN:
            content_type, role, field = _SPOKEN[kind]
            pieces = [Piece(content_type, role, text) for text in _texts(payload.get(field)) if text]
        elif kind == "compacted":
            pieces = [Piece(kind, "system", text, hidden=True) for text in _texts(payload.get("message")) if text]
        elif kind == "token_count" and self._count_tokens(as_object(payload.get("info"))):
            return
        else:
            self._note_context(kind, payload)
        if not pieces:
            skip_record(self._sink, kind, known=kind in _BOOKKEEPING)
        for piece in pieces:
            if self._is_mirror(channel, piece, _texts(payload.get("content"))):
                self._sink.skip("mirrored_text")
            else:
                self._emit(piece, as_text(payload.get("id")))

    def _note_context(self, kind: str, payload: dict[str, Any]) -> None:
        if kind == "session_meta":
            session = as_text(payload.get("id"))
            if self._started:
                self._session = session or self._session
            else:  # a fork's own line comes first, then those of its ancestors
                self._session = self._session or session
                self._history = as_text(payload.get("forked_from_id")) or session or ""
        elif kind == "turn_context":
            self._model = as_text(payload.get("model")) or self._model
        elif kind == "thread_name_updated" and self._session and (title := as_text(payload.get("thread_name"))):
            self._title = title
            self._sink.note(Note(SYSTEM, self._session, self._clock.now_ms, title=title))

    def _response_item(self, kind: str, item: dict[str, Any]) -> list[Piece]:
        if kind in ("message", "agent_message"):
            role = _ROLES.get(str(item.get("role", "assistant")).strip().lower(), "system")
            text = "\n".join(_texts(item.get("content")))
            images = [part for part in as_list(item.get("content")) if as_object(part).get("type") == "input_image"]
            hidden = role == "system" or (role == "user" and text.lstrip().startswith(_INJECTED))
            return [Piece("text", role, text, hidden=hidden, attachments=[{"kind": "image"} for _ in images])]
        if kind == "reasoning":
            texts = _texts(item.get("summary")) + _texts(item.get("content"))
            return [Piece("thinking", "assistant", text) for text in texts if text]
        call_id = as_text(item.get("call_id"))
        rest = {name: value for name, value in item.items() if name not in _NOT_ARGUMENTS}
        if kind.endswith("_call"):
            name = self._tool_names[call_id] = item.get("name") or kind.removesuffix("_call")
            given = item.get("arguments", item.get("input", rest))
            text = given if isinstance(given, str) else json_text(given)
            return [Piece("tool_use", "assistant", text, present(name=name, call_id=call_id))]
        if kind.endswith("_output"):
            tool = present(name=self._tool_names.get(call_id), call_id=call_id)
            return [Piece("tool_result", "tool", "\n".join(_texts(item.get("output", rest))), tool or None)]
        if kind in _BOOKKEEPING:
            return []
        self._sink.warn(Code.UNKNOWN_TYPE, f"Items of the type {kind!r} are kept as JSON.")
        return [Piece(kind, "system", json_text(item))]

    def _is_mirror(self, channel: str, piece: Piece, parts: list[str]) -> bool:
        """Most text stands in both `response_item` and `event_msg`, in either order. The first one counts."""
        if piece.content_type not in ("text", "thinking"):
            return False
        for earlier in self._unpaired:
            if earlier[0] != channel and earlier[1] == piece.role and piece.text in earlier[2]:
                self._unpaired.remove(earlier)
                return True
        self._unpaired.append((channel, piece.role, [piece.text, *parts]))
        return False

    def _count_tokens(self, info: dict[str, Any]) -> bool:
        """Usage comes on lines of its own, each several times. Every new total becomes one hidden event."""
        total, last = info.get("total_token_usage"), as_object(info.get("last_token_usage"))
        if not last or total == self._usage:
            return False
        self._usage = total
        tokens = token_counts(
            input=last.get("input_tokens"), output=last.get("output_tokens"), cache_read=last.get("cached_input_tokens")
        )
        if "input" in tokens:  # Codex counts cached tokens as input too; the bus keeps the two apart
            tokens = token_counts(**tokens | {"input": tokens["input"] - tokens.get("cache_read", 0)})
        event = self._event(
            Piece("token_count", "system", "", hidden=True), json_text(sorted(as_object(total).items())), None
        )
        event.tokens, event.model = tokens or None, self._model
        self._clock.offer(event)
        return True

    def _emit(self, piece: Piece, upstream_id: str | None) -> None:
        event = self._event(piece, str((piece.tool or {}).get("call_id", "")), upstream_id)
        following = self._lineage.attach(event, None)
        if self._clock.offer(event):
            self._lineage = following
        if piece.content_type == "text":
            self._history = event.event_id
            self._repeats.clear()

    def _event(self, piece: Piece, mark: str, upstream_id: str | None) -> Event:
        self._started = True
        said = digest(piece.content_type, piece.role, mark, piece.text)
        self._repeats[said] += 1
        history = self._history = self._history or str(self._clock.now_ms)  # a log without a session_meta
        identity = event_id(SYSTEM, history, said, str(self._repeats[said]))
        source = Source(SYSTEM, upstream_id or identity.removeprefix("evt_"), self._sink.source_uri)
        event = piece.to_event(identity, self._clock.now_ms or 0, source)
        event.conversation_id, event.title = self._session, self._title
        event.model = self._model if piece.role == "assistant" else None
        return event


FORMAT = Format(SYSTEM, 1, lambda record: type_of(record) in _LINE_TYPES and "payload" in record, _Reader, is_log=True)
