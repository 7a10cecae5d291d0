"""Claude.ai exports: each record is a conversation with `chat_messages`."""

import re
from functools import partial
from typing import Any

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.json_input import ANY, as_list, as_object, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.times import time_or_none, to_ms
from eventbus_pipeline.contract.wire import Role, Source, json_text
from eventbus_pipeline.sources.base import STRUCTURE, Format, OtherFormatError, Sink, present
from eventbus_pipeline.sources.claude_blocks import piece_ids, read_blocks
from eventbus_pipeline.sources.piece import EventMaker, Piece
from eventbus_pipeline.sources.tree import ROOT, Lineage, date_by_lineage, parents_first

SYSTEM = "claude_export"
_ROLES: dict[str, Role] = {"human": "user", "user": "user", "assistant": "assistant", "system": "system"}
_STOCK_NOTICE = re.compile(
    r"(?:\n*```\n(?:This block is not supported on your current device yet"
    r"|Viewing artifacts created via the Analysis Tool web feature preview isn.t yet supported on mobile)\.\n```\n*)+"
)
"""What the flat text has in the place of each tool block, for old clients. Claude never said it."""


def _recognises(record: dict[str, Any]) -> bool:
    return isinstance(record.get("chat_messages"), list)


def _read(sink: Sink, data: bytes) -> None:
    conversation = as_object(sink.decode(data, ANY))
    if not _recognises(conversation):
        raise OtherFormatError
    first = [_message_id(as_object(message)) for message in conversation["chat_messages"][:1]]
    conversation_id = as_text(conversation.get("uuid")) or "conv_" + sha_key(
        str(conversation.get("created_at")), *first
    )
    if not conversation["chat_messages"]:
        sink.skip("empty_conversation")
    messages: dict[str, list[dict[str, Any]]] = {}  # a list, so that a repeated uuid is counted and compared
    parents: dict[str, str | None] = {}
    previous = None
    for message in _in_order([as_object(message) for message in conversation["chat_messages"]]):
        key = _message_id(message)
        messages.setdefault(key, []).append(message)
        parents.setdefault(
            key, as_text(message["parent_message_uuid"]) if "parent_message_uuid" in message else previous
        )
        previous = key
    lineages: dict[str | None, Lineage] = {}
    for key in parents_first(parents):
        for message in messages[key]:
            inherited = lineages.get(parents[key], ROOT)
            lineages.setdefault(key, _read_message(sink, conversation, conversation_id, message, inherited))
    title, head = (
        as_text(conversation.get("name")),
        lineages.get(as_text(conversation.get("current_leaf_message_uuid")), ROOT),
    )
    if title or head.event_id:
        updated_ms = time_or_none(conversation.get("updated_at"))
        sink.note(Note(SYSTEM, conversation_id, updated_ms, title=title, head=head.event_id))


def _message_id(message: dict[str, Any]) -> str:
    facts = [message.get(name) for name in ("created_at", "sender", "text", "content")]
    return as_text(message.get("uuid")) or sha_key(json_text(facts))


def _in_order(messages: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Old exports name no parents and can be out of order. A prompt and its reply often share one time."""
    times = [time_or_none(message.get("created_at")) or 0 for message in messages]
    if not all(times):
        return messages
    turns: dict[tuple[int, bool], int] = {}
    keys = []
    for time, message in zip(times, messages, strict=True):
        is_reply = message.get("sender") != "human"
        turns[time, is_reply] = turns.get((time, is_reply), 0) + 1
        keys.append((time, turns[time, is_reply], is_reply))
    return [message for _, message in sorted(zip(keys, messages, strict=True), key=lambda pair: pair[0])]


def _read_message(
    sink: Sink, conversation: dict[str, Any], conversation_id: str, message: dict[str, Any], lineage: Lineage
) -> Lineage:
    record_id = _message_id(message)
    role = _ROLES.get(str(message.get("sender")).strip().lower())
    if role is None:
        sink.reject(Code.SCHEMA_VIOLATION, "sender must be human or assistant.", record_id, conversation_id)
        return lineage
    try:
        dated_ms = to_ms(message.get("created_at"))
    except ValueError as error:
        sink.reject(Code.TIMESTAMP_OUT_OF_RANGE, f"created_at {error}.", record_id, conversation_id)
        return lineage
    pieces = _pieces(sink, message, role, record_id)
    if dated_ms is None and not any(piece.text or piece.attachments for piece in pieces):
        sink.skip(STRUCTURE)
        return lineage
    maker = EventMaker(Source(SYSTEM, record_id, sink.source_uri), conversation_id, dated_ms or 0)
    maker.model = as_text(message.get("model")) or as_text(conversation.get("model"))
    maker.title = as_text(conversation.get("name"))
    if not (dated_ms or date_by_lineage(sink, maker, lineage, time_or_none(conversation.get("created_at")))):
        return lineage
    events = maker.events(pieces, piece_ids(pieces, SYSTEM, conversation_id, record_id))
    return lineage.extend(events, sink.event, dated_ms)


def _pieces(sink: Sink, message: dict[str, Any], role: Role, record_id: str) -> list[Piece]:
    pieces = read_blocks(sink, message.get("content"), role, record_id)
    flat = as_text(message.get("text")) or ""
    # The flat text repeats the blocks, thinking included. It counts only where they hold no text.
    if not any(piece.content_type == "text" and piece.text for piece in pieces):
        for piece in pieces:
            if piece.content_type == "thinking":
                flat = flat.replace(piece.text, "", 1).strip()
        if flat or not pieces:
            pieces.append(Piece("text", role, flat))
    for piece in pieces if role == "assistant" else ():
        if piece.content_type == "text" and _STOCK_NOTICE.search(piece.text):
            piece.shown = _STOCK_NOTICE.sub("\n\n", piece.shown or piece.text).strip()
    for upload in map(as_object, as_list(message.get("attachments")) + as_list(message.get("files"))):
        described = present(
            kind="file", name=upload.get("file_name"), mime_type=upload.get("file_type"), bytes=upload.get("file_size")
        )
        holder = next((piece for piece in pieces if piece.content_type == "text"), pieces[0])
        name = described.get("name")  # a block may have named the same upload
        holder.attachments = [a for a in holder.attachments if a["kind"] == "file" or a.get("name", "") != name]
        holder.attachments.append(described)
        if text := as_text(upload.get("extracted_content")):
            pieces.append(Piece("attachment", role, text, attachments=[described]))
    return pieces


FORMAT = Format(SYSTEM, 3, _recognises, lambda sink: partial(_read, sink), holds_conversations=True)
