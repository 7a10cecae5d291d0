"""The ledger's entries: one file for each admission, written once. Its rename is the commit point.

Each names the hash of the one before. A day file is a pure function of the entries and their batches.
"""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Final

import msgspec

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.times import Window
from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.settings import MB, Settings
from eventbus_pipeline.storage.files import names_in
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.owners import Names

LEDGER_VERSION: Final = "ledger_entry.v3"


class Rules(msgspec.Struct, frozen=True):
    """The settings under which an entry's snapshots were read."""

    earliest_ms: int
    latest_ms: int
    max_record_bytes: int
    max_json_depth: int
    mask_credentials: bool


def rules_of(settings: Settings) -> Rules:
    window = Window.since(settings.first_day)
    return Rules(*window, settings.max_record_mb * MB, settings.max_json_depth, settings.mask_credentials)


class Snapshot(msgspec.Struct, omit_defaults=True):
    """One input file as it was at one time, in UTF-8. An entry lists it again whenever it is read again."""

    sha256: str
    bytes: int
    uri: str | None
    """The file in `raw` with what was new in it. None if nothing was, and for a file of producers' records."""
    uri_sha256: str
    """Of what that file holds, after it is decompressed."""
    format: str
    framing: str
    head: str
    """A hash of the first line, to find the file again when it has grown."""
    continues: str | None = None
    """The `sha256` of the snapshot that this file begins with."""
    messages: int = 0
    skipped: dict[str, int] = {}
    unknown_types: dict[str, int] = {}
    readers: dict[str, int] = {}
    """The version of each reader that read it. Version 1 of the entry has none: that was version 1 of its format."""
    name: str = ""
    """The end of the file's path."""
    base: str | None = None
    """The file in `raw` that its own file holds only the differences from."""
    waived: list[str] | None = None
    """The keys of the rejects that a waiver left out. Before version 3 there is only their number, in `skipped`."""
    counts_from_start: bool = False
    """A record's place is its offset in the whole file. Before version 3 it was that in the part that was new."""
    kept_bytes: int | None = None
    """Its size once the filter has been over it, if that changed it or the file that it continues."""
    erased: int = 0
    """How many of its records the filter took out."""
    holder: str = ""
    """Whose it is, unless it is the folder's own. `sha256` and `head` are then that holder's: see `for_holder`."""
    is_part: bool = False
    """It came from another data folder, which has only some conversations of the export that it stands for."""

    @property
    def size_in_raw(self) -> int:
        return self.bytes if self.kept_bytes is None else self.kept_bytes


class Slice(msgspec.Struct, frozen=True, omit_defaults=True):
    """Consecutive lines of one day."""

    entry: int
    day: str
    roles: dict[str, int]
    bytes: int
    sha256: str
    part: int | None = None
    row_group: int | None = None
    """In version 1 of the entry, these two say where in `staged` the lines are."""

    @property
    def events(self) -> int:
        return sum(self.roles.values())


class ChangedDay(msgspec.Struct):
    day: str
    old_sha256: str
    new_sha256: str


class Erasure(msgspec.Struct, kw_only=True):
    """The entries before the one that has this were written anew, without what was erased."""

    schema_version: str = "erasure.v1"
    erasure_id: str
    erased_at: str
    reason: str
    kind: str
    conversations: int
    events: int
    days: list[ChangedDay]
    old_head_sha256: str
    filter_sha256: str
    applies: list[str] = []
    """The erasures of other data folders that this one repeats."""

    @property
    def first_ids(self) -> list[str]:
        """The ids that it has in the folders where a person first ordered it."""
        return self.applies or [self.erasure_id]


class Entry(msgspec.Struct, omit_defaults=True, kw_only=True):
    schema_version: str
    number: int
    previous_sha256: str
    run_id: str
    rules: Rules
    journal_through: int
    """The last position of the journal that the ledger holds, with this entry."""
    snapshots: list[Snapshot] = []
    slices: list[Slice] = []
    readings: list[str] = []
    """The hash of each piece of the batch that holds readings."""
    starts_over: bool = False
    """Something of an earlier batch is lost. Only the lines before this entry count, and `raw` is to be read again."""
    given_up: list[Slice] = []
    """Earlier slices that neither their batch nor their day file has any more."""
    recovers: list[str] = []
    """Runs whose own entries were lost, and whose inputs have been taken out of `raw` again."""
    erasure: Erasure | None = None
    claims: dict[str, list[int]] = {}
    """For each holder, the keys of conversations that they are now known to hold. A folder with one holder has none."""
    names: dict[str, Names] = {}
    """What those holders were called at the time. `owners.json` comes first."""

    @property
    def is_v1(self) -> bool:
        return self.schema_version == "ledger_entry.v1"


def folder_token(first_run_id: str) -> str:
    """It is the same in every copy and backup of a data folder, and after an erasure."""
    return hashlib.sha256(first_run_id.encode()).hexdigest()[:16]


def entry_path(number: int) -> str:
    return f"ledger/{number:08}.json"


def erasure_path(erasure_id: str) -> str:
    return f"ledger/erasures/{erasure_id}.json"


def last_number(folder: DataFolder) -> int:
    names = (name for name in reversed(names_in(folder / "ledger")) if name[:8].isdecimal() and name[8:] == ".json")
    return int(next(names, "0")[:8])


def read_entry(folder: DataFolder, number: int) -> tuple[Entry, str]:
    """The entry, and its hash."""
    try:
        data = (folder / entry_path(number)).read_bytes()
        require_version(data, LEDGER_VERSION, entry_path(number), or_older=True)
        return msgspec.json.decode(data, type=Entry), hashlib.sha256(data).hexdigest()
    except (FileNotFoundError, ValueError):
        raise _damaged(number, "is missing or unreadable") from None


def read_chain(folder: DataFolder, after: int = 0, its_hash: str = "") -> Iterator[tuple[Entry, str]]:
    """The entries that follow, each checked to name the hash of the one before."""
    for number in range(after + 1, last_number(folder) + 1):
        entry, sha256 = read_entry(folder, number)
        if (entry.number, entry.previous_sha256) != (number, its_hash):
            raise _damaged(max(number - 1, 1), "does not match the hash in the entry after it")
        yield entry, sha256
        its_hash = sha256


def slices_in_chain(folder: DataFolder, day: str) -> list[Slice]:
    """A day's slices, found by reading every entry. This writes nothing, and takes no lock."""
    slices: list[Slice] = []
    for entry, _ in read_chain(folder):
        slices = [piece for piece in (*slices, *entry.slices) if piece.day == day and piece not in entry.given_up]
    return slices


def erasures_in(folder: DataFolder) -> list[Erasure]:
    """From the copies beside the entries. One that cannot be read is probably being copied."""
    found = []
    for name in names_in(folder / "ledger/erasures"):
        with suppress(ValueError, OSError):
            erasure = msgspec.json.decode((folder / "ledger/erasures" / name).read_bytes(), type=Erasure)
            found += [erasure] * (name == f"{erasure.erasure_id}.json")
    return found


def _damaged(number: int, cause: str) -> EventBusError:
    remedy = "Restore `ledger` from a backup, or see 'A lost ledger' in the runbook."
    return EventBusError(
        Fault(Code.MANIFEST_MISMATCH, f"The ledger entry {cause}.", remedy, source_uri=entry_path(number))
    )
