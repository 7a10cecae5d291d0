"""The extension pi-subagents. A run's log is an ordinary one, and only its path says whose sub-agent it is."""

import re
from collections.abc import Iterator
from pathlib import Path

from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.utf8 import in_utf8
from eventbus_pipeline.sources.base import Extract, Store
from eventbus_pipeline.sources.folder_notes import extract_of
from eventbus_pipeline.sources.pi.entries import SYSTEM
from eventbus_pipeline.storage.files import blocks, signature

_RUN = re.compile(r"(^|/)run-\d+/session\.jsonl$", re.IGNORECASE)
_PARENT = re.compile(r"\d{4}-\d\d-\d\dT[^_/]*_([^/]+)", re.IGNORECASE)
_FORK = re.compile(rf"{_PARENT.pattern}/forks/[^/]+", re.IGNORECASE)
_SESSION = re.compile(rb'"id"\s*:\s*"([\w-]+)"')


def is_sub_agent(name: str) -> bool:
    return bool(_RUN.search(name) or _FORK.fullmatch(name))


def _extracts(path: Path) -> Iterator[Extract]:
    """The log as it is, under the end of its own path, and a note of its parent."""
    stamp, folders = str(signature(path)), path.resolve().parts[-4:]
    with path.open("rb") as file:
        session = _SESSION.search(in_utf8(file.read(1000)))
        file.seek(0)
        yield Extract("/".join(path.parts[-3:]), stamp, blocks(file))
    if session and (parent := _PARENT.fullmatch(folders[0])):
        yield extract_of("parent", stamp, [Note(SYSTEM, session[1].decode(), parent_conversation_id=parent[1])])


STORE = Store(lambda name: _RUN.search(name) is not None, _extracts)
