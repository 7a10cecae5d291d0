"""Which files make up the warehouse's tables, now and a moment ago, and what each was made from.

A file is never changed, and its name is never used again. It fills a *slot*, such as `meaning/00003`, until another
takes its place. One rename of `loaded.json` publishes all the files of a refresh together.
"""

import os
from functools import cache
from pathlib import Path

import msgspec
from xxhash import xxh3_64_hexdigest

from eventbus_pipeline.storage.files import Signature, place, signature
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.versioned import StateFile

ROW_TABLES = ("lines", "readings", "meaning", "conversations")
TABLES = (*ROW_TABLES, "days", "prices", "projects", "holders")
HOME = "warehouse/tables"
INDEX = "index/conversations"
"""The slot of the `ConversationIndex`, which no view reads."""
OWN_PROJECTS = "projects.toml"

Checkout = tuple[str, str, bool]
"""A working directory, its git remote or "", and whether a branch was checked out in it."""

_SHAPING = ("warehouse/*.py", "warehouse/meaning/**/*.py", "contract/wire.py", "sources/__init__.py")


class File(msgspec.Struct, omit_defaults=True):
    slot: str
    name: str
    source: str
    """What it was made from."""
    signature: Signature | None
    since_us: int | None = None
    until_us: int | None = None
    """An analyst's query reads it if the query began between these two."""
    models: list[str] = []
    checkouts: list[Checkout] = []
    """These two are what a shard gives the small tables."""

    def path(self, folder: DataFolder) -> str:
        return f"{folder.root}/{HOME}/{self.slot.partition('/')[0]}/{self.name}"


Files = dict[str, File]
"""By slot."""


class State(msgspec.Struct):
    code: str = ""
    own_files: str = ""
    """A hash of the user's files that have gone into the tables."""
    horizon_us: int = 0
    """A query that began before this may find some of its files gone."""
    files: list[File] = []

    @property
    def current(self) -> Files:
        return {file.slot: file for file in self.files if file.until_us is None}


LOADED = StateFile[State]("warehouse/loaded.json", "warehouse.v3", State)


@cache
def code_hash() -> str:
    """Of the modules that shape the tables. A release that decides anything differently loads the warehouse anew."""
    paths = sorted(path for pattern in _SHAPING for path in Path(__file__).parents[1].glob(pattern))
    return xxh3_64_hexdigest(b"".join(path.read_bytes() for path in paths))


def load_state(folder: DataFolder) -> State:
    """Empty if it is lost, or is another release's."""
    state = LOADED.load(folder).get("tables", State())
    return state if state.code == code_hash() else State()


def sound_files(folder: DataFolder, state: State) -> Files:
    """Those that are as they were written. Without the index, none can be built on."""
    sound = {slot: file for slot, file in state.current.items() if file.signature == signature(file.path(folder))}
    return sound if INDEX in sound else {}


def place_files(folder: DataFolder, drafts: dict[str, Path], sources: dict[str, str]) -> Files:
    """Move flushed drafts to names of their own. No query reads them until they are published."""
    files = {}
    for slot in drafts:
        name = f"{slot.partition('/')[2]}.{os.urandom(8).hex()}.{'npz' if slot == INDEX else 'parquet'}"
        files[slot] = File(slot, name, sources.get(slot, ""), None)
    place((drafts[slot], Path(file.path(folder))) for slot, file in files.items())
    for file in files.values():
        file.signature = signature(file.path(folder))
    return files
