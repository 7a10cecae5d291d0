"""Reads a Gemini CLI log. A message is written again, whole, each time that it gains tokens, a call or a result."""

from typing import Any

import msgspec

from eventbus_pipeline.contract.ids import event_id, sha_key
from eventbus_pipeline.contract.json_input import ANY, as_list, as_object, as_string, as_text
from eventbus_pipeline.contract.readings import Note, xxh3_of
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.contract.wire import Event, Facts, Source, json_text
from eventbus_pipeline.sources.base import LogReader
from eventbus_pipeline.sources.claude_blocks import piece_ids
from eventbus_pipeline.sources.gemini_cli import content
from eventbus_pipeline.sources.gemini_cli.project import SYSTEM, project_in
from eventbus_pipeline.sources.logs import LogMemory, skip_record, type_of
from eventbus_pipeline.sources.piece import EventMaker, Piece, add_facts, aside
from eventbus_pipeline.sources.tree import ROOT, Lineage

_NOTICES = ("info", "warning", "error")
_AFTER_A_SUMMARY = "Got it. Thanks for the additional context!"
_PLACEHOLDER = "[The previous response was interrupted before it completed.]"
_INVESTIGATION = "Your task is to do a deep investigation"
_AT_ONCE_MS = 250
_UUID_LENGTH = 36


def is_header(record: dict[str, Any]) -> bool:
    return {"sessionId", "projectHash"} <= record.keys()


def recognises(record: dict[str, Any]) -> bool:
    if is_header(record):
        return not isinstance(record.get("messages"), list)  # that is a whole session, in the older layout
    return type_of(record) == "gemini" and {"id", "timestamp", "content"} <= record.keys()


class _Memory(LogMemory):
    agent: str | None = None
    project_hash: str | None = None
    """Until the folder is found."""
    before: dict[str, Lineage] = msgspec.field(default_factory=dict)
    """What each message hangs on."""
    last: Lineage = ROOT
    last_id: str | None = None
    prompt_ms: int = 0
    """The time of the last message, if that is a prompt."""
    replay_ms: int = 0
    """The time of a compression that is writing again what it keeps."""
    rewrite_ms: int = 0
    """The time of a history that is being written again from its start, as when old results are masked."""
    prompts: set[int] = msgspec.field(default_factory=set)
    answered: set[str] = msgspec.field(default_factory=set)
    steps: int = 0


