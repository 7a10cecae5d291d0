"""The table `session_message`, which OpenCode's newer API fills: a row is a whole message, with its parts inside."""

from typing import Any

from eventbus_pipeline.contract.json_input import as_count, as_list, as_object, as_string, as_text
from eventbus_pipeline.sources.logs import type_of

Record = dict[str, Any]

_BY_THE_TOOL = ("compaction", "shell", "skill", "synthetic", "system")
BOOKKEEPING = ("agent-switched", "idle", "location-switched", "model-switched")


def as_lines(row: Record) -> list[Record]:
    """The lines that the same message would have had from the older tables. Empty if it is no message."""
    kind, time = type_of(row), row.get("time")
    role = "assistant" if kind == "assistant" else "user"
    model = as_object(row.get("model"))
    message = {"id": row.get("id"), "role": role, "time": time}
    message |= {"modelID": model.get("id"), "providerID": model.get("providerID")}
    tokens = as_object(row.get("tokens"))
    tokens = tokens | {"output": as_count(tokens.get("output")) + as_count(tokens.get("reasoning")), "reasoning": 0}
    end = {"time": time, "error": row.get("error") and {"data": row["error"]}, "tokens": tokens}
    if kind == "assistant":
        return [
            {"message": message},
            *({"part": _part(as_object(p))} for p in as_list(row.get("content"))),
            {"end": end},
        ]
    if kind == "user":
        files = [_file(as_object(file)) for file in as_list(row.get("files"))]
        return [{"message": message, "parts": [{"type": "text", "text": row.get("text")}, *files]}]
    if kind in _BY_THE_TOOL:
        text = "\n".join(filter(None, (as_string(row.get(name)) for name in ("text", "summary", "command", "output"))))
        return [{"message": message, "parts": [{"type": "text", "text": text, "synthetic": True}]}, {"end": end}]
    return []


def _file(file: Record) -> Record:
    return {"type": "file", "filename": file.get("name"), "mime": file.get("mime")}


def _part(part: Record) -> Record:
    """Its `id` is unique only within the message, and is left out."""
    if "damaged" in part:
        return part
    time, state = as_object(part.get("time")), as_object(part.get("state"))
    older = part | {"id": None, "time": {"start": time.get("created"), "end": time.get("completed")}}
    if type_of(part) != "tool":
        return older
    blocks = [as_object(block) for block in as_list(state.get("content"))]
    state = state | {
        "output": "\n".join(filter(None, (as_string(block.get("text")) for block in blocks))),
        "error": as_text(as_object(state.get("error")).get("message")),
        "metadata": as_object(state.get("metadata")) | as_object(state.get("structured")),
        "attachments": [_file(block) for block in blocks if type_of(block) == "file"],
    }
    return older | {"tool": part.get("name"), "callID": part.get("id"), "state": state}
