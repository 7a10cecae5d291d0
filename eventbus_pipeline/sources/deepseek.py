"""DeepSeek's exports: each record is a conversation, whose messages are made of `fragments`.

The messages lie in a `mapping`, as ChatGPT's do, or, in an export with a file for each conversation, in a list.
"""

import re
from enum import Enum, auto
from functools import partial
from typing import Any

import msgspec

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.json_input import ANY, as_list, as_object, as_string, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.times import time_or_none, to_ms
from eventbus_pipeline.contract.wire import Role, Source, json_text
from eventbus_pipeline.sources.base import STRUCTURE, Format, OtherFormatError, Sink, present
from eventbus_pipeline.sources.claude_blocks import piece_ids
from eventbus_pipeline.sources.piece import EventMaker, Piece
from eventbus_pipeline.sources.tree import ROOT, Lineage, date_by_lineage, parents_first

SYSTEM = "deepseek_export"
_CITATION = re.compile(r"\[(?:citation|reference):\d+\]")

_Json = dict[str, Any]


class Fragment(Enum):
    PROMPT = auto()
    REPLY = auto()
    THINKING = auto()
    FILES = auto()
    TOOL = auto()
    NOTICE = auto()
    """The site's own words, such as that the server is busy."""


FRAGMENTS: dict[str, Fragment] = {
    "request": Fragment.PROMPT,
    "response": Fragment.REPLY,
    "think": Fragment.THINKING,
    "file": Fragment.FILES,
    "search": Fragment.TOOL,
    "tool_search": Fragment.TOOL,
    "tool_open": Fragment.TOOL,
    "tool_find": Fragment.TOOL,
    "read_link": Fragment.TOOL,
    "template_response": Fragment.NOTICE,
    "content_risk": Fragment.NOTICE,
    "tip": Fragment.NOTICE,
}


def _nodes(conversation: _Json) -> dict[str, tuple[str | None, object]]:
    """Each node's parent and message. A node has the same name in both layouts."""
    if mapping := as_object(conversation.get("mapping")):
        return {key: (as_text(as_object(n).get("parent")), as_object(n).get("message")) for key, n in mapping.items()}
    return {
        as_text(as_object(m).get("id")) or sha_key(json_text(m)): (as_text(as_object(m).get("parent_id")), m)
        for m in as_list(conversation.get("messages"))
    }


def _recognises(record: _Json) -> bool:
    if record.get("messages") == []:
        return "current_message_id" in record
    return any("fragments" in as_object(message) for _, message in _nodes(record).values())


def _read(sink: Sink, data: bytes) -> None:
    conversation = as_object(sink.decode(data, ANY))
    if not _recognises(conversation):
        raise OtherFormatError
    nodes, lineages = _nodes(conversation), dict[str | None, Lineage]()
    if not nodes:
        sink.skip("empty_conversation")
    order = list(parents_first({key: parent for key, (parent, _) in nodes.items()}))
    first = next((nodes[key][1] for key in order if nodes[key][1]), None)
    name = as_text(conversation.get("id")) or "conv_" + sha_key(str(conversation.get("inserted_at")), json_text(first))
    for key in order:
        parent, message = nodes[key]
        lineages[key] = lineage = lineages.get(parent, ROOT)
        if message is None:
            sink.skip(STRUCTURE)
        elif isinstance(message, dict) and isinstance(message.get("fragments"), list):
            lineages[key] = _read_message(sink, conversation, name, key or sha_key(key), message, lineage)
        else:
            sink.reject(Code.SCHEMA_VIOLATION, "The message has no list of fragments.", key, name)
    title = as_text(conversation.get("title"))
    head = lineages.get(as_text(conversation.get("current_message_id")), ROOT).event_id
    if title or head:
        sink.note(Note(SYSTEM, name, time_or_none(conversation.get("updated_at")), title=title, head=head))