class Reader(LogReader):
    memory: _Memory

    def __call__(self, data: bytes) -> None:
        self.read(as_object(self._sink.decode(data, ANY)))

    def read(self, line: dict[str, Any]) -> None:
        if "$rewindTo" in line:
            self._rewind(as_string(line["$rewindTo"]))
        elif "$patch" in line:  # it changes what the model is sent, and not what was said
            self.memory.replay_ms = self.memory.rewrite_ms = 0
            self._sink.skip("bookkeeping:patch")
        elif "$set" in line:
            self._update(as_object(line["$set"]))
        elif is_header(line):
            self._begin(line)
            self._update(line)
        else:
            self._message(line)

    def _begin(self, header: dict[str, Any]) -> None:
        memory = self.memory
        memory.clock.tick(header.get("startTime"))
        memory.session, memory.project_hash = as_text(header["sessionId"]), as_text(header["projectHash"])
        memory.began_ms = memory.clock.now_ms or 0
        memory.agent = memory.session if header.get("kind") == "subagent" else None
        if "kind" not in header and _is_investigation(as_list(header.get("messages"))):
            memory.agent = f"codebase_investigator-{memory.began_ms}"

    def _update(self, fields: dict[str, Any]) -> None:
        memory, messages = self.memory, as_list(fields.get("messages"))
        for message in map(as_object, messages):
            if as_text(message.get("id")) not in memory.before:
                self._message(message)
        if messages:
            memory.replay_ms = memory.rewrite_ms = 0
        else:
            self._sink.skip("bookkeeping:session")
        self._find_project(*as_list(fields.get("directories")))
        if (title := as_text(fields.get("summary"))) and memory.session and not memory.agent:
            memory.steps += 1
            self._sink.note(Note(SYSTEM, memory.session, memory.clock.now_ms, memory.steps, title=title))

    def _find_project(self, *texts: object) -> None:
        memory = self.memory
        for text in texts:
            if memory.session and memory.project_hash and (found := project_in(as_string(text), memory.project_hash)):
                self._sink.note(Note(SYSTEM, memory.session, project=found))
                memory.project_hash = None

    def _rewind(self, first_undone: str) -> None:
        """The line has no time, and must come after all that it undoes."""
        memory = self.memory
        if memory.clock.now_ms is None:
            self._sink.skip("bookkeeping:rewind")
            return
        memory.clock.now_ms = max(memory.clock.now_ms, memory.last.latest_ms) + 1
        record_id = sha_key(str(memory.session), first_undone, str(memory.clock.now_ms))
        event = add_facts(self._maker(record_id).event(aside("rewind"), event_id(SYSTEM, record_id)), moves_head=True)
        memory.clock.is_own = True
        memory.last = memory.clock.offer(self._sink, [event], memory.before.get(first_undone, ROOT))
        memory.last_id, memory.prompt_ms = None, 0

    def _maker(self, record_id: str) -> EventMaker:
        memory = self.memory
        facts = Facts(agent=memory.agent, copied=memory.is_copy())
        return memory.maker(Source(SYSTEM, record_id, self._sink.source_uri), facts)

    def _message(self, message: dict[str, Any]) -> None:
        sink, memory, kind = self._sink, self.memory, type_of(message)
        own_id = as_text(message.get("id")) or sha_key(json_text(message))
        memory.clock.tick(message.get("timestamp"))
        is_new, now_ms = own_id not in memory.before, memory.clock.now_ms or 0
        lineage = memory.before.setdefault(own_id, memory.last)
        pieces = self._pieces(message, kind, own_id) if is_new or kind == "gemini" else []
        # An imported session keeps its messages' ids. An id that is no UUID is the same in every session.
        upstream = [own_id] if len(own_id) == _UUID_LENGTH else [str(memory.session), own_id]
        maker, is_answer = self._maker(own_id), kind == "gemini" and not _is_made_up(message)
        maker.model = as_text(message.get("model")) if is_answer else None
        tokens = content.counts_of(message.get("tokens")) if is_answer else None
        events = maker.events(pieces, piece_ids(pieces, SYSTEM, *upstream), tokens)
        if not pieces:
            skip_record(sink, kind, known=kind in ("user", "gemini", *_NOTICES))
        elif is_answer:
            add_facts(events[0], request=sha_key(*upstream))
            memory.replay_ms = memory.rewrite_ms = 0
        elif kind == "gemini":
            self._replay(events, now_ms, message)
        lineage = memory.clock.offer(sink, events, lineage)
        for call in map(as_object, as_list(message.get("toolCalls")) if kind == "gemini" else ()):
            lineage = self._call(call, maker, upstream, lineage)
        memory.clock.tick(message.get("timestamp"))
        if is_new or own_id == memory.last_id:
            memory.last, memory.last_id = lineage, own_id
            memory.prompt_ms = now_ms if pieces and pieces[-1].role == "user" and not pieces[-1].hidden else 0

    def _pieces(self, message: dict[str, Any], kind: str, record_id: str) -> list[Piece]:
        sink, memory, body = self._sink, self.memory, message.get("content")
        if kind == "gemini":
            return [*content.thinking_in(message), content.said_in(sink, body, "assistant", record_id)]
        if kind != "user":
            if kind not in _NOTICES and body:
                sink.unknown(kind, skipped=False, record_id=record_id)
            text = content.said_in(sink, body, "system", record_id).text
            return [aside(kind, text)] if text else []
        answers = [as_object(part["functionResponse"]) for part in content.parts_of(body) if "functionResponse" in part]
        pieces = [result for answer in answers if (result := self._result_not_yet_given(answer))]
        prompt = content.prompt_in(sink, message, record_id)
        now_ms, said = memory.clock.now_ms or 0, xxh3_of(prompt.text.encode())
        is_rewriting = abs(now_ms - memory.rewrite_ms) <= _AT_ONCE_MS
        if is_rewriting or (prompt.hidden and prompt.text.lstrip().startswith("<session_context>")):
            memory.rewrite_ms = now_ms
        is_repeated = (is_rewriting and said in memory.prompts) or abs(now_ms - memory.replay_ms) <= _AT_ONCE_MS
        prompt.hidden |= bool(answers) or is_repeated
        memory.prompts.add(said)
        self._find_project(prompt.text)
        return [*pieces, prompt] if prompt.text or not answers else pieces

    def _result_not_yet_given(self, answer: dict[str, Any]) -> Piece | None:
        """The message that takes results to the model repeats those that stand with their calls."""
        if self.memory.replay_ms or (as_text(answer.get("id")) or "") in self.memory.answered:
            return None
        return content.result_of(answer | {"result": {"functionResponse": answer}})

    def _replay(self, events: list[Event], now_ms: int, reply: dict[str, Any]) -> None:
        """History that is put back is written again, with new ids and times. Only its replies show that it is.

        Such a reply therefore takes the place of the prompt that came at the same moment.
        """
        memory, text = self.memory, events[-1].content
        for event in events:
            event.hidden = True
        if text == _AFTER_A_SUMMARY:
            memory.replay_ms = now_ms
        is_call = any("functionCall" in part for part in content.parts_of(reply.get("content")))
        if (text or is_call) and text != _PLACEHOLDER and abs(now_ms - memory.prompt_ms) <= _AT_ONCE_MS:
            add_facts(events[0], replaces=memory.last.event_id)

    def _call(self, call: dict[str, Any], maker: EventMaker, upstream: list[str], lineage: Lineage) -> Lineage:
        memory, call_id = self.memory, as_text(call.get("id")) or json_text([call.get("name"), call.get("args")])
        self._find_project(*as_object(call.get("args")).values())
        if agent := as_text(call.get("agentId")):
            self._sink.note(Note(SYSTEM, agent, parent_conversation_id=memory.session))
        clock = msgspec.structs.replace(memory.clock)
        for piece in filter(None, (content.call_of(call), content.result_of(call))):
            if piece.role == "tool":
                memory.answered.add(as_text(call.get("id")) or "")
                clock.now_ms = time_or_none(call.get("timestamp")) or clock.now_ms
            maker.time_ms = clock.now_ms or 0
            event = maker.event(piece, event_id(SYSTEM, *upstream, piece.content_type, call_id))
            lineage = clock.offer(self._sink, [event], lineage)
        return lineage


def _is_investigation(messages: list[Any]) -> bool:
    """In the older layout a sub-agent's file has its parent's session, and only its first prompt tells it apart."""
    first = next((message for message in map(as_object, messages) if type_of(message) == "user"), {})
    return any(
        as_string(part.get("text")).lstrip().startswith(_INVESTIGATION)
        for part in content.parts_of(first.get("content"))[:1]
    )


def _is_made_up(reply: dict[str, Any]) -> bool:
    """A reply that came from a model names it, and its text is one string."""
    return isinstance(reply.get("content"), list) and not (reply.get("model") or reply.get("tokens"))
