"""The files that a run refused. Each stays an open fault until it is read without one, removed or waived."""

from collections.abc import Iterable, Mapping

import msgspec

from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.ledger.entry import erasures_in
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.versioned import StateFile


class HeldBack(msgspec.Struct):
    run_id: str
    """The run that last refused the file. `eventbus waive` takes this id."""
    faults: list[Fault]
    copies: list[str] = []
    """Of a log in a linked folder, which its tool may delete. The fault stays open as long as these are there."""

    def is_there(self, folder: DataFolder, path: str) -> bool:
        return any((folder / each).exists() for each in (path, *self.copies))


_HELD_BACK = StateFile[HeldBack]("health/held_back.json", "held_back.v1", HeldBack, "state/held_back.json")


def holder_of_copy(path: str) -> str:
    """A kept copy's folder is named after its hash and, unless it is the data folder's own, its holder."""
    home, _, rest = path.partition("/")
    return rest.partition("/")[0].partition("-")[2] if home == "held_back" else ""


def as_noted(folder: DataFolder) -> dict[str, HeldBack]:
    """Also those that have since been waived or removed."""
    return _HELD_BACK.load(folder)


def erasure_key(erasure_id: str) -> str:
    return sha_key(Code.ERASURE_NOT_APPLIED, erasure_id)


def closed_keys(folder: DataFolder) -> set[str]:
    """Of the faults that were waived, and of other folders' erasures that have been applied."""
    applied = {name for erasure in erasures_in(folder) for name in erasure.applies}
    return Waivers(folder).keys | set(map(erasure_key, applied))


def held_back(folder: DataFolder) -> dict[str, HeldBack]:
    """By the file's path, which is relative to the data folder if it lies inside."""
    noted = as_noted(folder)
    if not noted:
        return {}
    closed = closed_keys(folder)
    return {
        path: HeldBack(item.run_id, faults, item.copies)
        for path, item in noted.items()
        if item.is_there(folder, path)
        and (faults := [fault for fault in item.faults if fault.waiver_key not in closed])
    }


def note(folder: DataFolder, read: Iterable[str], refused: Mapping[str, HeldBack]) -> None:
    """A run has `read` these files, and `refused` some. What is known of other files stays."""
    noted, cleared = _HELD_BACK.load(folder), set(read)
    now = {path: item for path, item in noted.items() if path not in cleared and (folder / path).exists()}
    now |= refused
    if now != noted:
        with workspace(folder, "state") as scratch:
            _HELD_BACK.save(folder, now, scratch)
