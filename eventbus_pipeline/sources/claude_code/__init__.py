"""Claude Code logs: a line for each message or block, known by its `uuid`, among bookkeeping lines."""

from typing import Any

from eventbus_pipeline.contract.ids import digest
from eventbus_pipeline.contract.json_input import ANY, as_object, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.wire import Event, Role, Source, json_text
from eventbus_pipeline.sources.base import Format, Sink, token_counts
from eventbus_pipeline.sources.claude_blocks import read_blocks, to_events
from eventbus_pipeline.sources.logs import LogClock, skip_record, type_of
from eventbus_pipeline.sources.piece import Piece
from eventbus_pipeline.sources.tree import ROOT, Lineage

SYSTEM = "claude_code"
_TITLES = {"summary": "summary", "ai-title": "aiTitle", "custom-title": "customTitle"}  # weakest first
_BOOKKEEPING = {
    *_TITLES,
    *("system", "attachment", "progress", "queue-operation", "file-history-snapshot", "permission-mode", "mode"),
    *("agent-name", "last-prompt", "frame-link", "pr-link", "started", "result", "relocated", "worktree-state"),
    *("bridge-session", "atis-latch"),
}


def _recognises(record: dict[str, Any]) -> bool:
    kind = type_of(record)
    if kind in ("user", "assistant"):
        return "message" in record and not record.keys().isdisjoint(("uuid", "sessionId"))
    return kind in _BOOKKEEPING and not record.keys().isdisjoint(("sessionId", "leafUuid", "snapshot", "agentId"))


class _Reader:
    def __init__(self, sink: Sink) -> None:
        self._sink, self._clock = sink, LogClock(sink)
        self._session: str | None = None
        self._has_main_thread = False
        self._titles: dict[str, str] = {}
        self._noted: tuple[str | None, str | None] = (None, None)
        self._lineages: dict[str | None, Lineage] = {}
        self._counted: dict[str, dict[str, int]] = {}
        self._tool_names: dict[str, object] = {}

    def __call__(self, data: bytes) -> None:
        line = as_object(self._sink.decode(data, ANY))
        kind, uuid = type_of(line), as_text(line.get("uuid"))
        self._clock.tick(line.get("timestamp"))
        self._session = as_text(line.get("sessionId")) or self._session
        title = self._note_title(kind, line)
        lineage = self._lineages.get(as_text(line.get("parentUuid") or line.get("logicalParentUuid")), ROOT)
        record_id = uuid or digest(str(self._session), str(line.get("timestamp")), json_text(line.get("message", line)))
        pieces = self._pieces(kind, line, record_id)
        if not pieces:
            skip_record(self._sink, kind, known=kind in _BOOKKEEPING)
        # The session is no part of the id: a resumed session replays lines under a new one.
        source = Source(SYSTEM, record_id, self._sink.source_uri)
        for event in to_events(pieces, source, (kind, record_id), self._clock.now_ms or 0):
            event.conversation_id, event.title = self._session, title
            self._describe(event, line)
            following = lineage.attach(event, None)
            if self._clock.offer(event):
                lineage = following
        if uuid:
            self._lineages.setdefault(uuid, lineage)

    def _note_title(self, kind: str, line: dict[str, Any]) -> str | None:
        if kind in _TITLES and (text := as_text(line.get(_TITLES[kind]))):
            self._titles[kind] = text
        title = next((self._titles[kind] for kind in reversed(_TITLES) if kind in self._titles), None)
        if title and self._session and self._noted != (self._session, title):
            self._noted = (self._session, title)
            self._sink.note(Note(SYSTEM, self._session, self._clock.now_ms, title=title))
        return title

    def _pieces(self, kind: str, line: dict[str, Any], record_id: str) -> list[Piece]:
        message = line.get("message")
        speaker = kind if kind in ("user", "assistant", *_BOOKKEEPING) else as_object(message).get("role")
        if speaker in ("user", "assistant"):  # also under a type that is new
            role: Role = "user" if speaker == "user" else "assistant"
            content = message.get("content") if isinstance(message, dict) else message
            return read_blocks(self._sink, content, role, record_id) or [Piece("text", role, "")]
        if kind == "system" and line.get("content"):
            return read_blocks(self._sink, line["content"], "system", record_id)
        if kind == "attachment" and (attachment := as_object(line.get("attachment"))):
            if attachment.get("type") == "queued_command":  # what the user typed while a reply was running
                return read_blocks(self._sink, attachment.get("prompt"), "user", record_id)
            return [Piece("attachment", "system", json_text(attachment), hidden=True)]
        return []

    def _describe(self, event: Event, line: dict[str, Any]) -> None:
        self._has_main_thread |= not line.get("isSidechain") and event.role != "system"
        from_sub_agent = line.get("isSidechain") and (line.get("agentId") or self._has_main_thread)
        event.hidden = bool(event.hidden or line.get("isMeta") or line.get("isCompactSummary") or from_sub_agent)
        tool = event.tool or {}
        if (call_id := as_text(tool.get("call_id"))) and (name := tool.get("name") or self._tool_names.get(call_id)):
            self._tool_names[call_id] = tool["name"] = name
        if event.role == "assistant":
            message = as_object(line.get("message"))
            event.model = as_text(message.get("model"))
            event.tokens = self._new_tokens(as_text(message.get("id")) or event.source.source_record_id, message)

    def _new_tokens(self, reply_id: str, message: dict[str, Any]) -> dict[str, int] | None:
        """Every line of a reply repeats its usage so far. An event carries only the increase, so sums are right."""
        usage, counted = as_object(message.get("usage")), self._counted.setdefault(reply_id, {})
        totals = token_counts(
            input=usage.get("input_tokens"),
            output=usage.get("output_tokens"),
            cache_read=usage.get("cache_read_input_tokens"),
            cache_write=usage.get("cache_creation_input_tokens"),
        )
        new = token_counts(**{name: total - counted.get(name, 0) for name, total in totals.items()})
        counted.update({name: totals[name] for name in new})
        return new or None


FORMAT = Format(SYSTEM, 1, _recognises, _Reader, is_log=True)
