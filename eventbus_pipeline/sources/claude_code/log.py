"""Reads a Claude Code log: a line for each message or block, known by its `uuid`, among bookkeeping lines."""

import re
from contextlib import suppress
from typing import Any

import msgspec

from eventbus_pipeline.contract.ids import event_id, sha_key
from eventbus_pipeline.contract.json_input import ANY, MalformedError, as_list, as_object, as_text, decode
from eventbus_pipeline.contract.readings import Note, xxh3_of
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.contract.wire import Event, Facts, Role, Source, json_text
from eventbus_pipeline.sources.base import LogReader
from eventbus_pipeline.sources.claude_blocks import piece_ids, read_blocks
from eventbus_pipeline.sources.claude_code.queue import Queue, Queued
from eventbus_pipeline.sources.claude_code.records import RECORDS, SYSTEM, Becomes, Line
from eventbus_pipeline.sources.claude_code.side_files import saved_name, saved_path_in
from eventbus_pipeline.sources.claude_code.turns import Node, Turn, Turns
from eventbus_pipeline.sources.claude_code.typed import (
    is_flagged,
    is_interruption,
    is_local_command,
    typed_text,
    words_in_refusal,
)
from eventbus_pipeline.sources.claude_code.usage import Usage, advisors_of, counts_of
from eventbus_pipeline.sources.logs import LogMemory, skip_record, type_name
from eventbus_pipeline.sources.piece import EventMaker, Piece, add_facts, aside
from eventbus_pipeline.sources.tree import ROOT, Lineage

_LINE = msgspec.json.Decoder(Line)
_TITLE_RANKS = {Becomes.SUMMARY: 0, Becomes.TITLE_BY_THE_TOOL: 1, Becomes.TITLE_BY_THE_PERSON: 2}
_BODIES: dict[Becomes | None, str] = {
    Becomes.ATTACHMENT: "attachment",
    Becomes.SYSTEM_TEXT: "content",
    Becomes.QUEUED_PROMPT: "content",
}
_UNSAID = (Becomes.NOTHING, Becomes.REWIND, Becomes.PROGRESS)
_TRUE_PARENTS = re.compile(r"2\.[1-9]|[3-9]\.")
"""Earlier versions hang a local command on any old line."""
_REFUSAL = "refusal"
_REPLAYING_AGENTS = ("aside_question", "acompact")
_CLOCK_SLACK_MS = 5000
_OWN_NOTES = "<synthetic>"


class _Memory(LogMemory):
    turns: Turns = msgspec.field(default_factory=Turns)
    usage: Usage = msgspec.field(default_factory=Usage)
    queue: Queue = msgspec.field(default_factory=Queue)
    titles: dict[int, str] = msgspec.field(default_factory=dict)
    notes: int = 0
    latest_ms: int = 0
    noted: set[str] = msgspec.field(default_factory=set)
    open_calls: dict[str, str] = msgspec.field(default_factory=dict)


