"""Reads the extract of an OpenCode session. A fork repeats messages with their times, and under new ids."""

from typing import Any

import msgspec

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.ids import event_id, sha_key
from eventbus_pipeline.contract.json_input import ANY, as_list, as_object, as_string, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.contract.wire import Facts, Source, json_text
from eventbus_pipeline.sources.base import LogReader
from eventbus_pipeline.sources.claude_blocks import piece_ids
from eventbus_pipeline.sources.logs import LogMemory, skip_record, type_of
from eventbus_pipeline.sources.opencode import rows
from eventbus_pipeline.sources.opencode.database import TABLES
from eventbus_pipeline.sources.opencode.extract import KEY, VERSION, role_of
from eventbus_pipeline.sources.opencode.parts import counts_of, pieces_of, prompt_of
from eventbus_pipeline.sources.piece import Piece, add_facts, aside
from eventbus_pipeline.sources.stores import report_tables
from eventbus_pipeline.sources.tree import ROOT, Lineage

SYSTEM = "opencode"

_UNTITLED = ("New session - 20", "Child session - 20")


class _Message(msgspec.Struct):
    id: str = ""
    created_ms: int = 0
    model: str | None = None
    is_summary: bool = False
    has_tokens: bool = False
    parts: int = 0
    provider: str | None = None
    said: list[str] = []


class _Memory(LogMemory):
    message: _Message = msgspec.field(default_factory=_Message)
    is_subagent: bool = False
    last: Lineage = ROOT
    before: dict[str, str | None] = msgspec.field(default_factory=dict)
    """The event before each message."""


