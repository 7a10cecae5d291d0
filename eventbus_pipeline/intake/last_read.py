"""What the runs have noted of each entry of the inbox and each named path, for `status`."""

import os
from collections.abc import Mapping

import msgspec

from eventbus_pipeline.contract.errors import Fault
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.versioned import StateFile


class LastRead(msgspec.Struct, omit_defaults=True):
    target: str
    """Where the path led."""
    began_ms: int
    not_read: list[Fault] = []
    """Files that may hold messages, and that no reader knows."""


_LAST_READ = StateFile[LastRead]("health/sources.json", "sources.v1", LastRead)


def last_read(folder: DataFolder) -> dict[str, LastRead]:
    """Of the paths that are still there."""
    return {path: item for path, item in _LAST_READ.load(folder).items() if os.path.lexists(folder / path)}


def note_read(folder: DataFolder, read: Mapping[str, LastRead]) -> None:
    if read:
        with workspace(folder, "state") as scratch:
            _LAST_READ.save(folder, {**last_read(folder), **read}, scratch)
