"""Which Parquet files the warehouse has, and what each was made from."""

import hashlib
from functools import cache
from pathlib import Path

import msgspec

from eventbus_pipeline.storage.files import Signature, signature
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.versioned import StateFile

TABLES = ("lines", "readings", "meaning", "conversations")
CODE = "code"
"""The entry that says which code made the files."""

_SHAPING = ("*_table.py", "parquet.py", "*markup.py", "families.py", "meaning/**/*.py")


class Loaded(msgspec.Struct):
    """A file: what it was made from, and its signature then."""

    source: str
    signature: Signature | None


LOADED = StateFile[Loaded]("warehouse/loaded.json", "warehouse.v2", Loaded)


@cache
def code_hash() -> str:
    """Of the modules that shape the tables. A release that decides anything differently loads the warehouse anew."""
    paths = sorted(path for pattern in _SHAPING for path in Path(__file__).parent.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _is_current(loaded: dict[str, Loaded]) -> bool:
    return CODE in loaded and loaded[CODE].source == code_hash()


def is_of_another_release(folder: DataFolder) -> bool:
    return (folder / LOADED.relative).exists() and not _is_current(LOADED.load(folder))


def sound_files(folder: DataFolder) -> tuple[dict[str, Loaded], bool]:
    """The files that are as they were written, by their path in the warehouse, and whether that is all of them."""
    loaded = LOADED.load(folder)
    if not _is_current(loaded):
        return {}, False
    sound = {
        name: file for name, file in loaded.items() if file.signature == signature(f"{folder.root}/warehouse/{name}")
    }
    return (sound, len(sound) == len(loaded)) if directory_in(sound) else ({}, False)


def directory_in(files: dict[str, Loaded]) -> str | None:
    return next((name for name in files if name.startswith("directory/")), None)