class Reader(LogReader):
    memory: _Memory

    def __call__(self, data: bytes) -> None:
        self._read(as_object(self._sink.decode(data, ANY)))

    def _read(self, line: dict[str, Any]) -> None:
        kind = next(iter(line), "untyped")
        body, parts = as_object(line.get(kind)), [as_object(part) for part in as_list(line.get("parts"))]
        for damaged in (record for record in (body, *parts) if "damaged" in record):
            cause = f"OpenCode's record of this message or part is damaged. {damaged['damaged']}"
            self._sink.reject(Code.MALFORMED_INPUT, cause, as_text(damaged.get("id")), SYSTEM)
        if self.memory.cannot_read(self._sink, line, KEY, VERSION) or ("damaged" in body and KEY not in line):
            return
        if KEY in line:
            self._begin(line)
        elif kind == "row":
            self._row(body)
        elif kind == "message":
            self._message(body, [part for part in parts if "damaged" not in part])
        elif kind == "part":
            self._part(body)
        elif kind == "end":
            self._end(body)
        else:
            self._note(kind, body)

    def _begin(self, header: dict[str, Any]) -> None:
        sink, memory, session = self._sink, self.memory, as_object(header.get("session"))
        if "tables" in header:
            report_tables(sink, header["tables"], TABLES)
            return
        parent, project = as_text(session.get("parentID")), as_text(session.get("directory"))
        memory.session, memory.is_subagent, memory.last = as_text(session.get("id")), parent is not None, ROOT
        memory.clock.tick(session.get("created"))
        memory.began_ms = memory.clock.now_ms or 0
        sink.skip("bookkeeping:session")
        if memory.session:
            parent = as_text(session.get("forkOf")) or parent
            sink.note(Note(SYSTEM, memory.session, memory.clock.now_ms, project=project, parent_conversation_id=parent))

    def _note(self, kind: str, body: dict[str, Any]) -> None:
        """The title, or a rollback that can still be taken back. The next title takes it back."""
        skip_record(self._sink, kind, known=kind in ("state", "revert"))
        title, head = as_string(body.get("title")), self.memory.before.get(as_string(body.get("messageID")))
        note = Note(SYSTEM, self.memory.session, time_or_none(body.get("updated")), 2 if head else 1, head=head)
        note.title = None if title.startswith(_UNTITLED) else title or None
        if note.conversation_id and (head or kind == "state"):
            self._sink.note(note)

    def _row(self, row: dict[str, Any]) -> None:
        lines = rows.as_lines(row)
        for line in lines:
            self._read(line)
        if not lines:
            skip_record(self._sink, type_of(row), known=type_of(row) in rows.BOOKKEEPING)

    def _message(self, body: dict[str, Any], parts: list[dict[str, Any]]) -> None:
        memory = self.memory
        memory.clock.tick(as_object(body.get("time")).get("created"))
        own_id = as_text(body.get("id")) or sha_key(str(memory.session), json_text(body))
        model = as_text(body.get("modelID") or as_object(body.get("model")).get("modelID"))
        memory.message = _Message(own_id, memory.clock.now_ms or 0, model, body.get("summary") is True)
        memory.message.provider = as_text(body.get("providerID"))
        memory.before[own_id] = memory.last.event_id
        if role_of(body) not in ("user", "assistant"):
            self._sink.unknown(f"role {role_of(body)}", skipped=False, record_id=own_id)
            self._offer(own_id, [Piece("message", "system", json_text(parts))], json_text(parts))
        elif pieces := prompt_of(self._sink, parts, own_id):
            self._offer(own_id, pieces, pieces[0].text)
        else:
            self._sink.skip("bookkeeping:message")

    def _part(self, part: dict[str, Any]) -> None:
        message, time = self.memory.message, as_object(part.get("time") or as_object(part.get("state")).get("time"))
        own_id = as_text(part.get("id")) or f"{message.id}/{message.parts}"
        pieces, tokens = pieces_of(self._sink, part, own_id), counts_of(part.get("tokens"), message.model)
        message.parts, message.has_tokens = message.parts + 1, message.has_tokens or bool(tokens)
        if not pieces:
            skip_record(self._sink, type_of(part), known=True)
            return
        for piece in pieces:
            piece.hidden = piece.hidden or message.is_summary
        mark = json_text([message.parts, time.get("start"), part.get("callID"), tokens])
        self._advance(time.get("start"))
        self._offer(own_id, pieces[:1], mark, tokens)
        self._advance(time.get("end"))
        self._offer(own_id, pieces[1:], mark)

    def _end(self, end: dict[str, Any]) -> None:
        """A message's own tokens are those of its last step, so they count only where no step has any."""
        message, error = self.memory.message, as_object(end.get("error"))
        tokens = {} if message.has_tokens else counts_of(end.get("tokens"), message.model)
        self._advance(as_object(end.get("time")).get("completed"))
        if error or tokens:
            text = as_string(as_object(error.get("data")).get("message")) or as_string(error.get("name"))
            piece = aside("error" if error else "token_count", text)
            self._offer(message.id or "end", [piece], json_text([self.memory.clock.now_ms, tokens]), tokens)
        else:
            self._sink.skip("bookkeeping:end")

    def _advance(self, time: object) -> None:
        """A part without a time of its own has that of its message, or of the part before."""
        if time_or_none(time):
            self.memory.clock.tick(time)

    def _offer(self, record_id: str, pieces: list[Piece], mark: str, tokens: dict[str, int] | None = None) -> None:
        """`mark` is something of the record that a fork repeats. With its message's time it names the original."""
        memory, message = self.memory, self.memory.message
        agent = memory.session if memory.is_subagent else None
        facts = Facts(agent=agent, copied=memory.is_copy(message.created_ms))
        maker = memory.maker(Source(SYSTEM, record_id, self._sink.source_uri), facts, message.model)
        maker.provider = message.provider
        events = maker.events(pieces, piece_ids(pieces, SYSTEM, record_id), tokens)
        for event in (event for event in events if event.role != "user"):
            # A part loses its id in the upgrade to version 2. Both of its events are copies of one that has no line.
            said = sha_key(
                str(event.content_type), json_text(event.tokens or (event.tool or {}).get("call_id") or event.content)
            )
            message.said.append(said)
            add_facts(event, copy_of=event_id(SYSTEM, message.id, said, str(message.said.count(said))))
        if not agent:  # sub-agents that start together may say the same at the same time
            origins = piece_ids(pieces, SYSTEM, str(message.created_ms), str(message.model), mark)
            events = [add_facts(event, origin=origin[4:]) for event, origin in zip(events, origins, strict=True)]
        memory.last = memory.clock.offer(self._sink, events, memory.last)
