"""The ledger: every admitted batch, in order. A day file is a pure function of it.

An entry is one file, written once. Its rename is the commit point of an admission.
"""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final

import msgspec

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.storage.files import names_in, write_atomically
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.versioned import require_version

LEDGER_VERSION: Final = "ledger_entry.v1"


class Rules(msgspec.Struct, frozen=True):
    """Everything beside its bytes that decides how a snapshot parses. Kept, so that it parses the same years later."""

    earliest_ms: int
    latest_ms: int
    max_record_bytes: int
    max_json_depth: int
    mask_credentials: bool


class Snapshot(msgspec.Struct, omit_defaults=True):
    """One input file, as UTF-8. Of a file that has grown, `uri` holds only what is new."""

    sha256: str
    bytes: int
    uri: str | None
    """None for a file of producers' records: it may hold credentials, and the journal has what was accepted."""
    uri_sha256: str
    format: str
    framing: str
    head: str
    """A hash of the first line, to find the file again when it has grown."""
    continues: str | None = None
    """The `sha256` of the snapshot that this file begins with."""
    messages: int = 0
    skipped: dict[str, int] = {}


class Slice(msgspec.Struct, frozen=True):
    """Consecutive lines of one day, and the row group of the staged batch that holds them."""

    entry: int
    day: str
    roles: dict[str, int]
    bytes: int
    sha256: str
    part: int
    row_group: int

    @property
    def events(self) -> int:
        return sum(self.roles.values())


class Entry(msgspec.Struct):
    schema_version: str
    number: int
    previous_sha256: str
    run_id: str
    rules: Rules
    journal_through: int
    """The last position of the journal that the ledger holds, with this entry."""
    titles: int
    revisions: int
    snapshots: list[Snapshot]
    slices: list[Slice]


class BatchLostError(Exception):
    """An entry's staged batch is missing or damaged. The argument is the entry's number."""


def entry_path(number: int) -> str:
    return f"ledger/{number:08}.json"


@dataclass
class Ledger:
    entries: list[Entry] = field(default_factory=list)
    hashes: list[str] = field(default_factory=list)
    days: dict[str, list[Slice]] = field(default_factory=dict)
    snapshots: dict[str, Snapshot] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: DataFolder) -> "Ledger":
        """Read every entry, and check that each names the hash of the one before."""
        ledger = cls()
        numbers = [
            int(name[:8]) for name in names_in(folder / "ledger") if name[:8].isdecimal() and name[8:] == ".json"
        ]
        for number in range(1, max(numbers, default=0) + 1):
            try:
                data = (folder / entry_path(number)).read_bytes()
                require_version(data, LEDGER_VERSION, entry_path(number))
                entry = msgspec.json.decode(data, type=Entry)
            except (FileNotFoundError, ValueError):
                raise _damaged(number, "is missing or unreadable") from None
            if (entry.number, entry.previous_sha256) != (number, ledger.last_hash):
                raise _damaged(max(number - 1, 1), "does not match the hash in the entry after it")
            ledger._add(entry, data)
        return ledger

    def _add(self, entry: Entry, data: bytes) -> None:
        self.entries.append(entry)
        self.hashes.append(hashlib.sha256(data).hexdigest())
        self.snapshots |= {snapshot.sha256: snapshot for snapshot in entry.snapshots}
        for piece in entry.slices:
            self.days.setdefault(piece.day, []).append(piece)

    def append(self, folder: DataFolder, entry: Entry, scratch: Path) -> None:
        data = msgspec.json.encode(entry) + b"\n"
        write_atomically(folder / entry_path(entry.number), data, scratch)
        self._add(entry, data)

    @property
    def last_hash(self) -> str:
        return self.hashes[-1] if self.hashes else ""

    @property
    def journal_through(self) -> int:
        return self.entries[-1].journal_through if self.entries else 0

    @property
    def size(self) -> int:
        """How many entries there are."""
        return len(self.entries)

    @property
    def last_run_id(self) -> str | None:
        return self.entries[-1].run_id if self.entries else None

    def slices_of(self, day: str) -> list[Slice]:
        return self.days.get(day, [])

    def bytes_of(self, day: str) -> int:
        """The size of the day's file once it is complete."""
        return sum(piece.bytes for piece in self.days.get(day, []))

    def chain(self, snapshot: Snapshot) -> list[Snapshot]:
        """The snapshots whose retained files, joined, are this one's bytes."""
        chain = [snapshot]
        while chain[-1].continues:
            chain.append(self.snapshots[chain[-1].continues])
        return chain[::-1]

    def holds(self, folder: DataFolder, sha256: str) -> bool:
        """Whether these bytes were admitted, and what was retained of them is still there."""
        snapshot = self.snapshots.get(sha256)
        return snapshot is not None and all(not s.uri or (folder / s.uri).is_file() for s in self.chain(snapshot))


def _damaged(number: int, cause: str) -> EventBusError:
    remedy = "Restore `ledger` from a backup, or see 'A lost ledger' in the runbook."
    return EventBusError(
        Fault(Code.MANIFEST_MISMATCH, f"The ledger entry {cause}.", remedy, source_uri=entry_path(number))
    )
