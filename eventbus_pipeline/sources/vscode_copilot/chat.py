"""Reads a chat. A request changes until it is answered, so it is reported when the file ends, or when it is removed."""

from typing import Any

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.ids import event_id, sha_key
from eventbus_pipeline.contract.json_input import ANY, as_count, as_list, as_object, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.contract.wire import Facts, Source, json_text
from eventbus_pipeline.sources.base import LogReader
from eventbus_pipeline.sources.claude_blocks import piece_ids
from eventbus_pipeline.sources.editors import VSCODE as SYSTEM
from eventbus_pipeline.sources.logs import LogMemory
from eventbus_pipeline.sources.piece import add_facts, aside
from eventbus_pipeline.sources.tree import ROOT, Lineage
from eventbus_pipeline.sources.vscode_copilot import changes
from eventbus_pipeline.sources.vscode_copilot.answer import answer_of
from eventbus_pipeline.sources.vscode_copilot.request import (
    Json,
    is_finished,
    metadata_of,
    model_of,
    prompt_of,
    tokens_of,
)

_READ = ("requests", "customTitle", "computedTitle", "sessionId", "creationDate")
"""The rest is the state of the window, such as text that is not sent yet."""


def _is_chat(record: Json) -> bool:
    has_a_mark = "responderUsername" in record or {"sessionId", "creationDate"} <= record.keys()
    return has_a_mark and isinstance(record.get("requests"), list)


def recognises(record: Json) -> bool:
    if record.keys() <= {"kind", "k", "v", "i"} and isinstance(record.get("k"), list):
        return "kind" in record
    return _is_chat(record) or (record.get("kind") == changes.WHOLE and _is_chat(as_object(record.get("v"))))


class _Memory(LogMemory):
    chat: dict[str, Any] | None = None
    steps: int = 0
    latest_ms: int = 0
    """Of all requests so far, removed ones too."""


class Reader(LogReader):
    memory: _Memory

    def __call__(self, data: bytes) -> None:
        sink, memory = self._sink, self.memory
        line = as_object(sink.decode(data, ANY))
        kind, path = as_count(line.get("kind")), as_list(line.get("k"))
        whole = line if "requests" in line else as_object(line.get("v")) if line.get("kind") in (0, "0") else None
        if whole is not None and isinstance(whole.get("requests"), list):
            self.finish()
            memory.chat = {name: whole.get(name) for name in _READ}
        elif whole is not None or (path and memory.chat is None):
            sink.reject(Code.SCHEMA_VIOLATION, "The list of changes does not begin with a chat that has `requests`.")
            return
        elif kind not in (changes.SET, changes.APPEND, changes.REMOVE) or not path:
            sink.unknown(f"change of kind {line.get('kind')}", skipped=True)
            return
        elif path[0] in _READ and not self._change(kind, path, line):
            return
        memory.steps += whole is not None or path[0] in _READ
        sink.skip("bookkeeping:change")

    def _change(self, kind: int, path: list[Any], line: Json) -> bool:
        """Requests that an edit or an undo takes out are the only trace of their branch."""
        assert self.memory.chat is not None
        before = self._requests() if path[0] == "requests" and len(path) <= 2 else []
        try:
            changes.apply(self.memory.chat, kind, path, line)
        except (LookupError, TypeError):
            self._sink.reject(Code.SCHEMA_VIOLATION, "The change is to a part of the chat that no earlier line made.")
            return False
        kept = [request.get("requestId") for request in self._requests()] if before else []
        if any(request.get("requestId") not in kept for request in before):
            lineage = ROOT
            self.memory.clock.now_ms = None
            for request in before:
                lineage = self._offer(request, lineage, is_last=False, is_due=request.get("requestId") not in kept)
        return True

    def _requests(self) -> list[Json]:
        return [request for request in as_list((self.memory.chat or {}).get("requests")) if isinstance(request, dict)]

    def finish(self) -> None:
        memory, requests = self.memory, self._requests()
        if not memory.chat:
            return
        memory.clock.now_ms, lineage, head, head_ms = None, ROOT, None, 0
        for request in requests:
            lineage = self._offer(request, lineage, is_last=request is requests[-1], is_due=True)
            if not (request.get("shouldBeRemovedOnSend") or request.get("isHidden")):  # else it is undone for now
                head, head_ms = lineage.event_id, memory.clock.now_ms or 0
        if memory.session:
            title = as_text(memory.chat["customTitle"]) or as_text(memory.chat["computedTitle"])
            head = head if head_ms < memory.latest_ms else None
            self._sink.note(
                Note(SYSTEM, memory.session, memory.latest_ms or None, memory.steps, title=title, head=head)
            )

    def _offer(self, request: Json, lineage: Lineage, *, is_last: bool, is_due: bool) -> Lineage:
        """The prompt, and the answer unless that is still being written. One that is not due only gives its lineage."""
        sink, memory, chat = self._sink, self.memory, self.memory.chat or {}
        first = next(iter(self._requests()), request)
        # An exported chat has no id. Its requests keep theirs, so it counts as a copy where the chat itself is there.
        memory.session = as_text(chat["sessionId"]) or memory.session or _stand_in_id(first)
        memory.began_ms = time_or_none(chat["creationDate"]) or 0
        memory.clock.now_ms = memory.clock.now_ms or memory.began_ms or None
        memory.clock.tick(request.get("timestamp"))
        memory.latest_ms = max(memory.latest_ms, memory.clock.now_ms or 0)
        prompt, is_final = prompt_of(request), is_finished(request)
        record_id = as_text(request.get("requestId")) or sha_key(memory.session, str(lineage.event_id), prompt.text)
        facts = Facts(copied=memory.is_copy() or not chat["sessionId"])
        maker = memory.maker(Source(SYSTEM, record_id, sink.source_uri), facts)
        maker.model, maker.provider = model_of(request)
        events = [maker.event(prompt, event_id(SYSTEM, record_id))]
        if is_answered := is_final is not None or not is_last:
            pieces, unknown = answer_of(request)
            for kind in unknown if is_due else ():
                sink.unknown(kind, skipped=False, record_id=record_id)
            answer = maker.events(pieces, piece_ids(pieces, SYSTEM, record_id, "answer"))
            events += [event if is_final else add_facts(event, provisional=True) for event in answer]
        if not is_due:
            return lineage.extend(events, lambda _: True)
        lineage = memory.clock.offer(sink, events, lineage)
        if is_answered and (tokens := tokens_of(request)):  # they may come later, so nothing follows their event
            counted = maker.event(aside("token_count"), event_id(SYSTEM, record_id, "tokens"), tokens)
            memory.clock.offer(sink, [add_facts(counted, request=record_id)], lineage)
        return lineage


def _stand_in_id(first: Json) -> str:
    return as_text(metadata_of(first).get("sessionId")) or "chat_" + sha_key(
        json_text(first.get("requestId") or first.get("message"))
    )
