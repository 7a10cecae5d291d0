"""Reads a pi log. Its last entry ends the branch on screen, and a fork repeats entries with their ids and times."""

import re
from typing import Any

import msgspec

from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.json_input import ANY, as_object, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.contract.wire import Event, Facts, Source
from eventbus_pipeline.sources.base import LogReader, Sink
from eventbus_pipeline.sources.claude_blocks import piece_ids
from eventbus_pipeline.sources.logs import LogMemory, skip_record, type_of
from eventbus_pipeline.sources.pi.entries import ENTRIES, SYSTEM, Becomes, aside_of, counts_of, pieces_of
from eventbus_pipeline.sources.pi.sub_agents import is_sub_agent
from eventbus_pipeline.sources.piece import Piece, add_facts, aside
from eventbus_pipeline.sources.tree import ROOT, Lineage

_SESSION_FILE = re.compile(r"(?:^|[/\\])[^/\\_]*_([^/\\]+)\.jsonl$")


class _Memory(LogMemory):
    began_without_ids: bool = False
    """pi gives such a log's entries random ids when it next opens it, so they are known by what they say."""
    entries: dict[str, Lineage] = msgspec.field(default_factory=dict)
    last_id: str | None = None
    last: Lineage = ROOT
    model: str | None = None
    provider: str | None = None
    names: int = 0


class Reader(LogReader):
    memory: _Memory

    def __init__(self, sink: Sink) -> None:
        super().__init__(sink)
        self._is_sub_agent = is_sub_agent(sink.name)

    def __call__(self, data: bytes) -> None:
        sink, memory = self._sink, self.memory
        entry = as_object(sink.decode(data, ANY))
        kind, own_id, parent = type_of(entry), as_text(entry.get("id")), as_text(entry.get("parentId"))
        becomes = ENTRIES.get(kind)
        memory.clock.tick(entry.get("timestamp") or as_object(entry.get("message")).get("timestamp"))
        if becomes is Becomes.HEADER:
            self._begin(entry)
            skip_record(sink, kind, known=True)
            return
        if becomes is Becomes.TITLE and memory.session and (name := as_text(entry.get("name"))):
            memory.names += 1
            sink.note(Note(SYSTEM, memory.session, memory.clock.now_ms, memory.names, title=name))
        goes_back = "parentId" in entry and parent != memory.last_id and (parent is None or parent in memory.entries)
        lineage = memory.entries.get(parent or "", ROOT) if goes_back else memory.last
        pieces = self._pieces(entry, kind, own_id or "") or [aside("branch")] * goes_back
        if pieces:
            lineage = memory.clock.offer(sink, self._events(entry, pieces, goes_back=goes_back), lineage)
        else:
            skip_record(sink, kind, known=becomes is not None)
        memory.last, memory.last_id = lineage, own_id
        if own_id:
            memory.entries[own_id] = lineage

    def _begin(self, header: dict[str, Any]) -> None:
        memory = self.memory
        parent = as_text(header.get("parentSession") or header.get("branchedFrom"))
        memory.session = as_text(header.get("id")) or memory.session
        memory.began_ms = (memory.clock.now_ms or 0) if parent else 0
        memory.began_without_ids = "thinkingLevel" in header
        memory.last, memory.last_id = ROOT, None
        if memory.session:
            named = _SESSION_FILE.search(parent or "")
            note = Note(SYSTEM, memory.session, memory.clock.now_ms, project=as_text(header.get("cwd")))
            note.parent_conversation_id = named[1] if named else None
            self._sink.note(note)

    def _pieces(self, entry: dict[str, Any], kind: str, record_id: str) -> list[Piece]:
        becomes, message = ENTRIES.get(kind), as_object(entry.get("message"))
        if becomes is None and "role" in message:  # a message is kept also under a type that is new
            self._sink.unknown(kind, skipped=False, record_id=record_id)
        elif becomes is not Becomes.MESSAGE:
            return [aside_of(self._sink, kind, entry, record_id)] if becomes is Becomes.ASIDE else []
        return pieces_of(self._sink, message, record_id)

    def _events(self, entry: dict[str, Any], pieces: list[Piece], *, goes_back: bool) -> list[Event]:
        memory, body = self.memory, as_object(entry.get("message")) or entry
        written_ms = time_or_none(body.get("timestamp")) or memory.clock.now_ms or 0
        said = sha_key(str(written_ms), *(f"{piece.role} {piece.text}" for piece in pieces))
        own_id = None if memory.began_without_ids else as_text(entry.get("id"))
        # An entry's id has only eight digits, and the session is no part of the event's: a fork has another.
        ids = piece_ids(pieces, SYSTEM, *((own_id, str(written_ms)) if own_id else (said,)))
        facts, model = Facts(moves_head=goes_back, copied=memory.is_copy(written_ms)), as_text(body.get("model"))
        provider = as_text(body.get("provider"))
        facts.agent = memory.session if self._is_sub_agent and not facts.copied else None
        if body.get("role") == "assistant":
            memory.model, memory.provider = model, provider
        elif type_of(entry) in ("compaction", "branch_summary"):  # written by the session's model, and not saying so
            model, provider = memory.model, memory.provider
        maker = memory.maker(Source(SYSTEM, own_id or said, self._sink.source_uri), facts, model)
        maker.provider = provider
        events = maker.events(pieces, ids, counts_of(body.get("usage")))
        if events[0].tokens:
            add_facts(events[0], response=as_text(body.get("responseId")))
        if facts.copied and own_id:  # its original may be in a log that began without ids
            for event, original in zip(events, piece_ids(pieces, SYSTEM, said), strict=True):
                add_facts(event, copy_of=original)
        return events
