"""The files beside the logs: `history.jsonl` and `session_index.jsonl`."""

from typing import Any

from eventbus_pipeline.contract.json_input import ANY, as_object, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.sources.base import Sink
from eventbus_pipeline.sources.codex.records import SYSTEM
from eventbus_pipeline.sources.prompt_lists import Listed, offer_listed


def is_listed(record: dict[str, Any]) -> bool:
    return {"ts", "text"} <= record.keys() <= {"ts", "text", "session_id", "conversation_id"} and len(record) > 2


def read_listed(sink: Sink, data: bytes) -> None:
    line = as_object(sink.decode(data, ANY))
    if "text" in line:
        thread = as_text(line.get("session_id")) or as_text(line.get("conversation_id"))
        offer_listed(sink, SYSTEM, Listed(as_text(line["text"]), line.get("ts"), thread))
    else:
        sink.unknown("line without text", skipped=True)


def is_name(record: dict[str, Any]) -> bool:
    return {"id", "thread_name"} <= record.keys()


class NameReader:
    """A thread's last name wins, whatever time it has."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._latest: dict[str, tuple[int, int]] = {}

    def __call__(self, data: bytes) -> None:
        line = as_object(self._sink.decode(data, ANY))
        if not is_name(line):
            self._sink.unknown("line without thread_name", skipped=True)
            return
        self._sink.skip("bookkeeping:thread_name")
        if (thread := as_text(line["id"])) and (name := (as_text(line["thread_name"]) or "").strip()):
            time_ms, step = self._latest.get(thread, (0, 0))
            time_ms, step = self._latest[thread] = max(time_ms, time_or_none(line.get("updated_at")) or 0), step + 1
            self._sink.note(Note(SYSTEM, thread, time_ms or None, step, title=name, title_rank=1))
