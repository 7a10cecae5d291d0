"""Reads the extract of a conversation in Cursor's database. Cursor calls each of its steps a bubble."""

from typing import Any

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.ids import event_id, sha_key
from eventbus_pipeline.contract.json_input import ANY, as_count, as_list, as_object, as_text, parsed
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.contract.wire import Event, Facts, Role, Source, json_text
from eventbus_pipeline.sources.base import LogReader, present, token_counts
from eventbus_pipeline.sources.claude_blocks import piece_ids
from eventbus_pipeline.sources.cursor.database import KEY, TABLES, VERSION, time_of
from eventbus_pipeline.sources.editors import CURSOR as SYSTEM
from eventbus_pipeline.sources.logs import LogMemory, skip_record
from eventbus_pipeline.sources.piece import Piece, add_facts, aside, written
from eventbus_pipeline.sources.stores import report_tables
from eventbus_pipeline.sources.tree import ROOT, Lineage

_ROLES: dict[int, Role] = {1: "user", 2: "assistant"}
_AUTOMATIC = "default"
_UUID_LENGTH = 36


class _Memory(LogMemory):
    is_sub_agent: bool = False
    model: str | None = None
    last: Lineage = ROOT


class Reader(LogReader):
    memory: _Memory

    def __call__(self, data: bytes) -> None:
        sink, memory = self._sink, self.memory
        line = as_object(sink.decode(data, ANY))
        kind = "composer" if KEY in line else next(iter(line), "untyped")
        body = as_object(line.get(kind))
        if memory.cannot_read(sink, line, KEY, VERSION):
            return
        if "damaged" in body and kind != "after":
            cause = f"Cursor's record of this conversation or step is damaged. {body['damaged']}"
            sink.reject(Code.MALFORMED_INPUT, cause, as_text(body.get("id")), SYSTEM)
        elif "tables" in line:
            report_tables(sink, line["tables"], TABLES)
        elif kind != "bubble" or not self._bubble(body):
            skip_record(sink, kind, known=kind in ("composer", "bubble", "after", "state"))
            self._note(kind, body)

    def _note(self, kind: str, body: dict[str, Any]) -> None:
        sink, memory = self._sink, self.memory
        if kind == "composer":
            memory.session, memory.model, memory.last = as_text(body.get("id")), as_text(body.get("model")), ROOT
            memory.clock.now_ms = memory.began_ms = time_or_none(body.get("createdAt")) or 0
            memory.is_sub_agent = (parent := as_text(body.get("parent"))) is not None
            if parent and memory.session:
                sink.note(Note(SYSTEM, memory.session, parent_conversation_id=parent))
        elif kind == "after":
            ids = piece_ids(pieces_of(body), SYSTEM, *self._upstream(body))
            memory.last = Lineage(ids[-1], None, time_of(body)) if ids else ROOT
        elif kind == "state" and memory.session:
            head = event_id(SYSTEM, *self._upstream({"id": body["last"]})) if body.get("last") else None
            note = Note(SYSTEM, memory.session, time_or_none(body.get("updated")) or memory.began_ms or None, 1)
            note.title, note.head = as_text(body.get("name")), head
            note.project, note.git_branch = as_text(body.get("project")), as_text(body.get("branch"))
            sink.note(note)

    def _upstream(self, bubble: dict[str, Any]) -> list[str]:
        """A copy of a conversation may keep the ids of its steps."""
        own_id = as_text(bubble.get("id")) or sha_key(json_text(bubble))
        return [own_id] if len(own_id) == _UUID_LENGTH else [str(self.memory.session), own_id]

    def _bubble(self, bubble: dict[str, Any]) -> bool:
        """Whether it gave any event. Only the prompt and the step after it name the model."""
        sink, memory, upstream = self._sink, self.memory, self._upstream(bubble)
        memory.model = as_text(as_object(bubble.get("modelInfo")).get("modelName")) or memory.model
        memory.clock.now_ms, memory.clock.is_own = time_of(bubble) or memory.clock.now_ms or None, True
        facts = Facts(agent=memory.session if memory.is_sub_agent else None, copied=memory.is_copy())
        model = None if memory.model == _AUTOMATIC else memory.model
        maker = memory.maker(Source(SYSTEM, upstream[-1], sink.source_uri), facts, model)
        maker.timestamp_source = None if time_of(bubble) else "previous_line"
        pieces, counts = pieces_of(bubble), as_object(bubble.get("tokenCount"))
        if pieces and as_count(bubble.get("type")) not in _ROLES:
            sink.unknown(f"bubble of type {bubble.get('type')}", skipped=False, record_id=upstream[-1])
        events = maker.events(pieces, piece_ids(pieces, SYSTEM, *upstream))
        events = [self._named(event, bubble) for event in events]
        memory.last = memory.clock.offer(sink, events, memory.last)
        # Zero means unknown. The count may come later, so nothing follows its event.
        if tokens := token_counts(input=counts.get("inputTokens"), output=counts.get("outputTokens")):
            counted = maker.event(aside("token_count"), event_id(SYSTEM, *upstream, "tokens"), tokens)
            memory.clock.offer(sink, [self._named(add_facts(counted, request=sha_key(*upstream)), bubble)], memory.last)
        return bool(events or tokens)

    def _named(self, event: Event, bubble: dict[str, Any]) -> Event:
        """A copy of a conversation may have new ids, and keeps the times. Both name one event that has no line."""
        if not time_of(bubble) or self.memory.is_sub_agent:
            return event
        call = str(as_object(bubble.get("toolFormerData")).get("toolCallId"))
        said = (str(event.timestamp_ms), str(event.content_type), call, event.content, json_text(event.tokens))
        return add_facts(event, copy_of=event_id(SYSTEM, *said))


