"""The ledger as a run sees it: an index of the entries in SQLite, so that no run reads them all.

The index is derived. It takes up new entries when it is opened, and is made again if it is lost, damaged, or
belongs to another ledger.
"""

import hashlib
import sqlite3
import weakref
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec

from eventbus_pipeline.contract.errors import UnknownVersionError, unknown_version
from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.ledger.entry import (
    LEDGER_VERSION,
    Entry,
    Erasure,
    Rules,
    Slice,
    Snapshot,
    entry_path,
    folder_token,
    read_chain,
)
from eventbus_pipeline.ledger.index_tables import SCHEMA, VERSION, index_entry
from eventbus_pipeline.storage.files import make_folder, names_in, sha256_of, signature, write_atomically
from eventbus_pipeline.storage.folder import SWAP, DataFolder
from eventbus_pipeline.storage.locks import locked
from eventbus_pipeline.storage.owners import Names
from eventbus_pipeline.storage.swap import finish_swap, is_swapping

_INDEX = "state/ledger.sqlite"
_ENTRIES_CHECKED = 16
"""A run compares this many of the newest entries with their hashes. `verify --deep` compares them all."""

_SLICE, _SNAPSHOT = msgspec.json.Decoder(Slice), msgspec.json.Decoder(Snapshot)


