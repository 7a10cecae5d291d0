"""A transcript's id is its file's name, and its time may be only the file's. Its extract begins with those."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from eventbus_pipeline.contract.json_input import as_object
from eventbus_pipeline.contract.utf8 import in_utf8
from eventbus_pipeline.contract.wire import encode_line
from eventbus_pipeline.sources.base import Extract, Store
from eventbus_pipeline.sources.cursor.transcript import KEY, header_for, recognises, time_in
from eventbus_pipeline.storage.files import signature

_AS_TEXT = re.compile(r"(^|/)agent-transcripts/([^/]+/)?[^/]+\.txt$", re.IGNORECASE)
_START = re.compile(rb'[\s\[]*\{\s*"(role|message)"')
_BETWEEN = re.compile(r"[\s,\[\]]*")
_SPEAKER = re.compile(r"^(user(?=:\n<)|assistant|\Auser):\n", re.MULTILINE)
_MARK = re.compile(r"^\[(Thinking|Tool call|Tool result)\] ?(.*(?:\n[ \t]+.*)*)\n?", re.MULTILINE)
_ARGUMENT = re.compile(r"^  (\w+): ?(.*(?:\n(?!  \w+:).*)*)", re.MULTILINE)
_LONGEST_FIRST_RECORD = 1 << 24


def _is_transcript(path: Path, head: bytes) -> bool:
    if _START.match(in_utf8(head)):
        with suppress(OSError, ValueError, RecursionError), path.open("rb") as file:
            text = in_utf8(file.read(_LONGEST_FIRST_RECORD)).decode(errors="replace")
            record = as_object(json.JSONDecoder(strict=False).raw_decode(text, text.index("{"))[0])
            return KEY not in record and recognises(record)
    return False


def _one_a_line(data: bytes) -> Iterator[bytes]:
    """The records of a file that was saved with indents, as an array, or with CR alone. Lines stay as they are."""
    first = data.lstrip().partition(b"\n")[0].rstrip()
    if first.startswith(b"{") and first.endswith(b"}") and b"\r" not in first:
        yield data
        return
    text, at = data.decode(errors="surrogateescape"), 0
    while (at := _BETWEEN.match(text, at).end()) < len(text):  # type: ignore[union-attr]  # it matches anywhere
        start, at = at, len(text)  # from damage on, the rest is one line, which the reader rejects
        with suppress(ValueError, RecursionError):
            at = json.JSONDecoder().raw_decode(text, start)[1]
        yield re.sub(r"[\r\n]\s*", "", text[start:at]).encode(errors="surrogateescape") + b"\n"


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
    yield from map(encode_line, _as_lines(text)) if is_text and not _START.match(data) else _one_a_line(data)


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
