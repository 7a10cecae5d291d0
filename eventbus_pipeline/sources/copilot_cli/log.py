"""Reads a Copilot CLI log. A rewind cuts the file short, and a fork repeats events with their ids and times."""

import re
from typing import Any

import msgspec

from eventbus_pipeline.contract.ids import event_id, sha_key
from eventbus_pipeline.contract.json_input import ANY, as_object, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.wire import Facts, json_text
from eventbus_pipeline.sources.base import LogReader, Sink
from eventbus_pipeline.sources.claude_blocks import piece_ids
from eventbus_pipeline.sources.copilot_cli.events import SYSTEM, Becomes, meaning_of, pieces_of
from eventbus_pipeline.sources.copilot_cli.usage import Sitting, Usage, counts_of
from eventbus_pipeline.sources.logs import LogClock, skip_record, type_of
from eventbus_pipeline.sources.tree import ROOT, Lineage
from eventbus_pipeline.sources.turn import Turn, aside, text_of

_FORKED_FROM = re.compile(r"Forked from .*?([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})", re.DOTALL)


class _Memory(msgspec.Struct):
    clock: LogClock = msgspec.field(default_factory=LogClock)
    usage: Usage = msgspec.field(default_factory=Usage)
    session: str | None = None
    began_ms: int = 0
    """An event that is older was copied into the file."""
    threads: dict[str, Lineage] = {}
    """By sub-agent. The main thread has the empty name."""
    models: dict[str, str] = {}
    open_calls: dict[str, str] = {}


class Reader(LogReader):
    memory: _Memory

    def __init__(self, sink: Sink) -> None:
        self._sink, self.memory = sink, _Memory()

    def __call__(self, data: bytes) -> None:
        sink, memory = self._sink, self.memory
        line = as_object(sink.decode(data, ANY))
        kind, body = type_of(line), as_object(line.get("data"))
        agent = as_text(line.get("agentId")) or as_text(body.get("parentToolCallId"))
        memory.clock.tick(line.get("timestamp"))
        is_copy = (memory.clock.now_ms or 0) < memory.began_ms
        self._follow_session(kind, body, agent or "", is_copy=is_copy)
        pieces = pieces_of(kind, body, memory.open_calls)
        if not pieces:
            skip_record(sink, kind, known=meaning_of(kind) is not None)
            return
        record_id = as_text(line.get("id")) or sha_key(str(memory.session), json_text(line))
        ids = piece_ids(pieces, SYSTEM, record_id, str(memory.clock.now_ms))
        turn = Turn(SYSTEM, memory.session, record_id, pieces, ids, Facts(agent=agent, copied=is_copy))
        turn.model = as_text(body.get("model")) or memory.models.get(agent or "")
        for each in (turn, *self._count_tokens(kind, body, turn)):
            memory.threads[agent or ""] = each.offer(sink, memory.clock, memory.threads.get(agent or "", ROOT))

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
            project, branch = as_text(context.get("cwd")), as_text(context.get("branch"))
            self._sink.note(Note(SYSTEM, session, memory.clock.now_ms, project=project, git_branch=branch))
        forked = _FORKED_FROM.match(text_of(body.get("message"))) if body.get("infoType") == "fork" else None
        if forked and memory.session and not is_copy:
            self._sink.note(Note(SYSTEM, memory.session, parent_conversation_id=forked[1]))

    def _count_tokens(self, kind: str, body: dict[str, Any], turn: Turn) -> list[Turn]:
        """Gives the turn its tokens. Returns a further turn for each model of which an exit reports some."""
        usage = self.memory.usage
        if kind == "assistant.message":
            turn.tokens = usage.of_reply(body, turn.model)
        elif kind in ("session.usage_record", "session.compaction_complete"):  # no total includes a compaction
            used = as_object(body.get("usage") or body.get("compactionTokensUsed"))
            turn.tokens, turn.model = counts_of(used), as_text(used.get("model")) or turn.model
            usage.sitting.has_receipts |= kind == "session.usage_record"
        elif kind == "session.shutdown" and turn.facts.agent is None:
            turn.facts.moves_head = True  # after a rewind, nothing else may follow
            return [
                Turn(
                    *(SYSTEM, turn.conversation_id, turn.record_id, [aside("token_count")]),
                    *([event_id(SYSTEM, turn.event_ids[0], model)], turn.facts, model or None, counts),
                )
                for model, counts in usage.of_exit(body).items()
            ]
        return []
