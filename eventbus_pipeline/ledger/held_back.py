"""The files that a run refused. Each stays an open fault until it is read without one, removed or waived."""

from collections.abc import Iterable, Mapping

import msgspec

from eventbus_pipeline.contract.errors import Fault
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.versioned import StateFile


class HeldBack(msgspec.Struct):
    run_id: str
    """The run that last refused the file. `eventbus waive` takes this id."""
    faults: list[Fault]


_HELD_BACK = StateFile[HeldBack]("state/held_back.json", "held_back.v1", HeldBack)


def held_back(folder: DataFolder) -> dict[str, HeldBack]:
    """By the file's path, which is relative to the data folder if it lies inside."""
    noted = _HELD_BACK.load(folder)
    if not noted:
        return {}
    waivers = Waivers(folder)
    return {
        path: HeldBack(item.run_id, faults)
        for path, item in noted.items()
        if (folder / path).exists() and (faults := [fault for fault in item.faults if not waivers.covers(fault)])
    }


def note(folder: DataFolder, run_id: str, read: Iterable[str], refused: Mapping[str, list[Fault]]) -> None:
    """A run has `read` these files, and `refused` some. What is known of other files stays."""
    noted, cleared = _HELD_BACK.load(folder), set(read)
    now = {path: item for path, item in noted.items() if path not in cleared and (folder / path).exists()}
    now |= {path: HeldBack(run_id, faults) for path, faults in refused.items()}
    if now != noted:
        with workspace(folder, "state") as scratch:
            _HELD_BACK.save(folder, now, scratch)
