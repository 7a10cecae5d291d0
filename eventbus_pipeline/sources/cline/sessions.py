"""A session of Cline's CLI: a file of messages and a manifest, each written anew. A fork repeats its parent's."""

import re
from typing import Any

from eventbus_pipeline.contract.ids import event_id, sha_key
from eventbus_pipeline.contract.json_input import ANY, as_count, as_list, as_object, as_string, as_text, parsed
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.contract.wire import Facts, Role, Source, json_text
from eventbus_pipeline.sources.base import OtherFormatError, Sink, present, token_counts
from eventbus_pipeline.sources.claude_blocks import piece_ids, read_blocks
from eventbus_pipeline.sources.cline.task import SYSTEM
from eventbus_pipeline.sources.logs import LogMemory, is_newer, type_name
from eventbus_pipeline.sources.piece import Piece, add_facts, aside
from eventbus_pipeline.sources.tree import ROOT

Json = dict[str, Any]

_VERSION = 1
_NOTICE = re.compile(r"\s*<mode_notice>.*?</mode_notice>\s*", re.DOTALL)
_WRAPPED = re.compile(r"\s*<(user_input|user_command)(?: [^<>]*)?>(.*)</\1>\s*", re.DOTALL)


def _is_manifest(record: Json) -> bool:
    return {"session_id", "started_at", "cwd"} <= record.keys() and not record.keys().isdisjoint(
        ("messages_path", "enable_tools")
    )


def recognises(record: Json) -> bool:
    has_messages = {"sessionId", "agent"} <= record.keys() and isinstance(record.get("messages"), list)
    return has_messages or _is_manifest(record)


def read(sink: Sink, data: bytes) -> None:
    record = as_object(sink.decode(data, ANY))
    if not recognises(record):
        raise OtherFormatError
    if is_newer(sink, as_count(record.get("version", _VERSION)), _VERSION):
        return
    if _is_manifest(record):
        _read_manifest(sink, record)
    else:
        _read_messages(sink, record)


def _read_manifest(sink: Sink, manifest: Json) -> None:
    sink.skip("bookkeeping:manifest")
    metadata, session = as_object(manifest.get("metadata")), as_text(manifest["session_id"])
    parent = as_object(metadata.get("fork")).get("forkedFromSessionId") or manifest.get("parent_session_id")
    at = manifest.get("updated_at") or manifest.get("ended_at") or manifest["started_at"]
    note = Note(SYSTEM, session, time_or_none(at), title=as_text(metadata.get("title")))
    note.project, note.parent_conversation_id = as_text(manifest["cwd"]), as_text(parent)
    if session:
        sink.note(note)


def _read_messages(sink: Sink, record: Json) -> None:
    messages, session = list(map(as_object, record["messages"])), as_text(record["sessionId"]) or "session"
    if not messages:
        sink.skip("empty_conversation")
        return
    # A session's id begins with its time, and that of a sub-agent with its parent's id.
    began, (parent, is_child, _) = re.match(r"\d{13}(?=_)", session), session.partition("__")
    memory, lineage, call_owner = LogMemory(session=session, began_ms=int(began[0]) if began else 0), ROOT, ""
    is_agent = record["agent"] not in ("lead", None)
    agent = None if not is_agent else session if is_child else f"{record['agent']}-{messages[0].get('id')}"
    if is_child and is_agent:
        sink.note(Note(SYSTEM, session, parent_conversation_id=parent))
    times = filter(None, (time_or_none(message.get("ts")) for message in messages))
    memory.clock.now_ms = next(times, None) or memory.began_ms or time_or_none(record.get("updated_at"))
    for number, message in enumerate(messages):
        memory.clock.tick(message.get("ts"))
        pieces = _pieces(sink, message)
        results = [str(piece.tool.get("call_id")) for piece in pieces if piece.role == "tool" and piece.tool]
        own = as_text(message.get("id")) or f"{session} {number}"
        # The id of a result's message changes from save to save. The session is no part of an id: a fork has another.
        record_id = sha_key(call_owner, *results) if results else f"{own} {message.get('ts') or ''}".strip()
        call_owner = call_owner if results else record_id
        model = as_object(message.get("modelInfo"))
        maker = memory.maker(Source(SYSTEM, record_id, sink.source_uri), Facts(agent=agent, copied=memory.is_copy()))
        maker.model, maker.provider = as_text(model.get("id")), as_text(model.get("provider"))
        lineage = memory.clock.offer(sink, maker.events(pieces, piece_ids(pieces, SYSTEM, record_id)), lineage)
        if tokens := _tokens(as_object(message.get("metrics"))):  # they may come later, so nothing follows their event
            counted = maker.event(aside("token_count"), event_id(SYSTEM, record_id, "tokens"), tokens)
            memory.clock.offer(sink, [add_facts(counted, request=record_id)], lineage)
        elif not pieces:
            sink.skip("empty_message")


def _tokens(metrics: Json) -> dict[str, int]:
    """Its input includes the cache."""
    read, wrote = as_count(metrics.get("cacheReadTokens")), as_count(metrics.get("cacheWriteTokens"))
    given = as_count(metrics.get("inputTokens"))
    uncached = given - read - wrote if given >= read + wrote else given
    return token_counts(input=uncached, output=metrics.get("outputTokens"), cache_read=read, cache_write=wrote)


def _pieces(sink: Sink, message: Json) -> list[Piece]:
    named, content, record_id = type_name(message.get("role")), message.get("content"), str(message.get("id"))
    role: Role = "user" if named == "user" else "assistant" if named == "assistant" else "system"
    if role == "system":
        sink.unknown(f"role {named}", skipped=False, record_id=record_id)
    blocks = content if isinstance(content, list) else [content] if content else []
    files = [block for block in blocks if as_object(block).get("type") == "file"]
    pieces = read_blocks(sink, [block for block in blocks if block not in files], role, record_id)
    results = [block for block in map(as_object, blocks) if block.get("type") == "tool_result"]
    for piece, block in zip((piece for piece in pieces if piece.role == "tool"), results, strict=False):
        outcome = parsed(block.get("content"))
        if any(as_object(entry).get("success") is False for entry in as_list(outcome) or [outcome]):
            piece.tool = (piece.tool or {}) | {"is_error": True}
    for piece in (piece for piece in pieces if piece.role == "user" and piece.content_type == "text"):
        _unwrap(piece, by_the_tool=bool(results or as_object(message.get("metadata")).get("kind")))
    for file in files:
        described = present(kind="file", name=file.get("path"))
        for piece in [piece for piece in pieces if piece.content_type == "text"][:1]:
            piece.attachments.append(described)
        pieces.append(
            Piece("attachment", role, as_string(file.get("content")) or json_text(file), attachments=[described])
        )
    return pieces


def _unwrap(piece: Piece, *, by_the_tool: bool) -> None:
    """What the person typed may be wrapped, and may stand behind a notice of the mode."""

    def without_notice(text: str) -> str:
        return text[notice.end() :] if (notice := _NOTICE.match(text)) else text

    wrapped = _WRAPPED.fullmatch(typed := without_notice(piece.text))
    typed = without_notice(wrapped[2]) if wrapped else typed
    piece.hidden = not wrapped and (by_the_tool or typed.startswith("[SYSTEM]"))
    piece.shown = None if typed == piece.text else typed
