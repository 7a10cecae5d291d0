"""A transcript's id is its file's name, and its time may be only the file's. Its extract begins with those."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from eventbus_pipeline.contract.json_input import as_object, parsed
from eventbus_pipeline.contract.wire import encode_line
from eventbus_pipeline.sources.base import Extract, Store
from eventbus_pipeline.sources.cursor.transcript import KEY, header_for, recognises, time_in
from eventbus_pipeline.sources.stores import in_utf8
from eventbus_pipeline.storage.files import signature

_AS_TEXT = re.compile(r"(^|/)agent-transcripts/([^/]+/)?[^/]+\.txt$", re.IGNORECASE)
_START = re.compile(rb'\s*\{\s*"(role|message)"')
_SPEAKER = re.compile(r"^(user(?=:\n<)|assistant|\Auser):\n", re.MULTILINE)
_MARK = re.compile(r"^\[(Thinking|Tool call|Tool result)\] ?(.*(?:\n[ \t]+.*)*)\n?", re.MULTILINE)
_ARGUMENT = re.compile(r"^  (\w+): ?(.*(?:\n(?!  \w+:).*)*)", re.MULTILINE)
_LONGEST_FIRST_LINE = 1 << 24


def _is_transcript(path: Path, head: bytes) -> bool:
    if _START.match(in_utf8(head)):
        with suppress(OSError), path.open("rb") as file:
            first = in_utf8(file.read(_LONGEST_FIRST_LINE)).lstrip().partition(b"\n")[0]
            record = as_object(parsed(first.decode(errors="replace")))
            return KEY not in record and recognises(record)
    return False


def _extracts(path: Path) -> Iterator[Extract]:
    """Where Cursor has written both forms, the JSON lines are read."""
    is_text = path.suffix.lower() == ".txt"
    others = (path.with_suffix(".jsonl"), path.parent / path.stem / f"{path.stem}.jsonl")
    if not (is_text and any(other.exists() for other in others)):
        yield Extract(f"{path.stem}.jsonl", str(signature(path)), _lines(path, is_text=is_text))


def _lines(path: Path, *, is_text: bool) -> Iterator[bytes]:
    data = in_utf8(path.read_bytes())
    text = data.decode(errors="replace").replace("\r\n", "\n")
    time_ms = time_in(text) or path.stat().st_mtime_ns // 1_000_000
    yield encode_line(header_for(path.resolve().as_posix()) | {"time_ms": time_ms})
    yield from map(encode_line, _as_lines(text)) if is_text and not text.lstrip().startswith("{") else [data]


def _as_lines(text: str) -> Iterator[dict[str, Any]]:
    """The older form, in which a line names the speaker and a mark begins each thought, call and result."""
    _, *parts = _SPEAKER.split(text)
    for role, said in zip(parts[::2], parts[1::2], strict=True):
        yield {"role": role, "message": {"content": said.strip() if role == "user" else list(_blocks(said))}}


def _blocks(said: str) -> Iterator[dict[str, Any]]:
    parts = _MARK.split(said)
    for text, mark, body in zip(parts[::3], [*parts[1::3], None], [*parts[2::3], ""], strict=True):
        if text.strip():
            yield {"type": "text", "text": text.strip()}
        name, _, rest = body.partition("\n")
        if mark == "Thinking":
            yield {"type": "thinking", "thinking": body.strip()}
        elif mark == "Tool call":
            yield {"type": "tool_use", "name": name.strip(), "input": dict(_ARGUMENT.findall(rest))}
        elif mark and rest.strip():
            yield {"type": "tool_result", "name": name.strip(), "content": rest.strip()}


STORE = Store(lambda name: _AS_TEXT.search(name) is not None, _extracts, _is_transcript)
