"""The ledger of another data folder, which may be in use or half copied. Nothing here writes to it, or locks it."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec

from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.times import DAY_MS
from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.intake.snapshot import name_of
from eventbus_pipeline.ledger.entry import (
    LEDGER_VERSION,
    Entry,
    Erasure,
    Snapshot,
    entry_path,
    erasures_in,
    folder_token,
    last_number,
)
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.owners import Names
from eventbus_pipeline.storage.records import input_paths

MEND_IT_THERE = (
    "Mend it there (`eventbus verify --deep` says how), and copy it again. Or leave it out with `eventbus waive`."
)


class Position(msgspec.Struct):
    """How far a ledger has been read."""

    token: str = ""
    number: int = 0
    sha256: str = ""
    journal_through: int = 0


@dataclass
class Listed:
    """What the entries after a position list."""

    position: Position
    snapshots: dict[str, Snapshot] = field(default_factory=dict)
    names: dict[str, Names] = field(default_factory=dict)
    waiting: int = 0
    """Entries that are not whole yet, or that follow such a one."""
    fault: Fault | None = None


def is_still_there(theirs: DataFolder, position: Position) -> bool:
    with suppress(OSError):
        return hashlib.sha256((theirs / entry_path(position.number)).read_bytes()).hexdigest() == position.sha256
    return False


def listed_after(theirs: DataFolder, position: Position) -> Listed:
    """Raises `UnknownVersionError` for an entry of a newer release."""
    listed, last = Listed(msgspec.structs.replace(position)), last_number(theirs)
    for number in range(position.number + 1, last + 1):
        try:
            if not (theirs / entry_path(number)).is_file():
                break
            require_version(
                data := (theirs / entry_path(number)).read_bytes(), LEDGER_VERSION, entry_path(number), or_older=True
            )
            entry = msgspec.json.decode(data, type=Entry)
            if (entry.number, entry.previous_sha256) != (number, listed.position.sha256):
                raise ValueError("it does not follow the entry before it")
        except ValueError as error:
            if "truncated" not in str(error):
                message = f"The ledger entry is damaged, or this copy mixes two states of the folder: {error}."
                listed.fault = Fault(Code.MANIFEST_MISMATCH, message, MEND_IT_THERE, source_uri=entry_path(number))
            break
        if not data.endswith(b"\n"):
            break
        token = listed.position.token or folder_token(entry.run_id)
        listed.position = Position(token, number, hashlib.sha256(data).hexdigest(), entry.journal_through)
        paths = input_paths(theirs, entry.run_id) if entry.is_v1 and "/" not in entry.run_id else {}
        for snapshot in entry.snapshots:
            snapshot.name = snapshot.name or name_of(paths.get(snapshot.sha256, ""))
            listed.snapshots[snapshot.sha256] = snapshot
        listed.names |= entry.names
    listed.waiting = last - listed.position.number
    return listed


def newest_entry_ms(theirs: DataFolder) -> int | None:
    """An entry has no time but that of its rules, whose window ends a day after the run began."""
    last = last_number(theirs)
    for number in range(last, max(last - 3, 0), -1):
        with suppress(OSError, ValueError):
            return msgspec.json.decode((theirs / entry_path(number)).read_bytes(), type=Entry).rules.latest_ms - DAY_MS
    return None


def erasures_not_applied(theirs: DataFolder, ours: Ledger) -> list[Erasure]:
    known = {name for erasure in ours.erasures() for name in (erasure.erasure_id, *erasure.applies)}
    return [erasure for erasure in erasures_in(theirs) if not known.issuperset(erasure.first_ids)]
