"""Claude's content blocks, which the Claude.ai export and Claude Code logs share."""

from collections import Counter
from typing import Any

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.ids import event_id
from eventbus_pipeline.contract.json_input import as_object, as_text
from eventbus_pipeline.contract.wire import Event, Role, Source, json_text
from eventbus_pipeline.sources.base import Sink, present
from eventbus_pipeline.sources.piece import Piece

_BOOKKEEPING = ("token_budget", "redacted_thinking", "fallback")


def read_blocks(sink: Sink, content: object, role: Role, record_id: str) -> list[Piece]:
    """A piece for each block. Text and images that follow one another are one piece."""
    pieces: list[Piece] = []
    for block in content if isinstance(content, list) else [content] if content else []:
        piece = _read_block(sink, block, role, record_id)
        if piece is None:
            continue
        if pieces and pieces[-1].content_type == piece.content_type == "text":
            pieces[-1].text = "\n".join(filter(None, [pieces[-1].text, piece.text]))
            pieces[-1].attachments += piece.attachments
        else:
            pieces.append(piece)
    return pieces


def _read_block(sink: Sink, block: object, role: Role, record_id: str) -> Piece | None:
    if isinstance(block, str):
        return Piece("text", role, block)
    fields = as_object(block)
    kind = as_text(fields.get("type")) or "untyped"
    if kind in _BOOKKEEPING:
        return None
    if kind in ("text", "voice_note") and isinstance(fields.get("text"), str):
        return Piece("text", role, fields["text"])
    if kind == "thinking" and isinstance(fields.get("thinking"), str):
        return Piece(kind, role, fields["thinking"])
    if kind in ("image", "document"):
        source = as_object(fields.get("source"))
        text = as_text(source.get("data")) if source.get("type") == "text" else None
        return Piece("text", role, text or "", attachments=[present(kind=kind, mime_type=source.get("media_type"))])
    if kind.endswith("tool_use"):
        tool = present(name=fields.get("name"), call_id=fields.get("id"))
        return Piece("tool_use", "assistant", json_text(fields.get("input")), tool)
    if kind.endswith("tool_result"):
        return _tool_result(fields)
    if kind == "injected_prompt_block":
        return Piece(
            kind, "system", as_text(fields.get("prompt") or fields.get("text")) or json_text(block), hidden=True
        )
    sink.warn(Code.UNKNOWN_TYPE, f"Blocks of the type {kind!r} are kept as JSON.", record_id)
    return Piece(kind, role, json_text(block))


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


def to_events(pieces: list[Piece], source: Source, upstream_ids: tuple[str, ...], time_ms: int) -> list[Event]:
    """Pieces are numbered within their kind, so a text keeps its id when a later export adds the thinking."""
    numbers: Counter[str] = Counter()
    events = []
    for piece in pieces:
        number = numbers[piece.content_type]
        numbers[piece.content_type] += 1
        place = () if (piece.content_type, number) == ("text", 0) else (piece.content_type, str(number))
        events.append(piece.to_event(event_id(source.source_system, *upstream_ids, *place), time_ms, source))
    return events
