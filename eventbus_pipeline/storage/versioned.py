"""JSON files that carry a `schema_version`, so that a newer one is refused and never misread."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec

from eventbus_pipeline.contract.errors import UnknownVersionError, unknown_version
from eventbus_pipeline.storage.files import write_atomically
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace

T = TypeVar("T")


class _Versioned(msgspec.Struct):
    schema_version: str


class _Items(msgspec.Struct, Generic[T]):
    schema_version: str
    items: dict[str, T]


def require_version(data: bytes, known: str, place: str, *, or_older: bool = False) -> str:
    """The version found. Raises `UnknownVersionError`, or ValueError if the bytes name no version."""
    found = msgspec.json.decode(data, type=_Versioned).schema_version
    name, _, number = known.rpartition(".v")
    if found != known and not (or_older and found in (f"{name}.v{older}" for older in range(1, int(number)))):
        raise UnknownVersionError(unknown_version(found, known, place))
    return found


@dataclass(frozen=True)
class StateFile(Generic[T]):
    """A mapping that only saves work. Lost, damaged or of an older version, it reads as empty."""

    relative: str
    version: str
    item: Any
    """The type `T`."""

    def load(self, folder: DataFolder) -> dict[str, T]:
        try:
            data = (folder / self.relative).read_bytes()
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
