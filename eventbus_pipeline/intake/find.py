"""Which files are inputs, and which are only their neighbours."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from enum import Enum
from pathlib import Path, PurePosixPath

from eventbus_pipeline.intake.homes import CREDENTIALS, EVERYTHING, Patterns, below, wanted_in
from eventbus_pipeline.sources import claimed_by, store_at
from eventbus_pipeline.storage.folder import OWN_NAMES, DataFolder

_NEIGHBOURS = {
    *("user", "users", "user_settings", "message_feedback", "shared_conversations", "model_comparisons"),
    *("library_files", "conversation_asset_file_names", "export_manifest", "sessions-index", "sora", "shopping"),
    *("login_history", "custom-title", "manifest", "external_agent_session_imports", "bridge-pointer"),
    *("api_conversation_history", "task_metadata", "history_item", "context_history"),
}
_OF_THE_TOOL = {"subagent-artifacts"}
"""Folders among a tool's logs that hold none."""
_UNREAD = {"group_chats", "projects", "memories"}
_UNFINISHED = (".crdownload", ".part", ".partial", ".download", ".tmp", ".opdownload", ".filepart", "~")
_READABLE = (".json", ".jsonl", ".ndjson", ".zip", ".zst", ".gz")
_OTHER_ARCHIVES = (".tar", ".tar.gz", ".tgz", ".tar.zst", ".7z", ".rar", ".bz2", ".xz")
_EXPORT_PART = re.compile(r"(light_metadata|feedback|projects|memories|design_chats|frames)-\d{3,}")
"""The zips of a Claude.ai export beside those with its conversations. The first two hold no messages."""
_UPLOAD = re.compile(r"file[-_][0-9a-z]{16,}")
_COPY_NUMBER = re.compile(r"( \(\d+\)| \d+| - copy| copy)+$")


class Kind(Enum):
    """What a file's name says. The value of a kind that is skipped is the reason counted."""

    EXPECTED = "expected"
    """Must be readable, wherever it lies."""
    POSSIBLE = "possible"
    """Must be readable if it lies in the inbox itself. In a zip or a folder it may be anything."""
    TEXT = "text"
    """Read if it turns out to be a known format."""
    UNREAD = "not_read"
    NEIGHBOUR = "export_neighbour"
    HIDDEN = "hidden_file"
    UNFINISHED = "unfinished_download"
    OTHER = "media_or_other"
    CREDENTIALS = "credentials"
    OF_THE_TOOL = "tool_setting_or_cache"

    @property
    def is_read(self) -> bool:
        return self in (Kind.EXPECTED, Kind.POSSIBLE, Kind.TEXT)


def kind_of(relative: str) -> Kind:
    path = PurePosixPath(relative.replace("\\", "/").lower())
    name, stem = path.name, _COPY_NUMBER.sub("", path.stem)
    if name in CREDENTIALS:
        return Kind.CREDENTIALS
    if claimed_by("/".join(path.parts[-3:])):
        return Kind.TEXT
    if is_export_part(name):
        return Kind.NEIGHBOUR if stem.startswith(("light_metadata", "feedback")) else Kind.UNREAD
    if not _OF_THE_TOOL.isdisjoint(path.parts):
        return Kind.OF_THE_TOOL
    is_store = store_at("/".join(path.parts[-3:])) is not None
    if name.startswith(("._" if is_store else ".", "~$")) or "__macosx" in path.parts:
        return Kind.HIDDEN
    if name.endswith(_UNFINISHED) or path.parent.name.endswith(".download"):
        return Kind.UNFINISHED
    if is_store:
        return Kind.POSSIBLE
    if _UPLOAD.match(name) or name.endswith(".meta.json") or name == "chat.html":
        return Kind.NEIGHBOUR
    if path.suffix == ".json" and stem in _NEIGHBOURS:
        return Kind.NEIGHBOUR
    if name.endswith(_OTHER_ARCHIVES) or (path.suffix == ".json" and stem in _UNREAD):
        return Kind.UNREAD
    if name.endswith(_READABLE):
        return Kind.EXPECTED if "conversations" in name else Kind.POSSIBLE
    return (
        Kind.TEXT
        if path.suffix in ("", ".txt", ".log", ".db", ".sqlite", ".sqlite3") or ".json" in name
        else Kind.OTHER
    )


def is_export_part(name: str) -> bool:
    stem, _, suffix = name.lower().rpartition(".")
    return suffix == "zip" and _EXPORT_PART.fullmatch(_COPY_NUMBER.sub("", stem)) is not None


def natural_order(name: str) -> list[object]:
    """Sorts part-2 before part-10: the order of files is the order in which their records are admitted."""
    return [[int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]{1,18})", name.lower()))], name]


def files_under(top: Path, folder: DataFolder, skipped: Counter[str] | None = None) -> Iterator[Path]:
    """Every file in a tree, following links once, and leaving out what the product itself wrote.

    Of a tool's own folder only the inputs are given. Its other entries are counted in `skipped`, and not entered.
    Another data folder is given as itself.
    """
    own = {folder / name for name in OWN_NAMES if name != "inbox"}
    visited: set[Path] = set()

    def walk(path: Path, wanted: Patterns) -> Iterator[Path]:
        if [] not in wanted and not (wanted and path.is_dir()):
            if skipped is not None:
                skipped[Kind.OF_THE_TOOL.value] += 1
        elif not path.is_dir():
            yield path
        elif (real := path.resolve()) not in visited and real.name != ".git" and (path == top or real not in own):
            visited.add(real)
            names = set(os.listdir(path))  # noqa: PTH208
            if not names.isdisjoint(("ledger", "eventbus")) and real != folder.root and DataFolder(real).is_one_of_ours:
                yield path
                return
            if [] in wanted:
                wanted = wanted_in(real, names, lambda pattern: any(path.glob(pattern)))
            for name in sorted(names, key=natural_order):
                yield from walk(path / name, below(wanted, name))

    return walk(top, EVERYTHING)


def inbox_entries(folder: DataFolder) -> list[Path]:
    return sorted(folder.inbox.iterdir(), key=lambda path: natural_order(path.name)) if folder.inbox.is_dir() else []
