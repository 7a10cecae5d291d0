"""Replaces many files of a data folder as one step.

The new files are made in a folder of their own, and one rename of that folder commits. They are then moved to their
places, which whatever comes next finishes if this process dies. Until then, nothing else may use the folder.
"""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Final

import msgspec

from eventbus_pipeline.contract.errors import Code, Fault, StorageError
from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.storage.files import place, sync
from eventbus_pipeline.storage.folder import SWAP, DataFolder
from eventbus_pipeline.storage.locks import locked

_VERSION: Final = "swap.v1"
_PLAN = "swap.json"


class _Plan(msgspec.Struct):
    schema_version: str
    remove: list[str]


def swap_in(folder: DataFolder, staged: Path, remove: Iterable[str]) -> None:
    """The staged files must have been flushed. The files and folders to `remove` go first."""
    (staged / _PLAN).write_bytes(msgspec.json.encode(_Plan(_VERSION, sorted(remove))))
    sync(staged / _PLAN, staged)
    with locked(folder, "journal"), locked(folder, "ledger"):
        staged.rename(folder / SWAP)
        sync(folder.root)
        finish_swap(folder)


def is_swapping(folder: DataFolder) -> bool:
    return os.path.exists(folder / SWAP)  # noqa: PTH110


def finish_swap(folder: DataFolder) -> None:
    if not is_swapping(folder):
        return
    if folder.read_only:
        message, remedy = "An erasure is not finished.", "Run any command on a copy that can be written to."
        raise StorageError(Fault(Code.STORAGE_UNAVAILABLE, message, remedy, source_uri=SWAP))
    with locked(folder, "journal"), locked(folder, "ledger"):
        if not is_swapping(folder):
            return
        home = folder / SWAP
        if (home / _PLAN).exists():
            _remove(folder, (home / _PLAN).read_bytes())
            (home / _PLAN).unlink()  # or a second try would remove what the first has moved
            sync(home)
        files = sorted(path for path in home.rglob("*") if path.is_file())
        place((path, folder.root / path.relative_to(home)) for path in files)
        shutil.rmtree(home)
        sync(folder.root)


def _remove(folder: DataFolder, plan: bytes) -> None:
    require_version(plan, _VERSION, f"{SWAP}/{_PLAN}")
    paths = [folder / name for name in msgspec.json.decode(plan, type=_Plan).remove if ".." not in Path(name).parts]
    for path in (path for path in paths if path.is_relative_to(folder.root)):
        with suppress(FileNotFoundError):
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
    sync(*{path.parent for path in paths if path.parent.is_dir()})