class Reader(LogReader):
    memory: _Memory

    def __call__(self, data: bytes) -> None:
        sink, memory = self._sink, self.memory
        try:
            line = sink.decode(data, _LINE)
        except msgspec.ValidationError:
            line = Line()
        kind = type_name(line.type)
        becomes = RECORDS.get(kind)
        raw = getattr(line, _BODIES.get(becomes, "message"))
        body = None if becomes in _UNSAID else sink.decode(bytes(raw), ANY)
        memory.clock.tick(line.timestamp)
        memory.session = as_text(line.session_id) or memory.session
        memory.began_ms = memory.began_ms or memory.clock.now_ms or 0
        memory.latest_ms = max(memory.latest_ms, memory.clock.now_ms or 0)
        self._note_session(line)
        if becomes in _TITLE_RANKS:
            self._note_title(line, becomes)
        elif becomes is Becomes.QUEUED_PROMPT and memory.clock.now_ms:
            operation, text = type_name(line.operation), _text_of(body)
            memory.queue.operate(operation, text, as_text(line.reason), memory.clock.now_ms)
        uuid = as_text(line.uuid)
        record_id = uuid or self._id_without_uuid(data, becomes)
        pieces = self._pieces(line, kind, body, record_id)
        is_event = (becomes is Becomes.REWIND and self._rewind(line)) or (
            becomes is Becomes.PROGRESS and self._count_progress(line)
        )
        if not (pieces or is_event):
            skip_record(sink, kind, known=becomes is not None)
        if pieces or uuid:
            self._emit(line, kind, as_object(body), record_id, pieces, xxh3_of(bytes(raw)))

    def finish(self) -> None:
        self._emit_queued([item for item in self.memory.queue.taken if item.is_absorbed], provisional=True)

    def _id_without_uuid(self, data: bytes, becomes: Becomes | None) -> str:
        if becomes not in (None, Becomes.MESSAGE, Becomes.SYSTEM_TEXT, Becomes.ATTACHMENT):
            return ""
        whole = as_object(decode(data, ANY)[0])
        return sha_key(str(self.memory.session), str(whole.get("timestamp")), json_text(whole.get("message", whole)))

    def _note_session(self, line: Line) -> None:
        session, parent = self.memory.session, _forked(line, "sessionId")
        if session and line.cwd and self._is_news(f"folder {session}"):
            project, branch = as_text(line.cwd), as_text(line.git_branch)
            self._sink.note(Note(SYSTEM, session, self.memory.clock.now_ms, project=project, git_branch=branch))
        if session and parent and self._is_news(f"parent {session}"):
            self._sink.note(Note(SYSTEM, session, parent_conversation_id=parent))
        if session and line.session_kind == "bg" and self._is_news(f"background {session}"):
            self._sink.note(Note(SYSTEM, session, is_continuation=True))

    def _is_news(self, what: str) -> bool:
        is_news = what not in self.memory.noted
        self.memory.noted.add(what)
        return is_news

    def _note_title(self, line: Line, becomes: Becomes) -> None:
        memory, rank = self.memory, _TITLE_RANKS[becomes]
        title = as_text([line.summary, line.ai_title, line.custom_title][rank])
        if title and becomes is Becomes.SUMMARY and (leaf := as_text(line.leaf_uuid)):
            self._sink.note(Note(SYSTEM, None, record_id=leaf, title=title))
        elif title and memory.session and memory.titles.get(rank) != title:
            memory.titles[rank], memory.notes = title, memory.notes + 1
            self._sink.note(
                Note(SYSTEM, memory.session, memory.clock.now_ms, memory.notes, title=title, title_rank=rank)
            )

    def _rewind(self, line: Line) -> bool:
        """The line has no time, and must come after all that it undoes. No leaf leaves the conversation empty."""
        memory, leaf = self.memory, as_text(line.leaf_uuid)
        if not (line.rewound is True and memory.latest_ms and (line.leaf_uuid is None or leaf in memory.turns.nodes)):
            return False
        node = memory.turns.place(None, leaf, None, is_root=leaf is None, is_prompt=True)
        turn = memory.turns.turns[node.turn]
        turn.last_event, turn.goes_on = node.lineage.event_id, False
        if leaf:
            memory.turns.nodes[leaf].turn = node.turn
        memory.latest_ms = memory.clock.now_ms = memory.latest_ms + 1
        record_id, memory.clock.is_own = sha_key(str(memory.session), str(leaf), str(memory.latest_ms)), True
        event = self._maker(record_id, Facts(moves_head=True)).event(aside("rewind"), event_id(SYSTEM, record_id))
        self._offer(event, node, turn)
        return True

    def _count_progress(self, line: Line) -> bool:
        """The sub-agent's own file may be absent. If it is there, both name the same request."""
        data, uuid = bytes(line.data), as_text(line.uuid)
        progress = as_object(self._sink.decode(data, ANY)) if uuid and b'"usage"' in data else {}
        repeated, agent = as_object(progress.get("message")), as_text(progress.get("agentId")) or "agent"
        message = as_object(repeated.get("message"))
        if not uuid or "usage" not in message:
            return False
        maker = self._maker(uuid, Facts(agent=agent, copied=bool(line.forked_from)))
        maker.model = as_text(message.get("model"))
        maker.time_ms = time_or_none(repeated.get("timestamp")) or maker.time_ms
        first = maker.event(aside("token_count"), event_id(SYSTEM, "progress", uuid))
        inner = Line(request_id=repeated.get("requestId"), uuid=repeated.get("uuid"))
        advisors = self._count_tokens(inner, message, first, maker, agent)
        events = [first] * bool(first.tokens) + advisors
        self.memory.clock.offer(self._sink, events, ROOT)
        return bool(events)

    def _pieces(self, line: Line, kind: str, body: object, record_id: str) -> list[Piece]:
        becomes, fields = RECORDS.get(kind), as_object(body)
        speaker = kind if becomes else fields.get("role")  # a message is kept also under a type that is new
        if speaker in ("user", "assistant"):
            if becomes is None:
                self._sink.unknown(kind, skipped=False, record_id=record_id)
            role: Role = "user" if speaker == "user" else "assistant"
            content = fields.get("content") if isinstance(body, dict) else body
            pieces = read_blocks(self._sink, content, role, record_id) or [Piece("text", role, "")]
            by_the_tool = (
                line.is_meta
                or line.is_compact_summary
                or line.is_api_error_message
                or line.prompt_source == "system"
                or (becomes is None and not line.uuid)  # it stands outside the thread, so nobody saw it
            )
            for piece in pieces if by_the_tool or fields.get("model") == _OWN_NOTES else ():
                piece.hidden = True
            if role == "assistant":
                return pieces
            refusals = [words_in_refusal(piece.text) for piece in pieces if piece.tool and piece.tool.get("is_error")]
            said = [Piece(_REFUSAL, "user", words) for words in dict.fromkeys(refusals) if words]
            return _judged(pieces, content, as_object(line.origin).get("kind")) + said
        if becomes is Becomes.SYSTEM_TEXT:
            if line.subtype == "local_command" and not line.is_meta and "<command-name>" in (text := _text_of(body)):
                [command] = _judged([Piece("text", "user", text)], text, None)
                if command.shown:
                    return [command]
            return read_blocks(self._sink, body, "system", record_id)
        if becomes is Becomes.ATTACHMENT and fields.get("type") == "queued_command":
            pieces = read_blocks(self._sink, fields.get("prompt"), "user", record_id)
            for piece in pieces if fields.get("isMeta") else ():
                piece.hidden = True
            mode, origin = fields.get("commandMode"), as_object(fields.get("origin")).get("kind")
            return _judged(pieces, fields.get("prompt"), mode if is_flagged(mode) else origin)
        return (
            [Piece("attachment", "system", json_text(body), hidden=True)]
            if becomes is Becomes.ATTACHMENT and fields
            else []
        )

    def _emit(
        self, line: Line, kind: str, message: dict[str, Any], record_id: str, pieces: list[Piece], said: int
    ) -> None:
        memory, uuid = self.memory, as_text(line.uuid)
        agent = (as_text(line.agent_id) or "") if line.is_sidechain else None
        if replayed := memory.turns.nodes.get(uuid or ""):
            if replayed.digest == said:
                self._sink.repeat(len(pieces))
                return
            # Another state of a line that the thread already has: it moves nothing.
            above = memory.turns.nodes.get(as_text(line.parent_uuid) or "", replayed)
            node, turn = (
                Node(replayed.turn, above.lineage),
                Turn(above.lineage.event_id, memory.turns.turns[replayed.turn].agent),
            )
        else:
            node = self._place(line, kind, pieces, agent)
            node.digest, turn = said, memory.turns.turns[node.turn]
        if not pieces:
            return
        is_older = memory.is_copy((memory.clock.now_ms or 0) + _CLOCK_SLACK_MS)
        copied = bool(line.forked_from) or is_older or (turn.agent or "").startswith(_REPLAYING_AGENTS)
        maker = self._maker(record_id, Facts(agent=turn.agent, copied=copied))
        has_usage = "usage" in message or kind == "assistant"
        maker.model = as_text(message.get("model")) if has_usage and message.get("model") != _OWN_NOTES else None
        events = self._events(line, kind, pieces, maker, turn.agent)
        if kind == "user":
            memory.usage.interrupt(turn.agent or "", by_tool_result=pieces[0].role == "tool")
        advisors = self._count_tokens(line, message, events[0], maker, turn.agent) if has_usage else []
        for event in events:
            self._offer(event, node, turn)
        for event in advisors:
            self._offer(event, msgspec.structs.replace(node), msgspec.structs.replace(turn))

    def _place(self, line: Line, kind: str, pieces: list[Piece], agent: str | None) -> Node:
        """Queued prompts that have got no line of their own by now come first."""
        memory, queue = self.memory, self.memory.queue
        if kind == "assistant" and agent is None and (queue.taken or queue.waiting):
            self._emit_queued(queue.answered(memory.clock.now_ms or 0), provisional=False)
        elif agent is None and queue.taken and any(piece.hidden and is_interruption(piece.text) for piece in pieces):
            self._emit_queued(queue.interrupted(), provisional=False)
        parent = as_text(line.parent_uuid) or as_text(line.logical_parent_uuid)
        typed = [
            p for p in pieces if agent is None and p.role == "user" and not p.hidden and p.content_type != _REFUSAL
        ]
        is_local = bool(typed) and is_local_command(typed[0].text)
        stays = is_local and (kind == "system" or not _TRUE_PARENTS.match(str(line.version)))
        is_prompt = kind == "user" and bool(typed) and not (stays and memory.turns.on_screen is not None)
        is_root = line.parent_uuid is None and parent is None
        return memory.turns.place(as_text(line.uuid), parent, agent, is_root=is_root, is_prompt=is_prompt, stays=stays)

    def _maker(self, record_id: str, facts: Facts) -> EventMaker:
        titles, maker = self.memory.titles, self.memory.maker(Source(SYSTEM, record_id, self._sink.source_uri), facts)
        maker.title = titles[max(titles)] if titles else None
        return maker

    def _events(self, line: Line, kind: str, pieces: list[Piece], maker: EventMaker, agent: str | None) -> list[Event]:
        # The session is no part of the id: a resumed session replays lines under a new one.
        queue, record_id, original = self.memory.queue, maker.source.source_record_id, _forked(line, "messageUuid")
        events = maker.events(pieces, piece_ids(pieces, SYSTEM, kind, record_id))
        if original and original != record_id:
            for event, copy_of in zip(events, piece_ids(pieces, SYSTEM, kind, original), strict=True):
                add_facts(event, copy_of=copy_of)
        for piece, event in zip(pieces, events, strict=True):
            if event.tool:
                self._describe_tool(line, event, event.tool)
            elif (
                (queue.waiting or queue.taken) and piece.role == "user" and not agent and piece.content_type != _REFUSAL
            ):
                queued = queue.deliver(f"{piece.text}\n{piece.shown or ''}", begins_turn=kind == "user")
                add_facts(event, replaces=_queued_id(queued) if queued else None)
        return events

    def _describe_tool(self, line: Line, event: Event, tool: dict[str, Any]) -> None:
        call_id, calls = as_text(tool.get("call_id")) or "", self.memory.open_calls
        if event.role != "tool":
            calls[call_id] = as_text(tool.get("name")) or ""
            return
        if name := calls.pop(call_id, None):
            tool.setdefault("name", name)
        result, details = bytes(line.tool_use_result), {}
        if b'"agentId"' in result or b'"persistedOutputPath"' in result:
            with suppress(MalformedError):
                details = as_object(decode(result, ANY)[0])
        if agent_id := as_text(details.get("agentId")):
            tool["agent_id"] = agent_id
        if saved := saved_name(saved_path_in(event.content) or as_text(details.get("persistedOutputPath"))):
            add_facts(event, saved_as=saved)

    def _count_tokens(
        self, line: Line, message: dict[str, Any], first: Event, maker: EventMaker, agent: str | None
    ) -> list[Event]:
        """Gives the reply's first event its tokens. Returns an event for each advisor that it consulted."""
        usage, line_id = (
            self.memory.usage,
            _forked(line, "messageUuid") or as_text(line.uuid) or first.source.source_record_id,
        )
        request = usage.request_of(agent or "", message, as_text(line.request_id), line_id)
        calls = [(first, request, maker.model, counts_of(message.get("usage")))]
        for number, (advisor, counts) in enumerate(advisors_of(message.get("usage"))):
            name = f"{request}/advisor/{number}"
            calls.append((maker.event(aside("token_count"), event_id(SYSTEM, name)), name, advisor, counts))
        for event, name, called, counts in calls:
            new, so_far = usage.increase(name, counts)
            if new:
                event.tokens, event.model = new, called
                add_facts(event, request=name, usage=None if new == so_far else so_far)
        if first.tokens:
            response, is_fast = as_text(message.get("id")), as_object(message.get("usage")).get("speed") == "fast"
            add_facts(first, response=None if response == request else response, speed="fast" if is_fast else None)
        return [event for event, *_ in calls[1:] if event.tokens]

    def _offer(self, event: Event, node: Node, turn: Turn) -> None:
        if turn.last_event != node.lineage.event_id:
            add_facts(event, follows=turn.last_event)
        if turn.goes_on and turn.last_event is None:
            add_facts(event, resumes_at=0)
        following = self.memory.clock.offer(self._sink, [event], node.lineage)
        if following is not node.lineage:
            node.lineage, turn.last_event = following, event.event_id

    def _emit_queued(self, taken: list[Queued], *, provisional: bool) -> None:
        turns = self.memory.turns
        for item in taken:
            turn = turns.turns[turns.place(None, None, None, is_root=False, is_prompt=False).turn]
            [piece] = _judged([Piece("text", "user", item.text)], item.text, None)
            maker = self._maker(item.record_id, Facts(provisional=provisional))
            maker.time_ms = item.time_ms
            self._offer(maker.event(piece, _queued_id(item)), Node(0, Lineage(turn.last_event)), turn)


def _forked(line: Line, field: str) -> str | None:
    return as_text(as_object(line.forked_from).get(field)) if line.forked_from else None


def _queued_id(item: Queued) -> str:
    return event_id(SYSTEM, "queue-operation", item.record_id)


def _text_of(content: object) -> str:
    texts = [content] if isinstance(content, str) else [as_object(block).get("text") for block in as_list(content)]
    return "\n".join(text for text in texts if isinstance(text, str))


def _judged(pieces: list[Piece], content: object, origin: object) -> list[Piece]:
    """Hides what the tool wrote in the person's place, and takes its markup off what the person typed."""
    texts = [piece for piece in pieces if piece.role == "user" and piece.content_type == "text" and not piece.hidden]
    for piece in texts:
        typed = typed_text(content if len(texts) == 1 else piece.text, by_a_human=origin == "human")
        piece.hidden = is_flagged(origin) or (typed is None and not piece.attachments)
        if not piece.hidden and (typed or "") != _text_of(content if len(texts) == 1 else piece.text):
            piece.shown = typed or ""
    return pieces
