"""The parts of OpenCode's messages, and the pieces that each becomes."""

from enum import Enum, auto
from typing import Any

from eventbus_pipeline.contract.json_input import as_count, as_list, as_object, as_string, as_text
from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.sources.base import Sink, present, token_counts
from eventbus_pipeline.sources.logs import type_name, type_of
from eventbus_pipeline.sources.piece import Piece, aside

FINISHED, _UNFINISHED = ("completed", "error"), ("pending", "streaming", "running")
"""The statuses of a tool's call."""


class Becomes(Enum):
    TEXT = auto()
    THINKING = auto()
    ATTACHMENT = auto()
    CALL = auto()
    """A call, and its result if it has one."""
    COMMAND = auto()
    """A command that the person typed, and that starts a sub-agent."""
    TOKENS = auto()
    NOTHING = auto()


PARTS: dict[str, Becomes] = {
    "text": Becomes.TEXT,
    "reasoning": Becomes.THINKING,
    "file": Becomes.ATTACHMENT,
    "tool": Becomes.CALL,
    "subtask": Becomes.COMMAND,
    "step-finish": Becomes.TOKENS,
    "agent": Becomes.NOTHING,
    "compaction": Becomes.NOTHING,
    "patch": Becomes.NOTHING,
    "retry": Becomes.NOTHING,
    "snapshot": Becomes.NOTHING,
    "step-start": Becomes.NOTHING,
}


def counts_of(tokens: object, model: str | None) -> dict[str, int]:
    """Older versions passed on the provider's `output`, which has the thinking in it unless that is Google."""
    fields = as_object(tokens)
    cache = as_object(fields.get("cache"))
    given, output, thinking = (as_count(fields.get(name)) for name in ("input", "output", "reasoning"))
    read, written = as_count(cache.get("read")), as_count(cache.get("write"))
    if total := as_count(fields.get("total")):
        is_apart = total >= given + read + written + output + thinking
    else:
        is_apart = "gemini" in (model or "").lower()
    output += thinking if is_apart or thinking > output else 0
    return token_counts(input=given, output=output, cache_read=read, cache_write=written)


def prompt_of(sink: Sink, parts: list[dict[str, Any]], record_id: str) -> list[Piece]:
    """What the person typed and attached is one piece. What OpenCode added follows it."""
    pieces = [piece for part in parts for piece in pieces_of(sink, part, record_id)]
    typed = [piece for piece in pieces if piece.content_type == "text" and not piece.hidden]
    if not typed:
        return pieces
    attachments = [attachment for piece in typed for attachment in piece.attachments]
    prompt = Piece("text", "user", "\n".join(piece.text for piece in typed if piece.text), attachments=attachments)
    prompt.shown = typed[0].shown
    return [prompt, *(piece for piece in pieces if piece not in typed)]


def pieces_of(sink: Sink, part: dict[str, Any], record_id: str) -> list[Piece]:
    kind, text = type_of(part), part.get("text")
    match PARTS.get(kind):
        case Becomes.NOTHING:
            return []
        case Becomes.TEXT if isinstance(text, str):
            is_added = part.get("synthetic") or part.get("ignored")
            return [aside("synthetic", text) if is_added else Piece("text", "assistant", text)]
        case Becomes.THINKING if isinstance(text, str):
            return [Piece("thinking", "assistant", text)]
        case Becomes.ATTACHMENT:
            return [Piece("text", "assistant", "", attachments=[_attachment(part)])]
        case Becomes.COMMAND:
            command = as_text(part.get("command"))
            return [Piece("text", "user", as_string(part.get("prompt")), shown=command and f"/{command}")]
        case Becomes.CALL:
            return _call(sink, part, record_id)
        case Becomes.TOKENS:
            return [aside("token_count")]
    sink.unknown(kind, skipped=False, record_id=record_id)
    return [Piece(kind, "system", json_text(part))]


def _attachment(part: dict[str, Any]) -> dict[str, Any]:
    return present(kind="file", name=part.get("filename"), mime_type=part.get("mime"))


def _call(sink: Sink, part: dict[str, Any], record_id: str) -> list[Piece]:
    state, tool = as_object(part.get("state")), present(name=part.get("tool"), call_id=part.get("callID"))
    pieces = [Piece("tool_use", "assistant", json_text(state.get("input")), tool)]
    if (status := type_name(state.get("status"))) not in _UNFINISHED:
        if status not in FINISHED:
            sink.unknown(f"tool status {status}", skipped=False, record_id=record_id)
        failed = status == "error" or as_object(state.get("metadata")).get("exit") not in (None, 0)
        text = as_string(state.get("output")) or as_string(state.get("error"))
        pieces.append(Piece("tool_result", "tool", text, tool | present(is_error=failed or None)))
        pieces[-1].attachments = [_attachment(as_object(file)) for file in as_list(state.get("attachments"))]
    return pieces