def pieces_of(bubble: dict[str, Any]) -> list[Piece]:
    role, text = _ROLES.get(as_count(bubble.get("type")), "system"), written(bubble.get("text"))
    thought = "\n".join(filter(None, map(written, as_list(bubble.get("thinking")))))
    pieces = [Piece("thinking", "assistant", thought)] if thought else []
    attachments = [{"kind": "image"} for _ in range(min(as_count(bubble.get("images")), 100))]
    attachments += [present(kind="file", name=as_text(path)) for path in as_list(bubble.get("files")) if role == "user"]
    if text or attachments:
        hidden = bool(bubble.get("isSimulatedMsg") or bubble.get("isThought"))
        pieces.append(Piece("text", role, text, None, hidden, attachments))
    call = as_object(bubble.get("toolFormerData"))
    if call.get("name") or call.get("tool"):
        pieces += _traffic(call, bubble)
    return [*pieces, aside("error", written(bubble["error"]))] if bubble.get("error") else pieces


def _traffic(call: dict[str, Any], bubble: dict[str, Any]) -> list[Piece]:
    """A command that ran is `completed` whatever its exit code."""
    tool = present(name=as_text(call.get("name")) or f"tool {call.get('tool')}", call_id=as_text(bubble.get("id")))
    arguments = call.get("rawArgs") if parsed(call.get("rawArgs")) else call.get("params")
    pieces = [Piece("tool_use", "assistant", written(arguments), tool)]
    result = as_object(parsed(call.get("result")))
    never_ran = (
        result.get("rejected") is True or call.get("userDecision") == "rejected" or call.get("status") == "cancelled"
    )
    is_error = bool(call.get("error")) or any(
        state in ("error", "failed") for state in (call.get("status"), bubble.get("outcome"))
    )
    failed = never_ran or is_error or any(result.get(name) not in (None, 0) for name in ("exitCodeV2", "exitCode"))
    if failed or call.get("result") or call.get("status") == "completed":
        output = result.get("output") if isinstance(result.get("output"), str) else None
        text = output or written(call.get("result") or call.get("error"))
        pieces.append(Piece("tool_result", "tool", text, tool | present(is_error=failed or None)))
    return pieces
