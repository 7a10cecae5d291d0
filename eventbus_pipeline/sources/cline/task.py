"""Reads a task's rows. A row has no id: it is known by its task, its time and its kind."""

import re

import msgspec

from eventbus_pipeline.contract.ids import event_id
from eventbus_pipeline.contract.json_input import ANY, as_object, as_string, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.wire import Facts, Source
from eventbus_pipeline.sources.base import LogReader, present
from eventbus_pipeline.sources.claude_blocks import piece_ids
from eventbus_pipeline.sources.cline import rows
from eventbus_pipeline.sources.cline.rows import REMOVED_REQUESTS, REQUEST, ROWS, Becomes, Json, kind_of
from eventbus_pipeline.sources.logs import LogMemory, skip_record
from eventbus_pipeline.sources.piece import Piece, add_facts, aside, written
from eventbus_pipeline.sources.tree import ROOT, Lineage

SYSTEM = "cline"
KEY, VERSION = "cline_extract", 1

_FOLDER = re.compile(r"^# Current (?:Working|Workspace) Directory \((.+)\) Files", re.MULTILINE)
_MODEL = re.compile(r"^<model>([^<>\n]+)</model>$", re.MULTILINE)
_TASK = re.compile(r"(?:(?<=tasks/)[^/]+|\d{13}|[0-9a-f-]{36})(?=/[^/]+$)")


def recognises(record: Json) -> bool:
    return KEY in record or ("ts" in record and record.get("type") in ("say", "ask") and record["type"] in record)


def task_id(path: str, first_row: object) -> str:
    """Only its folder's name has it. A file that was taken out of that is known by its start."""
    found = _TASK.search(path)
    return found[0] if found else f"task-{as_object(first_row).get('ts')}"


class _Call(msgspec.Struct):
    name: str
    id: str
    has_output: bool = False
    failed: bool = False


class _Memory(LogMemory):
    is_sub_task: bool = False
    has_project: bool = False
    model: str | None = None
    provider: str | None = None
    last: Lineage = ROOT
    last_row_ms: int = 0
    at_once: list[str] = msgspec.field(default_factory=list)
    """The kinds of the rows that share the last one's time."""
    calls: list[_Call] = msgspec.field(default_factory=list)
    """Those since the last request."""


class Reader(LogReader):
    memory: _Memory

    def __call__(self, data: bytes) -> None:
        sink, memory = self._sink, self.memory
        row = as_object(sink.decode(data, ANY))
        if memory.cannot_read(sink, row, KEY, VERSION):
            return
        if KEY in row or memory.session is None:  # one from an archive has no first line of ours
            self._begin(row if KEY in row else {"task": task_id(sink.name, row)})
        if KEY in row or not self._row(row):
            skip_record(sink, "task" if KEY in row else kind_of(row), known=KEY in row or kind_of(row) in ROWS)

    def _begin(self, header: Json) -> None:
        memory, parent, project = self.memory, as_text(header.get("parent")), as_text(header.get("project"))
        memory.session, memory.is_sub_task = as_text(header.get("task")) or "task", parent is not None
        if parent or project:
            self._sink.note(Note(SYSTEM, memory.session, project=project, parent_conversation_id=parent))

    def _row(self, row: Json) -> bool:
        """Whether it gave any event."""
        sink, memory, kind = self._sink, self.memory, kind_of(row)
        is_first, since_ms = not memory.at_once, memory.last_row_ms
        memory.clock.tick(row.get("ts"))
        now_ms = memory.last_row_ms = memory.clock.now_ms or 0
        memory.at_once = [*memory.at_once * (now_ms == since_ms), kind]
        record_id = f"{memory.session}/{now_ms}/{kind}/{memory.at_once.count(kind)}"
        if named := as_object(row.get("modelInfo")):
            memory.model, memory.provider = as_text(named.get("modelId")), as_text(named.get("providerId"))
        becomes = Becomes.PROMPT if is_first and kind == "text" else ROWS.get(kind)
        pieces = self._request(row) if kind == REQUEST else self._pieces(becomes, kind, row, record_id)
        is_unsure = row.get("partial") is True and "answered" not in row
        facts = Facts(agent=memory.session if memory.is_sub_task else None, provisional=is_unsure)
        maker = memory.maker(Source(SYSTEM, record_id, sink.source_uri), facts, memory.model)
        memory.last = memory.clock.offer(sink, maker.events(pieces, piece_ids(pieces, SYSTEM, record_id)), memory.last)
        tokens, maker.provider = rows.tokens_of(row) if becomes is Becomes.TOKENS else {}, memory.provider
        if tokens:  # they are filled in later, so nothing follows their event
            counted = maker.event(aside("token_count"), event_id(SYSTEM, record_id, "tokens"), tokens)
            add_facts(counted, request=record_id, sums_since_ms=since_ms if kind == REMOVED_REQUESTS else None)
            memory.clock.offer(sink, [counted], memory.last)
        return bool(pieces or tokens)

    def _pieces(self, becomes: Becomes | None, kind: str, row: Json, record_id: str) -> list[Piece]:
        text, pictures = rows.without_pictures(row)
        calls, text = self.memory.calls, text if row.get("text") else written(row.get("reasoning"))
        match becomes:
            case Becomes.PROMPT:
                return rows.prompt_of(row)
            case Becomes.REPLY:
                return rows.reply_of(kind, row)
            case Becomes.THINKING if text:
                return [Piece("thinking", "assistant", text)]
            case Becomes.CALL:
                name, arguments = rows.call_of(kind, row)
                calls.append(_Call(name, record_id))
                return [Piece("tool_use", "assistant", arguments, {"name": name, "call_id": record_id})]
            case Becomes.OUTPUT if text and calls:
                calls[-1].has_output, tool = True, {"name": calls[-1].name, "call_id": calls[-1].id}
                return [Piece("tool_result", "tool", text, tool, attachments=pictures)]
            case Becomes.OUTPUT | Becomes.ASIDE | Becomes.FAILURE if text:
                if becomes is Becomes.FAILURE and calls:
                    calls[-1].failed = True
                return [aside(kind, text)]
            case None if text:
                self._sink.unknown(kind, skipped=False, record_id=record_id)
                return [Piece(kind, "system", text)]
        return []

    def _request(self, row: Json) -> list[Piece]:
        """It takes the results of the calls before it to the model, and names the folder."""
        memory, sent, pieces = self.memory, rows.sent_in(row), []
        details = "\n".join(as_string(block.get("text")) for block in sent).rpartition("<environment_details>")[2]
        if not memory.has_project and (folder := _FOLDER.search(details)):
            memory.has_project = True
            self._sink.note(Note(SYSTEM, memory.session, memory.clock.now_ms, project=folder[1]))
        if "modelInfo" not in row and (model := _MODEL.search(details)):
            memory.model = model[1]
        results = rows.results_in(sent) if memory.calls else []
        for number, call in enumerate(memory.calls):
            result = results[number] if number < len(results) else None
            failed = call.failed or bool(result and result.failed)
            if (result or failed) and not call.has_output:
                tool = present(name=call.name, call_id=call.id, is_error=failed or None)
                pieces.append(Piece("tool_result", "tool", result.text if result else "", tool))
            elif failed:
                self._sink.note(Note(SYSTEM, memory.session, failed_call=call.id))
        memory.calls = []
        return pieces
