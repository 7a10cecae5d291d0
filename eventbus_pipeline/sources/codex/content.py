"""The text of a Codex record: what is kept of it, and what the person saw of that."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from eventbus_pipeline.contract.json_input import as_list, as_object
from eventbus_pipeline.contract.readings import xxh3_of
from eventbus_pipeline.contract.wire import Role, json_text
from eventbus_pipeline.sources.codex.ids import full_texts
from eventbus_pipeline.sources.piece import Piece

_MEDIA = {"input_image": "image", "input_audio": "audio"}
_LABEL = re.compile(r"</?(image|audio)( [^<>]*)?>")
_BLOCK = re.compile(r"\s*<([\w-]+)(?:\s[^<>]*)?>.*</\1>\s*", re.DOTALL)
_FIRST_BLOCKS = ("environment_context", "user_instructions")
_CONTEXT = re.compile(
    r"\s*(# AGENTS\.md instructions|Warning: (apply_patch was requested|The maximum number of unified))"
)
_EDITOR = re.compile(
    r"\s*# (?:Context from my IDE setup|Files mentioned by the user):.*?\n## My request for Codex:\s*", re.DOTALL
)
_CITATION = re.compile(r"\s*<oai-mem-citation>.*?(?:</oai-mem-citation>|\Z)", re.DOTALL)
_PLAN = re.compile(
    r"^[ \t]*<proposed_plan>[ \t]*\r?\n(.*?)(?:^[ \t]*</proposed_plan>[ \t]*(?:\r?\n|\Z)|\Z)", re.DOTALL | re.MULTILINE
)
_WAKING = "user.heartbeat"
_HEARTBEAT = re.compile(r"\s*<heartbeat>\s*<automation_id>.*</heartbeat>\s*", re.DOTALL)
_FOLDER = re.compile(
    r"\s*<environment_context>.*?(?:<cwd>([^\n]+?)</cwd>|Current working directory: ([^\r\n]+))", re.DOTALL
)
_CIPHERTEXT = re.compile(r"gAAAA[\w=-]{20,}")
_ENCRYPTED = "[encrypted]"


def message_piece(role: Role, content: object, *, has_twins: bool, marks: Sequence[object] = ()) -> Piece:
    """Recordings and images become attachments. A prompt of nothing but Codex's own context is hidden.

    `marks` say what each part is, in the versions that write them.
    """
    parts = content if isinstance(content, list) else [content]
    kinds = [_MEDIA.get(str(as_object(part).get("type"))) for part in parts]
    marked = [
        (text, mark)
        for part, kind, mark in zip(
            parts, kinds, marks if len(marks) == len(parts) else [None] * len(parts), strict=True
        )
        if not kind
        for text in full_texts(readable(part))
    ]
    texts = [text for text, _ in marked]
    piece = Piece(
        "text", role, "\n".join(texts), hidden=role == "system", attachments=[{"kind": k} for k in kinds if k]
    )
    if role == "user":
        typed = [
            text
            for text, mark in marked
            if not (any(kinds) and _LABEL.fullmatch(text)) and not _is_context(text, mark, has_twins)
        ]
        piece.hidden = bool(texts) and not typed and not any(kinds)
        shown = piece.text if piece.hidden else shown_prompt("\n".join(typed))
    else:
        shown = shown_reply(piece.text)
    piece.shown = None if shown == piece.text else shown
    return piece


def _is_context(text: str, mark: object, has_twins: bool) -> bool:
    """Any whole block in tags is taken for context, since a typed one is confirmed by its twin. Old logs have none."""
    if isinstance(mark, str) and mark != "unknown":
        return not mark.startswith("user.") or mark == _WAKING
    block = _BLOCK.fullmatch(text) if text.lstrip().startswith("<") else None
    return bool(_CONTEXT.match(text) or (block and (has_twins or block[1] in _FIRST_BLOCKS)))


def is_heartbeat(text: str, marks: Sequence[object] = ()) -> bool:
    """A schedule woke the thread. This has a twin, though nobody typed it."""
    return all(mark == _WAKING for mark in marks) if marks else _HEARTBEAT.fullmatch(text) is not None


def folder_in(context: str) -> str | None:
    found = _FOLDER.match(context)
    return found[1] or found[2] if found else None


def shown_prompt(text: str) -> str:
    """An editor puts the open files before the request."""
    found = _EDITOR.match(text)
    return text[found.end() :] if found else text


def shown_reply(text: str) -> str:
    return _PLAN.sub(r"\1", _CITATION.sub("", text)) if "<oai-mem-" in text or "<proposed_plan>" in text else text


def has_plan(text: str) -> bool:
    return "<proposed_plan>" in text and _PLAN.search(text) is not None


def gist(text: str) -> int:
    """The same for a text and its twin, which lacks any plan and citation, and may space its parts differently."""
    bare = _PLAN.sub("", _CITATION.sub("", text)) if "<oai-mem-" in text or "<proposed_plan>" in text else text
    return xxh3_of("".join(bare.split()).encode())


def readable(value: Any) -> Any:
    """The value without its ciphertext and recordings, which nobody can read."""
    if isinstance(value, list):
        return [readable(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {name: readable(item) for name, item in value.items() if name not in ("encrypted_content", "audio_url")}


def readable_arguments(given: object) -> str:
    """A message to another agent may be ciphertext."""
    text = given if isinstance(given, str) else json_text(readable(given))
    if "gAAAA" in text:
        with suppress(ValueError, RecursionError):
            message = as_object(json.loads(text)).get("message")
            if isinstance(message, str) and _CIPHERTEXT.fullmatch(message):
                return text.replace(message, _ENCRYPTED)
    return text


def item_text(item: dict[str, Any]) -> str:
    """Of a completed item, whose parts may be mentions and images too."""
    texts = [item.get("text"), *(as_object(part).get("text") for part in as_list(item.get("content")))]
    return "\n".join(text for text in texts if isinstance(text, str))
