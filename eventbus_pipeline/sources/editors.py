"""The user folder of VS Code and of the editors made from it. Copilot Chat, Cursor and Cline all write into it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.contract.json_input import as_list, as_object, as_string, as_text
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.sources.base import Extract, Home, Store
from eventbus_pipeline.sources.folder_notes import extract_of
from eventbus_pipeline.sources.stores import database_at, json_beside, record_of
from eventbus_pipeline.storage.files import names_in, signature

VSCODE, CURSOR = "vscode_copilot", "cursor"

_EXTENSIONS = ("saoudrizwan.claude-dev", "rooveterinaryinc.roo-cline", "kilocode.kilo-code")
_INPUTS = (
    "workspaceStorage/*/chatSessions/*.json*",
    "workspaceStorage/*/workspace.json",
    "globalStorage/emptyWindowChatSessions/*.json*",
    "globalStorage/state.vscdb",
    *(f"globalStorage/{extension}/tasks/*/ui_messages.json" for extension in _EXTENSIONS),
)
_SYSTEMS = ("$XDG_CONFIG_HOME", "~/.config", "~/Library/Application Support", "~/AppData/Roaming")
_URI = re.compile(r"[\w+.-]+://[^/]*(?:/(?=[A-Za-z]:))?(.+)", re.DOTALL)
_WORKSPACE = re.compile(r"(^|/)workspaceStorage/[^/]+/workspace\.json$", re.IGNORECASE)


def user_folder(name: str, editors: tuple[str, ...], *other_places: str) -> Home:
    return Home(
        name,
        places=(*(f"{system}/{editor}/User" for editor in editors for system in _SYSTEMS), *other_places),
        inputs=_INPUTS,
        marks=("settings.json", "keybindings.json", "snippets", "History"),
        only_inputs=True,
        inner=("workspaceStorage", "globalStorage", *_EXTENSIONS),
    )


ABOVE_THE_USER_FOLDER = Home(
    "editor",
    places=(),
    inputs=tuple(f"User/{pattern}" for pattern in _INPUTS),
    marks=("Cookies", "Preferences", "machineid", "Local Storage", "CachedData", "Machine"),
    only_inputs=True,
)


def path_of(uri: object) -> str | None:
    """Of an address, also that of a remote folder, or of the object that VS Code writes for one."""
    if isinstance(uri, dict):
        return as_text(uri.get("fsPath") or uri.get("path"))
    found = _URI.fullmatch(unquote(as_string(uri)))
    return found[1] if found else None


def _projects(path: Path) -> Iterator[Extract]:
    """No chat names its project. The folder that it lies in does, or for Cursor the one whose database lists it."""
    workspace = as_object(json_beside(path))
    if not (project := path_of(workspace.get("folder") or workspace.get("workspace"))):
        return
    chats = sorted({name.partition(".")[0] for name in names_in(path.parent / "chatSessions")} - {""})
    database = path.parent / "state.vscdb"
    written = signature(f"{database}-wal")
    notes = (Note(VSCODE, chat, project=project) for chat in chats)
    yield extract_of("chats", f"{project} {chats}", notes)
    if database.is_file():
        stamp = f"{project} {signature(database)} {written[:2] if written and written[0] else None}"
        yield extract_of("composers", stamp, _composers(database, project))


def _composers(path: Path, project: str) -> Iterator[Note]:
    """Only this one key is read. A database that cannot be read costs only the projects."""
    query = "SELECT CAST(value AS BLOB) FROM ItemTable WHERE key = 'composer.composerData' AND value IS NOT NULL"
    with suppress(EventBusError), database_at(path, "Cursor", ["ItemTable"]) as database:
        for (value,) in database.execute(query).fetchall():
            listed = record_of(None, value)
            names = [as_object(entry).get("composerId") for entry in as_list(listed.get("allComposers"))]
            for name in sorted(set(filter(None, map(as_text, names + as_list(listed.get("selectedComposerIds")))))):
                yield Note(CURSOR, name, project=project)


WORKSPACES = Store(lambda name: _WORKSPACE.search(name) is not None, _projects)
