"""Reads a transcript of Cursor's agent. It has no ids, models, tokens or results, and only newer prompts have times."""

import re
from datetime import datetime, timedelta, timezone
from typing import Any

from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.json_input import ANY, as_count, as_object, as_string, as_text, parsed
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.wire import Facts, Role, Source
from eventbus_pipeline.sources.base import LogReader
from eventbus_pipeline.sources.claude_blocks import piece_ids, read_blocks
from eventbus_pipeline.sources.editors import CURSOR as SYSTEM
from eventbus_pipeline.sources.logs import LogMemory, skip_record, type_name, type_of
from eventbus_pipeline.sources.piece import Piece
from eventbus_pipeline.sources.tree import ROOT, Lineage

KEY, VERSION = "cursor_transcript", 1

_QUERY = re.compile(r"<user_query>(.*)</user_query>", re.DOTALL)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_TIME = re.compile(
    rf"<timestamp>\w+, ({'|'.join(_MONTHS)})\w* (\d\d?), (\d{{4}}),? (\d\d?):(\d\d)(?::(\d\d))?\W?([AP]M)? "
    r"\(UTC(?:([-+])(\d\d?)(?::(\d\d))?)?\)</timestamp>"
)
_BY_THE_TOOL = re.compile(r"\s*<(system_\w+|user_info|additional_data|attached_files|agent_transcripts|timestamp)>")
_REDACTED = re.compile(r"(?:^|\s)\[REDACTED\]\s*\Z")
_BOOKKEEPING = ("turn_ended",)


def recognises(record: dict[str, Any]) -> bool:
    return KEY in record or (record.keys() == {"role", "message"} and "content" in as_object(record["message"]))


def time_in(text: str) -> int | None:
    if not (found := _TIME.search(text)):
        return None
    day, year, hour, minute, second, hours, minutes = (int(found[at] or 0) for at in (2, 3, 4, 5, 6, 9, 10))
    hour = hour % 12 + 12 * (found[7] == "PM") if found[7] else hour
    try:
        zone = timezone(timedelta(hours=hours, minutes=minutes) * (-1 if found[8] == "-" else 1))
        time = datetime(year, _MONTHS.index(found[1]) + 1, day, hour, minute, second, tzinfo=zone)
        return int(time.timestamp()) * 1000
    except (ValueError, OverflowError):
        return None


def header_for(path: str) -> dict[str, Any]:
    """All that a transcript's path says: its id, whose sub-agent it is, and its project's path with dashes."""
    *folders, name = f"//{path}".split("/")
    slug = folders[folders.index("agent-transcripts") - 1] if "agent-transcripts" in folders else None
    parent = folders[-2] if folders[-1] == "subagents" else None
    return {KEY: VERSION, "id": re.sub(r"\.(jsonl|txt)(\.\w+)?$", "", name, flags=re.I), "parent": parent, "slug": slug}


class _Memory(LogMemory):
    is_sub_agent: bool = False
    slug: str | None = None
    """Until the folder is found."""
    dated_by: str | None = None
    prompts: str = ""
    """A hash of those so far."""
    turn: int = 0
    step: int = 0
    last: Lineage = ROOT


class Reader(LogReader):
    memory: _Memory

    def __call__(self, data: bytes) -> None:
        sink, memory = self._sink, self.memory
        line = as_object(sink.decode(data, ANY))
        if memory.cannot_read(sink, line, KEY, VERSION):
            return
        if KEY in line or memory.session is None:  # one from an archive has no first line of ours
            self._begin(line if KEY in line else header_for(sink.name))
        if KEY in line:
            sink.skip("bookkeeping:transcript")
        elif "message" not in line or not self._message(type_name(line.get("role")), line["message"]):
            skip_record(sink, type_of(line, "message"), known=type_of(line) in _BOOKKEEPING or "message" in line)

    def _begin(self, header: dict[str, Any]) -> None:
        memory, parent = self.memory, as_text(header.get("parent"))
        memory.session, memory.slug = as_text(header.get("id")) or "transcript", as_text(header.get("slug"))
        memory.is_sub_agent, memory.dated_by = parent is not None, "conversation"
        memory.clock.now_ms, memory.clock.is_own = as_count(header.get("time_ms")) or None, True
        if parent:
            self._sink.note(Note(SYSTEM, memory.session, parent_conversation_id=parent))

    def _message(self, named: str, message: object) -> bool:
        """A step is known by the prompts before it and its place in its turn, so that an edit makes a branch."""
        sink, memory = self._sink, self.memory
        role: Role = "user" if named == "user" else "assistant" if named == "assistant" else "system"
        if role == "system":
            sink.unknown(f"role {named}", skipped=False)
        pieces = read_blocks(sink, message.get("content") if isinstance(message, dict) else message, role, "")
        for piece in pieces:
            self._judge(piece)
        if typed := [piece.shown or piece.text for piece in pieces if piece.role == "user" and not piece.hidden]:
            memory.prompts, memory.turn, memory.step = sha_key(memory.prompts, *typed), memory.turn + 1, 0
        memory.step += 1
        record_id = sha_key(str(memory.session), memory.prompts, str(memory.step))
        facts = Facts(agent=memory.session if memory.is_sub_agent else None, transcript_turn=memory.turn)
        maker = memory.maker(Source(SYSTEM, record_id, sink.source_uri), facts)
        maker.timestamp_source, memory.dated_by = memory.dated_by, memory.dated_by or "previous_line"
        memory.last = memory.clock.offer(sink, maker.events(pieces, piece_ids(pieces, SYSTEM, record_id)), memory.last)
        return bool(pieces)

    def _judge(self, piece: Piece) -> None:
        memory = self.memory
        if piece.tool:
            self._find_project(*as_object(parsed(piece.text)).values())
        elif piece.role == "user":
            query = _QUERY.search(piece.text) if "</user_query>" in piece.text else None
            piece.shown = query[1].strip("\r\n") if query else None
            piece.hidden = not query and bool(_BY_THE_TOOL.match(piece.text))
            if time_ms := time_in(piece.text[: query.start() if query else None]):
                memory.clock.now_ms, memory.dated_by = time_ms, None
        elif piece.content_type == "text" and (hidden := _REDACTED.search(piece.text, max(len(piece.text) - 40, 0))):
            piece.shown = piece.text[: hidden.start()].rstrip()  # it stands for thinking

    def _find_project(self, *arguments: object) -> None:
        """The folder's name cannot be turned back into a path, but a path in a call can be tried against it."""
        memory = self.memory
        for path in map(as_string, arguments if memory.slug else ()):
            ends = [found.start() for found in re.finditer(r"[/\\]|$", path[:400])]
            for folder in (path[:end] for end in ends if memory.slug and _dashed(path[:end]) == _dashed(memory.slug)):
                self._sink.note(Note(SYSTEM, memory.session, project=folder))
                memory.slug = None


def _dashed(path: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", path.lower()).strip("-")
