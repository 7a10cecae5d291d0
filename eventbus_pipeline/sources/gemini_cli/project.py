"""A session's project. The session names it only by a hash, and newer versions write its path into `.project_root`."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from eventbus_pipeline.contract.json_input import as_list, as_object, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.utf8 import in_utf8
from eventbus_pipeline.sources.base import Extract, Store
from eventbus_pipeline.sources.folder_notes import extract_of
from eventbus_pipeline.sources.stores import json_beside
from eventbus_pipeline.storage.files import signature

SYSTEM = "gemini_cli"

_PATH = re.compile(r"(?<![\w/\\])(?:/|[A-Za-z]:\\)[^\n\"]{1,400}")
_END_OF_A_FOLDER = re.compile(r"[/\\\s]|$")
_SESSION = re.compile(rb'"sessionId"\s*:\s*"([\w-]+)"')
_LOOKED_AT = 4000


def project_in(text: str, project_hash: str) -> str | None:
    """Any path in the session that has this hash is the folder."""
    for path in _PATH.findall(text[:_LOOKED_AT]):
        for end in _END_OF_A_FOLDER.finditer(path):
            if sha256(path[: end.start()].encode()).hexdigest() == project_hash:
                return str(path[: end.start()])
    return None


def _extracts(path: Path) -> Iterator[Extract]:
    """A note for each session beside the file. Each of the two lists only grows."""
    project = in_utf8(path.read_bytes()).decode(errors="replace").strip()
    listed, chats = path.parent / "logs.json", sorted(path.parent.glob("chats/**/*.json*"))

    def notes(sessions: Iterable[str | None]) -> Iterator[Note]:
        yield from (Note(SYSTEM, session, project=project) for session in dict.fromkeys(sessions) if session)

    if project:
        yield extract_of("listed", f"{project} {signature(listed)}", notes(_listed(listed)))
        yield extract_of("chats", f"{project} {list(map(signature, chats))}", notes(map(_session_in, chats)))


def _listed(path: Path) -> Iterator[str | None]:
    yield from (as_text(as_object(entry).get("sessionId")) for entry in as_list(json_beside(path)))


def _session_in(path: Path) -> str | None:
    with suppress(OSError), path.open("rb") as file:
        if found := _SESSION.search(in_utf8(file.read(_LOOKED_AT))):
            return found[1].decode()
    return None


STORE = Store(lambda name: name.lower().rpartition("/")[2] == ".project_root", _extracts)
