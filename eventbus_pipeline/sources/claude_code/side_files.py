"""The files beside the logs: `history.jsonl`, and long tool results."""

import re
from typing import Any

import msgspec

from eventbus_pipeline.contract.json_input import ANY, as_object, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.sources.base import LogReader, Sink
from eventbus_pipeline.sources.claude_code.records import SYSTEM
from eventbus_pipeline.sources.prompt_lists import Listed, offer_listed

_PASTED = re.compile(r"\[(?:Pasted text|\.\.\.Truncated text) #(\d+)[^\]\n]*\]")
_SAVED_RESULT = re.compile(r"([^/\\\n]+)[/\\]tool-results[/\\]([^/\\\n]+\.(?:txt|json))\s*$", re.IGNORECASE)
_SAVED_TO = re.compile(r"\s*<persisted-output>[^<]{0,200}?saved to: ([^\n]{1,4096})")


def is_listed(record: dict[str, Any]) -> bool:
    return {"display", "timestamp"} <= record.keys() and not record.keys().isdisjoint(("project", "pastedContents"))


class _Memory(msgspec.Struct):
    began_ms: dict[str, int] = msgspec.field(default_factory=dict)


class ListReader(LogReader):
    memory: _Memory

    def __call__(self, data: bytes) -> None:
        line = as_object(self._sink.decode(data, ANY))
        if "display" in line:
            offer_listed(self._sink, SYSTEM, _listed(line), self.memory.began_ms)
        else:
            self._sink.unknown("line without display", skipped=True)


def _listed(line: dict[str, Any]) -> Listed:
    """Newer versions keep only a hash of what was pasted."""
    pasted, display = as_object(line.get("pastedContents")), as_text(line.get("display")) or ""
    text = _PASTED.sub(lambda found: as_text(as_object(pasted.get(found[1])).get("content")) or found[0], display)
    session, project = as_text(line.get("sessionId")), as_text(line.get("project"))
    return Listed(text, line.get("timestamp"), session, project, bool(_PASTED.search(display)))


def is_saved_result(name: str) -> bool:
    return _SAVED_RESULT.search(name) is not None


def saved_name(path: str | None) -> str | None:
    """The session's folder and the file's name. The rest of the path is that of the machine which wrote it."""
    found = _SAVED_RESULT.search(path[-600:]) if path else None
    return f"{found[1]}/{found[2]}" if found else None


def saved_path_in(result: str) -> str | None:
    found = _SAVED_TO.match(result)
    return found[1] if found else None


def read_saved_result(sink: Sink, data: bytes) -> None:
    """It has no time, and so is no event. It becomes the text of the tool result that names it."""
    name = saved_name(sink.name) or sink.name
    text = data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "replace")
    sink.note(Note(SYSTEM, name.partition("/")[0], saved_as=name, saved_text=text))
    sink.skip("saved_tool_result")
