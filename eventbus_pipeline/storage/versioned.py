"""Small JSON files that commands keep for one another."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec

from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.storage.files import write_atomically
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace

T = TypeVar("T")


class _Items(msgspec.Struct, Generic[T]):
    schema_version: str
    items: dict[str, T]


@dataclass(frozen=True)
class StateFile(Generic[T]):
    """A mapping. Lost, damaged or of an older version, it reads as empty.

    One in `state` only saves work. One in `health` says what earlier runs found, and later runs find that again.
    """

    relative: str
    version: str
    item: Any
    """The type `T`."""
    formerly: str | None = None
    """Where an earlier release kept it."""

    def load(self, folder: DataFolder) -> dict[str, T]:
        try:
            is_unmoved = self.formerly and not (folder / self.relative).exists()
            data = (folder / str(self.formerly if is_unmoved else self.relative)).read_bytes()
            if require_version(data, self.version, self.relative, or_older=True) != self.version:
                return {}
            return msgspec.json.decode(data, type=_Items[self.item]).items  # type: ignore[name-defined]
        except (FileNotFoundError, ValueError):
            return {}

    def save(self, folder: DataFolder, items: dict[str, T], scratch: Path) -> None:
        if not folder.read_only:
            write_atomically(folder / self.relative, msgspec.json.encode(_Items(self.version, items)), scratch)

    def update(self, folder: DataFolder, changes: dict[str, T]) -> None:
        if changes:
            with workspace(folder, "state") as scratch:
                self.save(folder, self.load(folder) | changes, scratch)
