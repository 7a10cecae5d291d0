"""The extract of a task's folder, whose files are written anew all the time.

It has the rows that the person saw, each with what only the files beside them say: the whole of a text that was saved
in part, the results that a request took to the model, and the model. It leaves out pictures, and only grows.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.json_input import (
    ANY,
    MalformedError,
    as_count,
    as_list,
    as_object,
    as_string,
    decode,
    parsed,
)
from eventbus_pipeline.contract.utf8 import in_utf8
from eventbus_pipeline.contract.wire import encode_line
from eventbus_pipeline.sources.base import Extract, Store, present
from eventbus_pipeline.sources.cline.rows import REQUEST, Json, kind_of, without_pictures
from eventbus_pipeline.sources.cline.task import KEY, VERSION, task_id
from eventbus_pipeline.sources.stores import json_beside
from eventbus_pipeline.storage.files import signature

_BESIDE = ("api_conversation_history.json", "task_metadata.json", "history_item.json")
_START = re.compile(rb'\s*\[\s*\{\s*"ts"\s*:[^,]*,\s*"type"\s*:\s*"(say|ask)"')
_CHANGING = ("lastCheckpointHash", "isCheckpointCheckedOut", "conversationHistoryDeletedRange", "isAnswered")
_CLOCK_SLACK_MS = 1000


def _extracts(path: Path) -> Iterator[Extract]:
    stamp = str([VERSION, *(signature(file) for file in (path, *(path.with_name(name) for name in _BESIDE)))])
    yield Extract("task.jsonl", stamp, map(encode_line, _lines(path)))


def _lines(path: Path) -> Iterator[Any]:
    try:
        rows = decode(in_utf8(path.read_bytes()), ANY)[0]
    except (MalformedError, RecursionError) as error:
        remedy = "If the editor was just writing it, run again."
        raise EventBusError(Fault(Code.MALFORMED_INPUT, f"This task is damaged. {error}", remedy)) from None
    if not isinstance(rows, list):
        raise EventBusError(Fault(Code.MALFORMED_INPUT, "This task is no list of rows, so its layout is unknown."))
    history, metadata, item = (json_beside(path.with_name(name)) for name in _BESIDE)
    about = present(parent=as_object(item).get("parentTaskId"), project=as_object(item).get("workspace"))
    yield {KEY: VERSION, "task": task_id(path.resolve().as_posix(), next(iter(rows), None))} | about
    talk, models = (
        list(map(as_object, as_list(history))),
        list(map(as_object, as_list(as_object(metadata).get("model_usage")))),
    )
    for row in rows:
        line = _completed(row, talk, models) if isinstance(row, dict) else row
        if row is rows[-1] and _is_unfinished(as_object(line)):
            return
        yield line


def _is_unfinished(row: Json) -> bool:
    """Only of the last row: `partial` stays on many that are finished."""
    if kind_of(row) == REQUEST:
        return as_object(parsed(row.get("text"))).keys().isdisjoint(("tokensIn", "cost", "cancelReason"))
    return row.get("partial") is True and "answered" not in row


def _completed(row: Json, talk: list[Json], models: list[Json]) -> Json:
    line = {name: value for name, value in row.items() if name not in _CHANGING}
    if images := as_list(row.get("images")):
        line["images"] = [as_string(image).partition(";")[0][:40] for image in images]
    if (bare := without_pictures(row))[1]:
        line["text"] = bare[0]
    if kind_of(row) == REQUEST:
        used = [
            use for use in models if as_count(use.get("ts")) <= as_count(row.get("ts")) + _CLOCK_SLACK_MS
        ] or models[:1]
        if used and "modelInfo" not in row:
            line["modelInfo"] = {"modelId": used[-1].get("model_id"), "providerId": used[-1].get("model_provider_id")}
        if sent := _message_after(row, talk, "user"):
            line["sent"] = [block for block in map(_only_text, sent) if block]
            if counts := as_object(parsed(row.get("text"))):  # its `request` says the same
                line["text"] = {name: value for name, value in counts.items() if name != "request"}
    elif row.get("partial") is True and (answer := _message_after(row, talk, "assistant")):
        line["answered"] = [as_string(block.get("text")) for block in answer if block.get("type") == "text"]
    return line


def _message_after(row: Json, talk: list[Json], role: str) -> list[Json]:
    """The blocks of the message that was added to the model's history next. Cline numbers them, and Roo dates them."""
    if type(index := row.get("conversationHistoryIndex")) is int:
        message = talk[index + 1] if 0 <= index + 1 < len(talk) else {}
    else:
        message = next((message for message in talk if as_count(message.get("ts")) >= as_count(row.get("ts")) > 0), {})
    content = message.get("content") if message.get("role") == role else None
    return [{"type": "text", "text": content}] if isinstance(content, str) else list(map(as_object, as_list(content)))


def _only_text(block: Json) -> Json:
    if block.get("type") == "tool_result" and isinstance(block.get("content"), list):
        return block | {"content": "\n".join(as_string(as_object(part).get("text")) for part in block["content"])}
    return {} if block.get("type") == "image" else block


STORE = Store(
    lambda name: name.lower().rpartition("/")[2] == "ui_messages.json",
    _extracts,
    lambda _, head: _START.match(in_utf8(head)) is not None,
)
