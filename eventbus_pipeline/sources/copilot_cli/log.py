"""Reads a Copilot CLI log. A rewind cuts the file short, and a fork repeats events with their ids and times."""

import re
from typing import Any

import msgspec

from eventbus_pipeline.contract.ids import event_id, sha_key
from eventbus_pipeline.contract.json_input import ANY, as_object, as_string, as_text
from eventbus_pipeline.contract.readings import Note, xxh3_of
from eventbus_pipeline.contract.wire import Event, Facts, Source, json_text
from eventbus_pipeline.sources.base import LogReader
from eventbus_pipeline.sources.claude_blocks import piece_ids
from eventbus_pipeline.sources.copilot_cli.events import SYSTEM, Becomes, meaning_of, pieces_of
from eventbus_pipeline.sources.copilot_cli.usage import Sitting, Usage, counts_of
from eventbus_pipeline.sources.logs import LogMemory, repository_of, skip_record, type_of
from eventbus_pipeline.sources.piece import EventMaker, Piece, add_facts, aside
from eventbus_pipeline.sources.tree import ROOT, Lineage

_FORKED_FROM = re.compile(r"Forked from .*?([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})", re.DOTALL)


class _Memory(LogMemory):
    usage: Usage = msgspec.field(default_factory=Usage)
    threads: dict[str, Lineage] = msgspec.field(default_factory=dict)
    """By sub-agent. The main thread has the empty name."""
    models: dict[str, str] = msgspec.field(default_factory=dict)
    last_said: int = 0
    open_calls: dict[str, str] = msgspec.field(default_factory=dict)


class Reader(LogReader):
    memory: _Memory

    def __call__(self, data: bytes) -> None:
        sink, memory = self._sink, self.memory
        line = as_object(sink.decode(data, ANY))
        kind, body = type_of(line), as_object(line.get("data"))
        agent = as_text(line.get("agentId")) or as_text(body.get("parentToolCallId"))
        memory.clock.tick(line.get("timestamp"))
        is_copy = memory.is_copy()
        self._follow_session(kind, body, agent or "", is_copy=is_copy)
        pieces = pieces_of(kind, body, memory.open_calls)
        if not pieces:
            skip_record(sink, kind, known=meaning_of(kind) is not None)
            return
        self._hide_a_repeated_answer(kind, pieces, agent)
        record_id = as_text(line.get("id")) or sha_key(str(memory.session), json_text(line))
        ids = piece_ids(pieces, SYSTEM, record_id, str(memory.clock.now_ms))
        model, thread = as_text(body.get("model")) or memory.models.get(agent or ""), agent or ""
        maker = memory.maker(Source(SYSTEM, record_id, sink.source_uri), Facts(agent=agent, copied=is_copy), model)
        if kind == "session.shutdown" and agent is None:
            events = self._exit(body, maker, pieces[0], ids[0])
        else:
            events = maker.events(pieces, ids, self._tokens(kind, body, maker))
        memory.threads[thread] = memory.clock.offer(sink, events, memory.threads.get(thread, ROOT))

    def _follow_session(self, kind: str, body: dict[str, Any], thread: str, *, is_copy: bool) -> None:
        memory = self.memory
        called_by = body.get("model") if meaning_of(kind) is Becomes.RESULT else None
        if model := as_text(body.get("newModel") or body.get("selectedModel") or called_by):
            memory.models[thread] = model
        if kind == "session.resume" and not (body.get("sessionWasActive") or body.get("alreadyInUse")):
            memory.usage.sitting = Sitting()
        if meaning_of(kind) is Becomes.START and not thread and (session := as_text(body.get("sessionId"))):
            memory.session, memory.began_ms, memory.threads = session, memory.clock.now_ms or 0, {}
            context = as_object(body.get("context"))
            note = Note(SYSTEM, session, memory.clock.now_ms, project=as_text(context.get("cwd")))
            note.git_branch, note.repository = as_text(context.get("branch")), repository_of(context.get("repository"))
            self._sink.note(note)
        forked = _FORKED_FROM.match(as_string(body.get("message"))) if body.get("infoType") == "fork" else None
        if forked and memory.session and not is_copy:
            self._sink.note(Note(SYSTEM, memory.session, parent_conversation_id=forked[1]))

    def _hide_a_repeated_answer(self, kind: str, pieces: list[Piece], agent: str | None) -> None:
        """The summary of a task may say just what the last reply did."""
        for piece in (piece for piece in pieces if not agent and piece.text and not piece.tool):
            said = xxh3_of(piece.text.strip().encode())
            piece.hidden |= meaning_of(kind) is Becomes.FINAL_ANSWER and said == self.memory.last_said
            self.memory.last_said = said if piece.content_type == "text" else self.memory.last_said

    def _tokens(self, kind: str, body: dict[str, Any], maker: EventMaker) -> dict[str, int]:
        usage = self.memory.usage
        if kind not in ("session.usage_record", "session.compaction_complete"):  # no total includes a compaction
            return usage.of_reply(body, maker.model) if kind == "assistant.message" else {}
        used = as_object(body.get("usage") or body.get("compactionTokensUsed"))
        maker.model = as_text(used.get("model")) or maker.model
        usage.sitting.has_receipts |= kind == "session.usage_record"
        return counts_of(used)

    def _exit(self, body: dict[str, Any], maker: EventMaker, piece: Piece, own_id: str) -> list[Event]:
        """With an event for each model of which it reports tokens. After a rewind, nothing else may follow it."""
        events = [maker.event(piece, own_id)]
        for model, counts in self.memory.usage.of_exit(body).items():
            maker.model = model or None
            events.append(maker.event(aside("token_count"), event_id(SYSTEM, own_id, model), counts))
        return [add_facts(event, moves_head=True) for event in events]
