"""Which files need not be opened, because they are as they were and so is whatever decides what they hold."""

import os
from collections.abc import Collection
from functools import cache
from pathlib import Path

import msgspec

from eventbus_pipeline.contract.errors import Fault
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.storage.files import signature
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.versioned import StateFile


class SeenFile(msgspec.Struct, omit_defaults=True):
    """What a file held when it was last opened."""

    version: str
    basis: str
    """Stands for the readers and limits of that time."""
    snapshots: list[tuple[str, str]] = []
    skipped: dict[str, int] = {}
    warnings: list[Fault] = []
    is_store: bool = False
    stamps: list[str] = []
    """Of a store: the stamp of each snapshot."""


SEEN_FILES = StateFile[SeenFile]("state/inputs.json", "seen_files.v2", SeenFile)


def version_of(file: Path) -> str:
    """SQLite writes to a second file first. Reading makes an empty one, and may touch a full one's ctime."""
    ahead = signature(f"{file}-wal") if file.suffix.lower().endswith("db") else None
    return f"{signature(file)}{ahead[:2] if ahead and ahead[0] else ''}"


def basis_of(settings: Settings) -> str:
    limits = (settings.max_record_mb, settings.max_json_depth, settings.max_zip_depth, settings.max_zip_ratio)
    readers = [(name, found.version) for name, found in FORMATS.items()]
    return sha_key(_installed(), settings.first_day, str(limits), str(readers))[:12]


@cache
def _installed() -> str:
    """A release may open files that the last one passed over, without any new reader."""
    package = Path(__file__).parents[1]
    modules = sorted(path for name in ("intake", "sources") for path in (package / name).rglob("*.py"))
    return str([(signature(path) or ())[:2] for path in modules])


def note_seen(folder: DataFolder, before: dict[str, SeenFile], now: dict[str, SeenFile], met: Collection[str]) -> None:
    """Files that are gone are forgotten."""
    kept = {path: seen for path, seen in before.items() if path in met or os.path.exists(folder / path)}  # noqa: PTH110
    if kept | now != before:
        with workspace(folder, "state") as scratch:
            SEEN_FILES.save(folder, kept | now, scratch)