def _read_message(sink: Sink, conversation: _Json, name: str, key: str, message: _Json, lineage: Lineage) -> Lineage:
    try:
        dated_ms = to_ms(message.get("inserted_at"))
    except ValueError as error:
        sink.reject(Code.TIMESTAMP_OUT_OF_RANGE, f"inserted_at {error}.", key, name)
        return lineage
    pieces = _pieces(sink, message, key)
    if not pieces:  # a reply that was stopped before it began. Nothing says whose message it is
        sink.skip(STRUCTURE)
        return lineage
    maker = EventMaker(Source(SYSTEM, key, sink.source_uri), name, dated_ms or 0)
    maker.model, maker.title = as_text(message.get("model")), as_text(conversation.get("title"))
    if not (dated_ms or date_by_lineage(sink, maker, lineage, time_or_none(conversation.get("inserted_at")))):
        return lineage
    return lineage.extend(maker.events(pieces, piece_ids(pieces, SYSTEM, name, key)), sink.event, dated_ms)


def _kind(fragment: object) -> str:
    return (as_text(as_object(fragment).get("type")) or "untyped").strip().lower()


def _pieces(sink: Sink, message: _Json, key: str) -> list[Piece]:
    fragments, pieces, files = message["fragments"], list[Piece](), list(as_list(message.get("files")))
    asks = any(FRAGMENTS.get(_kind(fragment)) in (Fragment.PROMPT, Fragment.FILES) for fragment in fragments)
    role: Role = "user" if asks else "assistant"
    for number, fragment in enumerate(fragments):
        kind, fields = _kind(fragment), as_object(fragment)
        text = fields.get("content")
        match FRAGMENTS.get(kind):
            case Fragment.PROMPT if isinstance(text, str):
                pieces.append(Piece("text", "user", text))
            case Fragment.REPLY if isinstance(text, str):
                pieces.append(Piece("text", "assistant", text, shown=_with_sources(text, fragments)))
            case Fragment.THINKING if isinstance(text, str):
                pieces.append(Piece("thinking", "assistant", text))
            case Fragment.NOTICE if isinstance(text, str):
                pieces.append(Piece(kind, "system", text))
            case Fragment.FILES:
                files += as_list(fields.get("files"))
            case Fragment.TOOL:
                pieces += _tool_traffic(kind, fields, f"{key}.{number}")
            case _:
                sink.unknown(kind, skipped=False, record_id=key)
                pieces.append(Piece(kind, role, json_text(fragment)))
    if files:
        if not any(piece.content_type == "text" for piece in pieces):
            pieces.append(Piece("text", "user", ""))
        holder = next(piece for piece in pieces if piece.content_type == "text")
        for file in map(as_object, files):
            described = present(kind="file", name=file.get("file_name"), bytes=file.get("file_size"))
            holder.attachments.append(described)
            if text := as_string(file.get("content")):
                pieces.append(Piece("attachment", holder.role, text, attachments=[described]))
    return pieces


def _tool_traffic(kind: str, fragment: _Json, call_id: str) -> list[Piece]:
    """One fragment holds both what the site looked for and what it found."""
    tool: _Json = {"name": kind.removeprefix("tool_"), "call_id": call_id}
    asked: _Json = {name: fragment[name] for name in ("queries", "url") if name in fragment}
    found = {name: value for name, value in fragment.items() if name != "type" and name not in asked}
    failed = present(is_error=str(fragment.get("status")).upper() == "FAILED" or None)
    return [
        Piece("tool_use", "assistant", _in_order(asked), tool),
        Piece("tool_result", "tool", _in_order(found), tool | failed),
    ]


def _in_order(value: _Json) -> str:
    """So that an export which has its keys in another order does not revise the text."""
    return msgspec.json.encode(value, order="sorted").decode()


def _with_sources(text: str, fragments: list[Any]) -> str | None:
    """The reply with its citation markers resolved. Without a search, such a marker is the model's own text."""
    searches = [fragment for fragment in fragments if FRAGMENTS.get(_kind(fragment)) is Fragment.TOOL]
    if not searches or not _CITATION.search(text):
        return None
    sources = {
        f"[citation:{page.get('cite_index')}]": [as_text(page.get("title")), as_text(page.get("url"))]
        for search in searches
        for page in map(as_object, as_list(search.get("results")))
    }
    return _CITATION.sub(lambda marker: f"[{', '.join(filter(None, sources.get(marker[0], ()))) or 'source'}]", text)


FORMAT = Format(SYSTEM, 2, _recognises, lambda sink: partial(_read, sink), holds_conversations=True)
