"""Reads a Codex log, line by line."""

from typing import Any

import msgspec

from eventbus_pipeline.contract.ids import event_id
from eventbus_pipeline.contract.json_input import ANY, as_object, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.wire import Event, Role, json_text
from eventbus_pipeline.sources.base import LogReader, present
from eventbus_pipeline.sources.codex.content import message_piece, readable, readable_arguments
from eventbus_pipeline.sources.codex.failures import outcome_failed, output_failed
from eventbus_pipeline.sources.codex.ids import Said, full_texts
from eventbus_pipeline.sources.codex.position import Position
from eventbus_pipeline.sources.codex.records import ITEM, SYSTEM, Becomes, Record, record_of
from eventbus_pipeline.sources.codex.talk import Talk
from eventbus_pipeline.sources.codex.thread import Thread
from eventbus_pipeline.sources.codex.usage import Usage, counts_of
from eventbus_pipeline.sources.logs import skip_record
from eventbus_pipeline.sources.piece import Piece, add_facts, aside
from eventbus_pipeline.sources.tree import ROOT

_NOT_ARGUMENTS = ("type", "id", "call_id", "status", "result", "metadata", "internal_chat_message_metadata_passthrough")
_SCRIPT = "exec"


class _Memory(msgspec.Struct):
    position: Position = msgspec.field(default_factory=Position)
    talk: Talk = msgspec.field(default_factory=Talk)
    usage: Usage = msgspec.field(default_factory=Usage)
    open_calls: dict[str, str] = {}
    failed_calls: set[str] = set()
    last_error: str | None = None
    names: int = 0