class Ledger:
    """The ledger as it stood when it was loaded, and whatever has been appended through this object."""

    def __init__(self, folder: DataFolder | None = None, index: Path | str = ":memory:") -> None:
        """Use `load`. Without arguments this is an empty ledger, for looking at a bus whose own is damaged."""
        self.folder = folder or DataFolder(Path())
        self._connection = sqlite3.connect(index, isolation_level=None, timeout=60, check_same_thread=False)
        weakref.finalize(self, self._connection.close)
        version = self._connection.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise UnknownVersionError(unknown_version(f"ledger_index.v{version}", f"ledger_index.v{VERSION}", _INDEX))
        if not version:
            self._connection.executescript(SCHEMA)
        self._is_current = version in (0, VERSION)
        self.size, self.last_hash, self.journal_through = 0, "", 0
        self.last_run_id: str | None = None
        self.started_over_at = 0
        """The last entry that gave something up. Readings before it do not count."""
        self._days: dict[str, tuple[int, int, int]] = {}

    @classmethod
    def load(cls, folder: DataFolder) -> "Ledger":
        """Raises if an entry that it has to read is damaged, or of a newer version."""
        finish_swap(folder)
        with locked(folder, "ledger"):
            if is_swapping(folder):  # it began, and was killed, just now
                raise OSError(None, "An erasure was interrupted a moment ago", SWAP)
            if folder.read_only:
                return cls(folder)._caught_up()
            path = make_folder(folder / "state") / Path(_INDEX).name
            try:
                ledger = cls(folder, path)
                if ledger._is_current and ledger._is_of_these_entries():
                    return ledger._caught_up()
            except sqlite3.DatabaseError as error:
                if error.sqlite_errorcode not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                    raise _as_os_error(error) from error
            for name in (f"{path}-journal", path):
                Path(name).unlink(missing_ok=True)
            try:
                return cls(folder, path)._caught_up()
            except sqlite3.Error as error:
                raise _as_os_error(error) from error

    def _is_of_these_entries(self) -> bool:
        sql = "SELECT number, sha256 FROM entries ORDER BY number DESC LIMIT ?"
        newest = self._connection.execute(sql, [_ENTRIES_CHECKED]).fetchall()
        paths = [(self.folder / entry_path(number), sha256) for number, sha256 in newest]
        return all(path.exists() and sha256_of(path) == sha256 for path, sha256 in paths)

    def _caught_up(self) -> "Ledger":
        self._read_state()
        is_as_left = self._column("SELECT signatures FROM last_seen") == [self._signatures()]
        if not is_as_left or (self.folder / entry_path(self.size + 1)).exists():
            self._index(read_chain(self.folder, self.size, self.last_hash), is_suspect=True)
        return self

    def _signatures(self) -> str:
        return f"{signature(self.folder / 'ledger')} {signature(self.folder / entry_path(self.size))}"

    @property
    def is_suspect(self) -> bool:
        """Something other than `append` has touched the entries, as a copy over them does. `trust` ends this."""
        return bool(self._column("SELECT is_suspect FROM last_seen")[0])

    def trust(self) -> None:
        with locked(self.folder, "ledger"):
            self._column("UPDATE last_seen SET is_suspect = 0")

    def erasures(self) -> list[Erasure]:
        found = self._column("SELECT erasure FROM erasures WHERE entry <= ? ORDER BY entry", self.size)
        return [msgspec.json.decode(text, type=Erasure) for text in found]

    @property
    def token(self) -> str:
        """What other data folders call this one's own holder."""
        return "".join(map(folder_token, self._column("SELECT run_id FROM entries WHERE number = 1")))

    @property
    def claimed_at(self) -> int:
        """The last entry that has claims, or 0."""
        return int(self._column("SELECT coalesce(max(number), 0) FROM entries WHERE has_claims")[0])

    def holders(self) -> dict[str, Names]:
        """All but the folder's own, with the names that the ledger last had for them."""
        found = self._column("SELECT json_array(holder, json(names)) FROM names")
        return dict(msgspec.json.decode(text, type=tuple[str, Names]) for text in found)

    def claims_of(self, holder: str) -> list[int]:
        return self._column("SELECT conversation FROM claims WHERE holder = ?", holder)

    def is_claimed(self, holder: str, conversation: int) -> bool:
        return bool(self._column("SELECT 1 FROM claims WHERE holder = ? AND conversation = ?", holder, conversation))

    def has_run(self, run_id: str) -> bool:
        return bool(self._column("SELECT 1 FROM runs WHERE run_id = ?", run_id))

    def _read_state(self) -> None:
        ask = self._connection.execute
        if last := ask("SELECT number, sha256, run_id, journal_through FROM entries ORDER BY 1 DESC").fetchone():
            self.size, self.last_hash, self.last_run_id, self.journal_through = last
        self.started_over_at = ask("SELECT max(number) FROM entries WHERE starts_over").fetchone()[0] or 0
        self._days = {row[0]: row[1:] for row in ask("SELECT * FROM days")}

    def next_entry(self, run_id: str, rules: Rules) -> Entry:
        """An empty one, to be filled and appended."""
        return Entry(
            schema_version=LEDGER_VERSION,
            number=self.size + 1,
            previous_sha256=self.last_hash,
            run_id=run_id,
            rules=rules,
            journal_through=self.journal_through,
        )

    def append(self, entry: Entry, scratch: Path) -> None:
        data = msgspec.json.encode(entry) + b"\n"
        with locked(self.folder, "ledger"):
            write_atomically(self.folder / entry_path(entry.number), data, scratch)
            try:
                self._index([(entry, hashlib.sha256(data).hexdigest())])
            except sqlite3.Error as error:
                raise _as_os_error(error) from error
        vars(self).pop("lost_uris", None)

    def _index(self, entries: Iterable[tuple[Entry, str]], *, is_suspect: bool = False) -> None:
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            for entry, sha256 in entries:
                index_entry(connection, entry, sha256)
            self._read_state()
            sql = "UPDATE last_seen SET signatures = ?, is_suspect = is_suspect OR ?"
            connection.execute(sql, [self._signatures(), is_suspect])

    def _column(self, sql: str, *values: object) -> list[Any]:
        try:
            return [row[0] for row in self._connection.execute(sql, values)]
        except sqlite3.Error as error:
            raise _as_os_error(error) from error

    def hash_at(self, number: int) -> str | None:
        return next(iter(self._column("SELECT sha256 FROM entries WHERE number = ?", number)), None)

    def entries_with_batch(self) -> list[int]:
        return self._column("SELECT number FROM entries WHERE has_batch AND number <= ?", self.size)

    def entries_with_readings(self, after: int) -> list[int]:
        sql = "SELECT number FROM entries WHERE number > ? AND number <= ? AND has_readings"
        return self._column(sql, max(after, self.started_over_at), self.size)

    def widest(self, rules: Rules) -> Rules:
        """Rules under which everything that was ever admitted is admitted again."""
        earliest, size, depth = (
            self._column(f"SELECT {aggregate} FROM entries")[0]
            for aggregate in ("min(earliest_ms)", "max(max_record_bytes)", "max(max_json_depth)")
        )
        return msgspec.structs.replace(
            rules,
            earliest_ms=min(earliest, rules.earliest_ms),
            max_record_bytes=max(size, rules.max_record_bytes),
            max_json_depth=max(depth, rules.max_json_depth),
        )

    @property
    def days(self) -> list[str]:
        return list(self._days)

    def bytes_of(self, day: str) -> int:
        """The size of the day's file once it is complete."""
        return self._days[day][0] if day in self._days else 0

    def events_of(self, day: str) -> int:
        return self._days[day][1] if day in self._days else 0

    def given_up_at(self, day: str) -> int:
        """The last entry that gave up or erased lines of the day, or 0."""
        return self._days[day][2] if day in self._days else 0

    def slices_of(self, day: str) -> list[Slice]:
        sql = "SELECT slice FROM slices WHERE day = ? AND entry <= ? ORDER BY rowid"
        return list(map(_SLICE.decode, self._column(sql, day, self.size))) if day in self._days else []

    def slices_in(self, entry: Entry) -> list[Slice]:
        """Those of the entry that have not been given up."""
        return [p for p in entry.slices if not self.given_up_at(p.day) or p in self.slices_of(p.day)]

    def _snapshots(self, condition: str, *values: object) -> list[Snapshot]:
        return list(map(_SNAPSHOT.decode, self._column(f"SELECT snapshot FROM snapshots WHERE {condition}", *values)))

    def snapshot(self, sha256: str) -> Snapshot | None:
        return next(iter(self._snapshots("sha256 = ?", sha256)), None)

    def retained(self) -> list[Snapshot]:
        """Every snapshot that has a file in `raw`, oldest first."""
        return self._snapshots("uri IS NOT NULL ORDER BY rowid")

    def beginning_with(self, head: str, most: int) -> list[Snapshot]:
        """The newest retained snapshots that have this first line."""
        return self._snapshots("head = ? AND uri IS NOT NULL ORDER BY rowid DESC LIMIT ?", head, most)

    def named(self, name: str, most: int = -1) -> list[Snapshot]:
        """The retained snapshots of files whose path ends so, the newest first."""
        return self._snapshots("name = ? AND uri IS NOT NULL ORDER BY rowid DESC LIMIT ?", name, most)

    def waived_under_narrower(self, rules: Rules) -> list[Snapshot]:
        """Those of which records were left out, and that were last read under rules which let less in."""
        return self._snapshots(
            """waived_in IS NOT NULL AND EXISTS (SELECT 1 FROM entries WHERE number = waived_in
            AND (earliest_ms > ? OR max_record_bytes < ? OR max_json_depth < ?))""",
            *(rules.earliest_ms, rules.max_record_bytes, rules.max_json_depth),
        )

    def admitted_by(self, snapshot: Snapshot) -> str:
        """The id of the run that first took it in."""
        return str(self._column("SELECT run_id FROM snapshots WHERE sha256 = ?", snapshot.sha256)[0])

    def chain(self, snapshot: Snapshot) -> list[Snapshot]:
        """The snapshots whose retained files, joined, are this one's bytes."""
        chain = [snapshot]
        while chain[-1].continues and (earlier := self.snapshot(chain[-1].continues)):
            chain.append(earlier)
        return chain[::-1]

    def chains(self) -> list[list[Snapshot]]:
        """The chain of each retained snapshot that no other continues."""
        retained = self.retained()
        continued = {snapshot.continues for snapshot in retained}
        return [self.chain(snapshot) for snapshot in retained if snapshot.sha256 not in continued]

    @cached_property
    def lost_uris(self) -> set[str]:
        """The files that should be in `raw` and are not, and those that hold only their differences from these."""
        present = {f"{name}/{file}" for name in ("raw", "raw/journal") for file in names_in(self.folder / name)}
        lost = set(self._column("SELECT uri FROM snapshots WHERE uri IS NOT NULL")) - present
        for snapshot in self._snapshots("base IS NOT NULL ORDER BY rowid") if lost else ():
            if snapshot.base in lost:
                lost.add(str(snapshot.uri))
        return lost

    def lost_states(self, head: str) -> list[Snapshot]:
        """The snapshots with this first line whose file is lost."""
        return [s for s in self._snapshots("head = ?", head) if s.uri in self.lost_uris] if self.lost_uris else []

    def is_held(self, snapshot: Snapshot) -> bool:
        """Whether what was retained of it is still there."""
        return not self.lost_uris or not any(state.uri in self.lost_uris for state in self.chain(snapshot))

    def reader_sets(self) -> list[dict[str, int]]:
        """Each set of reader versions that some retained snapshot was last read by. Version 0 is "read it again"."""
        found = self._column("SELECT DISTINCT readers FROM snapshots WHERE uri IS NOT NULL")
        return [msgspec.json.decode(text) for text in found]

    def read_by(self, readers: dict[str, int]) -> list[Snapshot]:
        return self._snapshots("readers = ? AND uri IS NOT NULL", json_text(readers))

    def unknown_types(self) -> dict[str, int]:
        """How many records and blocks of each type no reader knew, in the last state of each file."""
        sql = """SELECT unknown_types FROM snapshots AS s WHERE unknown_types IS NOT NULL
            AND NOT EXISTS (SELECT 1 FROM snapshots WHERE continues = s.sha256)"""
        total = Counter[str]()
        for text in self._column(sql):
            total.update(msgspec.json.decode(text))
        return dict(sorted(total.items()))


def _as_os_error(error: sqlite3.Error) -> OSError:
    return OSError(None, f"The ledger's index failed ({error}). If the disk is sound, delete the file", _INDEX)
