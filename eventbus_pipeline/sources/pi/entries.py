"""The entries of a pi log, and the pieces that each becomes."""

import re
from enum import Enum, auto
from typing import Any

from eventbus_pipeline.contract.json_input import as_object, as_string, as_text
from eventbus_pipeline.contract.wire import Role, json_text
from eventbus_pipeline.sources.base import Sink, present, token_counts
from eventbus_pipeline.sources.logs import type_name, type_of
from eventbus_pipeline.sources.piece import Piece, aside

SYSTEM = "pi"

_SKILL = re.compile(r'<skill name="([^"\n]+)" location="[^"\n]+">\n.*?\n</skill>(?:\n\n(.+))?', re.DOTALL)


class Becomes(Enum):
    HEADER = auto()
    MESSAGE = auto()
    """An event for each of its blocks."""
    ASIDE = auto()
    """A hidden event, which may carry tokens."""
    TITLE = auto()
    NOTHING = auto()


ENTRIES: dict[str, Becomes] = {
    "session": Becomes.HEADER,
    "message": Becomes.MESSAGE,
    "compaction": Becomes.ASIDE,
    "branch_summary": Becomes.ASIDE,
    "custom_message": Becomes.ASIDE,
    "usage": Becomes.ASIDE,
    "session_info": Becomes.TITLE,
    "context_edit": Becomes.NOTHING,
    "custom": Becomes.NOTHING,
    "label": Becomes.NOTHING,
    "model_change": Becomes.NOTHING,
    "thinking_level_change": Becomes.NOTHING,
}


def recognises(record: dict[str, Any]) -> bool:
    if type_of(record) == "session":
        return {"id", "timestamp", "cwd"} <= record.keys()
    return type_of(record) == "message" and {"parentId", "timestamp", "message"} <= record.keys()


def counts_of(usage: object) -> dict[str, int]:
    """pi itself keeps cached tokens out of `input`, and thinking in `output`."""
    fields = as_object(usage)
    return token_counts(
        input=fields.get("input"),
        output=fields.get("output"),
        cache_read=fields.get("cacheRead"),
        cache_write=fields.get("cacheWrite"),
        cache_write_1h=fields.get("cacheWrite1h"),
    )


def aside_of(sink: Sink, kind: str, fields: dict[str, Any], record_id: str) -> Piece:
    return aside(kind, as_string(fields.get("summary")) or _joined(sink, fields.get("content"), record_id).text)


def pieces_of(sink: Sink, message: dict[str, Any], record_id: str) -> list[Piece]:
    content = message.get("content")
    match type_name(message.get("role")):
        case "user":
            piece = _joined(sink, content, record_id)
            if skill := _SKILL.fullmatch(piece.text):
                piece.shown = f"/skill:{skill[1]} {skill[2] or ''}".strip()
            return [piece]
        case "assistant":
            pieces = _blocks(sink, content, "assistant", record_id)
            error = as_text(message.get("errorMessage"))
            return [*pieces, aside("error", error)] if error else pieces or [Piece("text", "assistant", "")]
        case "toolresult":
            piece, failed = _joined(sink, content, record_id), message.get("isError") is True or None
            tool = present(name=message.get("toolName"), call_id=message.get("toolCallId"), is_error=failed)
            return [Piece("tool_result", "tool", piece.text, tool or None, attachments=piece.attachments)]
        case "bashexecution":
            command = as_string(message.get("command"))
            typed = Piece("text", "user", command, shown=f"!{command}")
            return [typed, aside("shell_output", as_string(message.get("output")))]
        case "system":
            sections = map(as_string, as_object(message.get("sections")).values())
            return [aside("text", "\n".join(filter(None, [_joined(sink, content, record_id).text, *sections])))]
        case "custom" | "hookmessage" | "branchsummary" | "compactionsummary":
            return [aside_of(sink, "custom_message", message, record_id)]
        case role:
            sink.unknown(f"role {role}", skipped=False, record_id=record_id)
            return [Piece(role, "system", json_text(message))]


def _joined(sink: Sink, content: object, record_id: str) -> Piece:
    pieces = _blocks(sink, content, "user", record_id)
    attachments = [attachment for piece in pieces for attachment in piece.attachments]
    return Piece("text", "user", "\n".join(piece.text for piece in pieces), attachments=attachments)


def _blocks(sink: Sink, content: object, role: Role, record_id: str) -> list[Piece]:
    """Text and images that follow one another are one piece."""
    pieces: list[Piece] = []
    for block in content if isinstance(content, list) else [content] if content else []:
        piece = Piece("text", role, block) if isinstance(block, str) else _block(sink, block, role, record_id)
        if pieces and pieces[-1].content_type == piece.content_type == "text":
            pieces[-1].text = "\n".join(filter(None, [pieces[-1].text, piece.text]))
            pieces[-1].attachments += piece.attachments
        else:
            pieces.append(piece)
    return pieces


def _block(sink: Sink, block: object, role: Role, record_id: str) -> Piece:
    fields = as_object(block)
    match type_of(fields):
        case "text" | "thinking" as kind if isinstance(fields.get(kind), str):
            return Piece(kind, role, fields[kind])
        case "image":
            return Piece("text", role, "", attachments=[present(kind="image", mime_type=fields.get("mimeType"))])
        case "toolcall":
            tool = present(name=fields.get("name"), call_id=fields.get("id"))
            return Piece("tool_use", role, json_text(fields.get("arguments")), tool)
        case kind:
            sink.unknown(kind, skipped=False, record_id=record_id)
            return Piece(kind, role, json_text(block))