class Reader(LogReader):
    memory: _Memory

    def __call__(self, data: bytes) -> None:
        line = as_object(self._sink.decode(data, ANY))
        record, position, ordinal = record_of(line), self.memory.position, line.get("ordinal")
        position.clock.tick(line.get("timestamp"))
        position.thread.tick(position.clock.now_ms)
        position.ordinal = ordinal if type(ordinal) is int and 0 <= ordinal < 1 << 53 else None
        position.is_inherited = bool(record.metadata.get("inherited_user_message"))
        position.is_bare = record.payload is line
        if not self._read(record):
            skip_record(self._sink, record.kind, known=record.becomes is not None)

    def finish(self) -> None:
        self._offer_recorded()

    def _read(self, record: Record) -> bool:
        """Whether the record is accounted for, as an event or as a twin."""
        sink, position, talk, payload = self._sink, self.memory.position, self.memory.talk, record.payload
        is_output = record.becomes in (Becomes.CALL, Becomes.REASONING) or payload.get("role") == "assistant"
        self.memory.usage.has_own_output |= (
            is_output or record.kind == "agent_message"
        ) and not position.thread.may_copy
        match record.becomes:
            case Becomes.MESSAGE | Becomes.REASONING | Becomes.AGENT_MAIL if record.channel == ITEM:
                talk.read_item(sink, position, record)
            case Becomes.TWIN:
                talk.read_twin(sink, position, record)
            case Becomes.LATE_TWIN:
                talk.read_late_twin(sink, position, record)
            case Becomes.CALL | Becomes.RESULT:
                self._tool_traffic(record)
            case Becomes.COMPACTION | Becomes.TOOL_LIST | None if record.channel == ITEM:
                self._other_item(record)
            case Becomes.COMPACTION:
                return self._texts(aside("compacted"), payload)
            case Becomes.ERROR:
                self.memory.last_error = as_text(payload.get("message"))
                return self._texts(Piece("error", "system", ""), payload)
            case Becomes.AGENT_MAIL:
                text = message_piece("assistant", payload.get("content"), has_twins=False).text
                return self._beside(Piece("agent_message", "assistant", text, hidden=True))
            case Becomes.SPEECH:
                return self._speech(payload)
            case Becomes.TOKEN_COUNT:
                return self._token_count(as_object(payload.get("info")))
            case Becomes.TURN_END:
                return self._end_turn(payload)
            case Becomes.ROLLBACK:
                return self._roll_back(payload.get("num_turns"))
            case Becomes.THREAD:
                return self._session_meta(payload)
            case _:
                self._bookkeeping(record)
                return False
        return True

    def _bookkeeping(self, record: Record) -> None:
        memory, position, payload = self.memory, self.memory.position, record.payload
        match record.becomes:
            case Becomes.TURN_START:
                memory.talk.end_turn(self._sink, position)
                position.enter_turn(as_text(payload.get("turn_id")), payload.get("started_at"))
            case Becomes.REVIEW_START:
                is_typed = as_object(payload.get("target")).get("type", "custom") == "custom"
                memory.talk.review = "awaits its prompt" if is_typed else "running"
            case Becomes.REVIEW_END:
                memory.talk.review = None
            case Becomes.SETTINGS:
                position.model = (
                    as_text(as_object(payload.get("thread_settings", payload)).get("model")) or position.model
                )
                if turn := as_text(payload.get("turn_id")):
                    position.enter_turn(turn)
            case Becomes.NAME if position.thread.id and not position.thread.is_copying:
                if title := as_text(payload.get("thread_name")):
                    position.title, memory.names = title, memory.names + 1
                    self._sink.note(Note(SYSTEM, position.thread.id, position.clock.now_ms, memory.names, title=title))
            case Becomes.USAGE_RECORD if response_id := as_text(payload.get("response_id")):
                self._offer_recorded()
                found, tokens = event_id(SYSTEM, record.kind, response_id), counts_of(payload.get("usage"))
                memory.usage.recorded, memory.usage.is_offered = self._token_event(found, tokens, response_id), False
                memory.usage.response = response_id
                position.lineage.attach(add_facts(memory.usage.recorded, response=response_id))
                memory.usage.has_own_output |= not position.thread.may_copy
            case Becomes.OUTCOME if outcome_failed(payload):
                self._note_failure(as_text(payload.get("call_id")) or as_text(payload.get("id")) or "")

    def _session_meta(self, meta: dict[str, Any]) -> bool:
        position, own = self.memory.position, as_text(meta.get("id"))
        is_other = position.thread.id is not None and own not in (None, position.thread.id)
        is_ancestor = is_other and position.thread.is_ancestor(meta, position.chain.has_begun)
        position.chain.seed({"id": own, "forked_from_id": as_text(meta.get("forked_from_id"))})
        if is_ancestor:
            if not position.thread.has_past:
                self._sink.note(Note(SYSTEM, position.thread.id, parent_conversation_id=own))
            position.thread.begin_copy()
        elif own and (is_other or position.thread.id is None):
            position.thread, note = Thread.of(meta, position.clock.now_ms)
            position.lineage, position.before_prompts, position.title = ROOT, [], None
            position.provider = as_text(meta.get("model_provider"))
            self._sink.note(note)
            if (
                type(end := as_object(meta.get("history_base")).get("end_ordinal_exclusive")) is int
                and 0 <= end < 1 << 53
            ):
                event = self._head_mark("history_base", f"{end} {position.thread.began_ms}")
                position.append(self._sink, add_facts(event, resumes_at=end))
                return True
        return False

    def _head_mark(self, kind: str, mark: str) -> Event:
        return add_facts(self.memory.position.event_beside(self._sink, aside(kind), mark), moves_head=True)

    def _roll_back(self, turns: object) -> bool:
        position = self.memory.position
        if type(turns) is not int or turns < 1 or not position.before_prompts:
            return False
        self.memory.talk.end_turn(self._sink, position)
        position.lineage = position.before_prompts[-turns:][0]
        del position.before_prompts[-turns:]
        position.attach(self._sink, self._head_mark("thread_rolled_back", str(turns)))
        return True

    def _end_turn(self, payload: dict[str, Any]) -> bool:
        memory = self.memory
        memory.talk.end_turn(self._sink, memory.position)
        self._offer_recorded()
        error = as_text(as_object(payload.get("error")).get("message"))
        is_event = error != memory.last_error and self._beside(Piece("error", "system", error or ""))
        memory.last_error = memory.talk.review = None
        memory.position.enter_turn(None)
        return is_event

    def _beside(self, piece: Piece) -> bool:
        if piece.text:
            self.memory.position.append(self._sink, self.memory.position.event_beside(self._sink, piece))
        return bool(piece.text)

    def _append(self, piece: Piece, said: Said, payload: dict[str, Any]) -> None:
        position = self.memory.position
        found = position.chain.next_id(said, position.clock.now_ms)
        position.append(self._sink, position.event(self._sink, piece, found, as_text(payload.get("id"))))

    def _texts(self, like: Piece, payload: dict[str, Any]) -> bool:
        texts = [text for text in full_texts(payload.get("message")) if text]
        for text in texts:
            self._append(msgspec.structs.replace(like, text=text), Said(like.content_type, like.role, text), payload)
        return bool(texts)

    def _other_item(self, record: Record) -> None:
        if record.becomes is None:
            self._sink.unknown(record.kind, skipped=False)
        piece = Piece(record.kind, "system", json_text(readable(record.payload)), hidden=record.becomes is not None)
        self._append(piece, Said(record.kind, "system", json_text(record.payload)), record.payload)

    def _speech(self, item: dict[str, Any]) -> bool:
        """A frame may hold a part of a sentence, so only a segment is a message."""
        frame = as_object(as_object(item.get("channels")).get("voice_transcript"))
        role: Role = "user" if (frame or item).get("role") == "user" else "assistant"
        return self._beside(Piece("transcript", role, as_text((frame or item).get("text")) or "", hidden=bool(frame)))

    def _tool_traffic(self, record: Record) -> None:
        memory, item = self.memory, record.payload
        call_id, rest = as_text(item.get("call_id")), {n: v for n, v in item.items() if n not in _NOT_ARGUMENTS}
        if record.becomes is Becomes.CALL:
            name, given = (
                item.get("name") or record.kind.removesuffix("_call"),
                item.get("arguments", item.get("input", rest)),
            )
            memory.open_calls[call_id or ""] = str(name)
            piece = Piece("tool_use", "assistant", readable_arguments(given), present(name=name, call_id=call_id))
            text = given if isinstance(given, str) else json_text(given)
        else:
            output = item.get("output", rest)
            text = "\n".join(full_texts(output))
            kept = text if isinstance(output, str) else "\n".join(full_texts(readable(output)))
            name = memory.open_calls.pop(call_id or "", None)
            failed = call_id in memory.failed_calls or output_failed(name, output, kept)
            memory.failed_calls.discard(call_id or "")
            tool = present(name=name, call_id=call_id, is_error=failed or None)
            piece = Piece("tool_result", "tool", kept, tool or None)
        self._append(piece, Said(piece.content_type, piece.role, text, call_id or ""), item)

    def _note_failure(self, call_id: str) -> None:
        """A command that a script runs has an id of its own, and fails the script's call."""
        memory, thread = self.memory, self.memory.position.thread
        scripts = [open_id for open_id, name in memory.open_calls.items() if name == _SCRIPT]
        if call_id in memory.open_calls or (scripts and not call_id.startswith("call_")):
            memory.failed_calls.add(call_id if call_id in memory.open_calls else scripts[-1])
        elif call_id and thread.id:
            self._sink.note(Note(SYSTEM, thread.id, failed_call=call_id))

    def _token_count(self, info: dict[str, Any]) -> bool:
        """Each call's tokens become one hidden event."""
        position, usage, total = self.memory.position, self.memory.usage, info.get("total_token_usage")
        said = Said("token_count", "system", "", json_text(sorted(as_object(total).items())))
        written = json_text(sorted(total.items()) if isinstance(total, dict) else total)
        found = None
        if as_object(info.get("last_token_usage")) and written != usage.written_totals:
            usage.written_totals, found = written, position.chain.next_id(said, position.clock.now_ms)
        tokens = usage.new_tokens(info, has_past=position.thread.has_past and not position.thread.may_copy)
        if not tokens:
            return False
        found = found or position.chain.id_beside(said._replace(content_type="beside token_count"))
        event = self._token_event(found, tokens, usage.totals or tokens)
        if usage.recorded and usage.recorded.tokens == tokens:
            add_facts(event, replaces=usage.recorded.event_id, response=usage.response)
            usage.recorded = None
        position.attach(self._sink, event)
        return True

    def _offer_recorded(self) -> None:
        """A call that compacts the thread has no `token_count`. If one comes after all, it replaces this event."""
        usage = self.memory.usage
        if usage.recorded and usage.recorded.tokens and usage.recorded.timestamp_ms and not usage.is_offered:
            usage.is_offered = True
            self._sink.event(usage.recorded)

    def _token_event(self, found: str, tokens: dict[str, int], what: object) -> Event:
        position = self.memory.position
        event = position.event(self._sink, aside("token_count"), found, None, what)
        event.tokens, event.model = tokens, position.model
        return add_facts(event, provider=position.provider)
