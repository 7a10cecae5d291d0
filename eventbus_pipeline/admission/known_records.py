"""Conversations that were admitted whole, by the hash of their bytes.

The next export repeats nearly all of the last one, and a conversation that is the same to the byte need not be
parsed to be counted. The file is named after a ledger entry's hash, so it never speaks for another ledger.
Raise the version when a reader starts to find more in the same bytes.
"""

from functools import lru_cache
from pathlib import Path

from eventbus_pipeline.ledger.entries import Ledger
from eventbus_pipeline.storage.files import names_in
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.versioned import StateFile

Counts = tuple[int, int]
"""How many events a conversation has, and how many structural nodes."""

_PREFIX = "records-"


def _file(ledger_hash: str) -> StateFile[Counts]:
    return StateFile(f"state/{_PREFIX}{ledger_hash}", "known_records.v1", Counts)


def find(folder: DataFolder, ledger: Ledger) -> str | None:
    """The ledger hash under which there is a file."""
    hashes = (name.removeprefix(_PREFIX) for name in names_in(folder / "state") if name.startswith(_PREFIX))
    return next((found for found in hashes if found in ledger.hashes), None)


@lru_cache(maxsize=1)
def load(folder: DataFolder, ledger_hash: str | None) -> dict[str, Counts]:
    return _file(ledger_hash).load(folder) if ledger_hash else {}


def save(folder: DataFolder, ledger: Ledger, new: dict[str, Counts], scratch: Path) -> None:
    known = load(folder, find(folder, ledger)) | new
    for older in (folder / "state").glob(f"{_PREFIX}*"):
        older.unlink()
    _file(ledger.last_hash).save(folder, known, scratch)
