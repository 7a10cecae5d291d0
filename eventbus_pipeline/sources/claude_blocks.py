"""Claude's content blocks, which the Claude.ai export and Claude Code logs share."""

from enum import Enum, auto
from typing import Any

from eventbus_pipeline.contract.ids import event_id
from eventbus_pipeline.contract.json_input import as_count, as_list, as_object, as_text
from eventbus_pipeline.contract.wire import Role, json_text
from eventbus_pipeline.sources.base import Sink, present
from eventbus_pipeline.sources.piece import Piece


class Block(Enum):
    TEXT = auto()
    THINKING = auto()
    MEDIA = auto()
    CALL = auto()
    RESULT = auto()
    INJECTED = auto()
    NOTHING = auto()


BLOCKS: dict[str, Block] = {
    "text": Block.TEXT,
    "voice_note": Block.TEXT,
    "thinking": Block.THINKING,
    "image": Block.MEDIA,
    "document": Block.MEDIA,
    "tool_use": Block.CALL,
    "tool_result": Block.RESULT,
    "injected_prompt_block": Block.INJECTED,
    "token_budget": Block.NOTHING,
    "redacted_thinking": Block.NOTHING,
    "fallback": Block.NOTHING,
}
"""A tool's own kind of call or result, such as `web_search_tool_result`, counts as the plain one."""


def read_blocks(sink: Sink, content: object, role: Role, record_id: str) -> list[Piece]:
    """A piece for each block. Text and images that follow one another are one piece."""
    pieces: list[Piece] = []
    for block in content if isinstance(content, list) else [content] if content else []:
        piece = _read_block(sink, block, role, record_id)
        if piece is None:
            continue
        if pieces and pieces[-1].content_type == piece.content_type == "text":
            last = pieces[-1]
            if last.shown or piece.shown:
                last.shown = "\n".join(filter(None, [last.shown or last.text, piece.shown or piece.text]))
            last.text = "\n".join(filter(None, [last.text, piece.text]))
            last.attachments += piece.attachments
        else:
            pieces.append(piece)
    return pieces


def _read_block(sink: Sink, block: object, role: Role, record_id: str) -> Piece | None:
    if isinstance(block, str):
        return Piece("text", role, block)
    fields = as_object(block)
    kind = as_text(fields.get("type")) or "untyped"
    match BLOCKS.get(kind) or BLOCKS.get(kind[max(kind.rfind("tool_"), 0) :]):
        case Block.NOTHING:
            return None
        case Block.TEXT if isinstance(fields.get("text"), str):
            return Piece("text", role, fields["text"], shown=_with_sources(fields["text"], fields.get("citations")))
        case Block.THINKING if isinstance(fields.get("thinking"), str):
            return Piece(kind, role, fields["thinking"])
        case Block.MEDIA:
            source = as_object(fields.get("source"))
            text = as_text(source.get("data")) if source.get("type") == "text" else None
            name = as_text(fields.get("title") or fields.get("file_name"))
            described = present(kind=kind, name=name, mime_type=source.get("media_type"))
            return Piece("text", role, text or "", attachments=[described])
        case Block.CALL:
            tool = present(name=fields.get("name"), call_id=fields.get("id"))
            return Piece("tool_use", "assistant", json_text(fields.get("input")), tool)
        case Block.RESULT:
            return _tool_result(fields)
        case Block.INJECTED:
            text = as_text(fields.get("prompt") or fields.get("text"))
            return Piece(kind, "system", text or json_text(block), hidden=True)
    sink.unknown(kind, skipped=False, record_id=record_id)
    return Piece(kind, role, json_text(block))


def _with_sources(text: str, citations: object) -> str | None:
    """The text with the address of each cited page after the words that cite it. None if it cites none."""
    if not citations:
        return None
    ends: dict[int, dict[str, None]] = {}
    for citation in map(as_object, as_list(citations)):
        if url := as_text(as_object(citation.get("details")).get("url") or citation.get("url")):
            end = min(as_count(citation.get("end_index")) or len(text), len(text))
            while 0 < end < len(text) and text[end - 1 : end + 1].isalnum() and text[end].isascii():
                end += 1  # the site may count an emoji as two, and no word is to be cut
            ends.setdefault(end, {})[url] = None
    for end in sorted(ends, reverse=True):
        text = f"{text[:end]}[{'; '.join(ends[end])}]{text[end:]}"
    return text if ends else None


def _tool_result(block: dict[str, Any]) -> Piece:
    tool = present(name=block.get("name"), call_id=block.get("tool_use_id"), is_error=block.get("is_error") or None)
    piece, content, texts = Piece("tool_result", "tool", "", tool or None), block.get("content"), []
    for part in content if isinstance(content, list) else [content] if content else []:
        fields = as_object(part)
        if fields.get("type") == "image":
            piece.attachments.append(present(kind="image", mime_type=as_object(fields.get("source")).get("media_type")))
        else:
            text = fields.get("text") if fields.get("type") == "text" else part
            texts.append(text if isinstance(text, str) else json_text(part))
    piece.text = "\n".join(texts)
    return piece


def piece_ids(pieces: list[Piece], source_system: str, *upstream_ids: str) -> list[str]:
    """Pieces are numbered within their kind, so a text keeps its id when a later export adds the thinking."""
    numbers: dict[str, int] = {}
    ids = []
    for piece in pieces:
        number = numbers[piece.content_type] = numbers.get(piece.content_type, -1) + 1
        place = () if (piece.content_type, number) == ("text", 0) else (piece.content_type, str(number))
        ids.append(event_id(source_system, *upstream_ids, *place))
    return ids
