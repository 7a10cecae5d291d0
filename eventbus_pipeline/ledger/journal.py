"""The journal: producers' records in the order they were accepted, from files, Python and HTTP alike.

It is the one admission state of the four contracts, in SQLite. Every use is under the `journal` lock,
and without a write-ahead log, so it also works on a shared file system.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec

from eventbus_pipeline.contract.errors import (
    Code,
    EventBusError,
    Fault,
    StorageError,
    UnknownVersionError,
    storage_errors,
    unknown_version,
)
from eventbus_pipeline.contract.producers.base import Stored, Submission, first_one_wins
from eventbus_pipeline.contract.producers.registry import CONTRACTS
from eventbus_pipeline.contract.times import iso, now_ms
from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.contract.wire import encode_line, json_text
from eventbus_pipeline.filters.rules import filter_of, texts_to_keep_out
from eventbus_pipeline.filters.texts import Texts
from eventbus_pipeline.ledger.erased_rows import ERASED_FINGERPRINT, emptied, without_texts
from eventbus_pipeline.ledger.raw import ERASED_ROW, kept_lines
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.storage.files import make_folder, names_in
from eventbus_pipeline.storage.folder import JOURNAL, DataFolder
from eventbus_pipeline.storage.locks import locked
from eventbus_pipeline.storage.swap import finish_swap

EXTRACT_VERSION, ERASED_VERSION = "journal_row.v1", "erased_row.v1"

_VERSION = 1
_EXTRACTS = "raw/journal"
_SCHEMA = (
    """CREATE TABLE journal (
        position INTEGER PRIMARY KEY, contract TEXT NOT NULL, record_id TEXT NOT NULL, stream TEXT NOT NULL,
        sequence INTEGER NOT NULL, instant_us INTEGER NOT NULL, idempotency_key TEXT, fingerprint TEXT,
        envelope TEXT NOT NULL, recorded_at TEXT NOT NULL, origin TEXT NOT NULL)""",
    "CREATE UNIQUE INDEX by_id ON journal (contract, record_id)",
    "CREATE UNIQUE INDEX by_key ON journal (contract, idempotency_key) WHERE idempotency_key IS NOT NULL",
    "CREATE UNIQUE INDEX by_sequence ON journal (contract, stream, sequence)",
    f"PRAGMA user_version = {_VERSION}",
)


class Journal:
    def __init__(self, connection: sqlite3.Connection, folder: DataFolder) -> None:
        self._connection, self._folder = connection, folder
        self.last_position = int(connection.execute("SELECT coalesce(max(position), 0) FROM journal").fetchone()[0])

    def select(self, condition: str, *values: object, also_erased: bool = False) -> list[Stored]:
        table = "journal" if also_erased else f"(SELECT * FROM journal WHERE fingerprint IS NOT '{ERASED_FINGERPRINT}')"
        rows = self._connection.execute(f"SELECT * FROM {table} WHERE {condition}", values)
        return [Stored._make((*row[:8], msgspec.json.decode(row[8]), *row[9:])) for row in rows]

    def admit(self, submission: Submission, origin: str, recorded_at: str | None = None) -> tuple[Stored, bool]:
        """The stored record, and whether it was there before. Raises a `ConflictError`, and then stores nothing."""
        submission = without_texts(submission, self._texts_to_keep_out(submission))
        contract = CONTRACTS.get(submission.contract)  # a span is of none, and has no rule but its id
        placed = (contract.place if contract else first_one_wins)(submission, _History(self, submission))
        if isinstance(placed, Stored):
            return placed, True
        stored = Stored(
            self.last_position + 1,
            submission.contract,
            placed.record_id,
            submission.stream,
            placed.sequence,
            submission.instant_us,
            submission.idempotency_key,
            submission.fingerprint,
            submission.envelope,
            recorded_at or iso(now_ms()),
            origin,
        )
        self.insert(stored)
        return stored, False

    def has(self, row: Stored) -> bool:
        """Whether this very row of another journal is here, whatever either has erased of it since."""
        same = "contract = ? AND record_id = ? AND recorded_at = ?"
        return bool(self.select(same, row.contract, row.record_id, row.recorded_at, also_erased=True))

    def _texts_to_keep_out(self, submission: Submission) -> Texts:
        if self._masks_secrets:
            return texts_to_keep_out(self._folder, [encode_line(submission.envelope)], mask=True)
        return self._erased_texts

    @cached_property
    def _masks_secrets(self) -> bool:
        return Settings.from_env().mask_secrets

    @cached_property
    def _erased_texts(self) -> Texts:
        return filter_of(self._folder).texts

    def overwrite(self, lines: Iterable[bytes]) -> None:
        """With the lines of an extract that the filter has changed. Call `transaction` with `shred` for this."""
        for stored in map(row_in, lines):
            self._connection.execute("DELETE FROM journal WHERE position = ?", [stored.position])
            self.insert(stored)

    def insert(self, stored: Stored) -> None:
        row: list[Any] = [*stored[:8], json_text(stored.envelope), *stored[9:]]
        self._connection.execute("INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
        self.last_position = max(self.last_position, stored.position)


class _History:
    def __init__(self, journal: Journal, submission: Submission) -> None:
        self._journal, self._submission = journal, submission

    def _one(self, condition: str, *values: object) -> Stored | None:
        sql, contract = f"contract = ? AND {condition} LIMIT 1", self._submission.contract
        return next(iter(self._journal.select(sql, contract, *values, also_erased=True)), None)

    def _as_retried(self, stored: Stored | None) -> Stored | None:
        """Nothing is left to compare an erased record with, so whatever has its id or key repeats it."""
        if stored and stored.fingerprint == ERASED_FINGERPRINT:
            return stored._replace(fingerprint=self._submission.fingerprint, envelope=self._submission.envelope)
        return stored

    def by_id(self, record_id: str | None) -> Stored | None:
        return self._as_retried(self._one("record_id = ?", record_id)) if record_id else None

    def by_key(self, idempotency_key: str | None) -> Stored | None:
        return self._as_retried(self._one("idempotency_key = ?", idempotency_key)) if idempotency_key else None

    def last(self, stream: str) -> Stored | None:
        return self._one("stream = ? ORDER BY sequence DESC", stream)

    def at(self, stream: str, sequence: int) -> Stored | None:
        return self._one("stream = ? AND sequence = ?", stream, sequence)


@contextmanager
def transaction(
    folder: DataFolder, extracted: int = 0, *, shred: bool = False, is_new: bool = False
) -> Iterator[Journal]:
    """What the block stores is on the disk when it ends. If it raises, nothing is stored.

    A journal that is missing, or ends before the position that the ledger has `extracted`, is first filled from `raw`,
    unless it `is_new`.
    With `shred`, what the block replaces is left neither in free pages nor in the rollback file.
    """
    try:
        with storage_errors(), locked(folder, "journal"):
            finish_swap(folder)
            if folder.read_only:
                with closing(sqlite3.connect(f"{(folder / JOURNAL).as_uri()}?mode=ro", uri=True)) as connection:
                    _version_of(connection)
                    yield Journal(connection, folder)
                return
            make_folder((folder / JOURNAL).parent)
            with closing(sqlite3.connect(folder / JOURNAL, isolation_level=None, timeout=30)) as connection:
                connection.execute(f"PRAGMA journal_mode = {'TRUNCATE' if shred else 'PERSIST'}")
                connection.execute("PRAGMA secure_delete = ON")
                connection.execute("PRAGMA synchronous = FULL")
                connection.execute("PRAGMA fullfsync = ON")  # only macOS has it, and needs it
                _prepare(connection, folder, extracted, [] if is_new else names_in(folder / _EXTRACTS))
                connection.execute("BEGIN")
                yield Journal(connection, folder)
                connection.execute("COMMIT")
    except sqlite3.Error as error:
        raise StorageError(Fault(Code.STORAGE_UNAVAILABLE, f"The journal: {error}.", source_uri=JOURNAL)) from error


def _version_of(connection: sqlite3.Connection) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version not in (0, _VERSION):
        raise UnknownVersionError(unknown_version(f"journal.v{version}", f"journal.v{_VERSION}", JOURNAL))
    return version


def _prepare(connection: sqlite3.Connection, folder: DataFolder, extracted: int, extracts: list[str]) -> None:
    version = _version_of(connection)
    if version and (not extracted or Journal(connection, folder).last_position >= extracted):
        return
    connection.execute("BEGIN")
    for statement in () if version else _SCHEMA:
        connection.execute(statement)
    for name in extracts:
        if name.endswith((".jsonl", ".jsonl.zst")) and name[0].isdecimal():
            _restore(Journal(connection, folder), folder, f"{_EXTRACTS}/{name}")
    if Journal(connection, folder).last_position < extracted:
        message, remedy = "The journal and its extracts hold less than the ledger.", "Restore `raw` from a backup."
        raise StorageError(Fault(Code.STORAGE_UNAVAILABLE, message, remedy, source_uri=_EXTRACTS))
    connection.execute("COMMIT")


def _restore(journal: Journal, folder: DataFolder, uri: str) -> None:
    try:
        for line in kept_lines(folder, uri):
            require_version(line, ERASED_VERSION if line.startswith(ERASED_ROW) else EXTRACT_VERSION, uri)
            row = msgspec.json.decode(line)
            if row["position"] > journal.last_position:
                journal.insert(Stored.from_extract(row))
    except (ValueError, KeyError):
        remedy = "Restore this file or the journal from a backup."
        fault = Fault(Code.STORAGE_UNAVAILABLE, "The journal's extract is damaged.", remedy, source_uri=uri)
        raise StorageError(fault) from None


def copy_journal(folder: DataFolder, backup: DataFolder, extracted: int) -> None:
    """Add the rows that the backup lacks."""
    with transaction(backup) as copy:
        with transaction(folder, extracted) as journal:
            end = journal.last_position
            if _identity(journal, copy.last_position) != _identity(copy, copy.last_position):
                message = "The backup's journal holds records that this one lacks."
                remedy = f"Name a new folder. `eventbus run {backup.root}` takes in what this one holds."
                raise EventBusError(Fault(Code.INVALID_ARGUMENT, message, remedy, source_uri=str(backup / JOURNAL)))
        for stored in rows_of(folder, copy.last_position, end):
            copy.insert(stored)


def _identity(journal: Journal, position: int) -> list[tuple[str, str]]:
    return [(row.contract, row.recorded_at) for row in journal.select("position = ?", position, also_erased=True)]


def rows_of(folder: DataFolder, after: int, through: int) -> Iterator[Stored]:
    """A page at a time, so that the door goes on."""
    for start in range(after, through, 1000):
        with transaction(folder) as journal:
            end = min(start + 1000, through)
            page = journal.select("position > ? AND position <= ? ORDER BY 1", start, end, also_erased=True)
        yield from page


def rows_waiting(folder: DataFolder, after: int) -> list[Stored]:
    """Of another data folder, whose lock is not ours to take. None of them, if it is being copied or is damaged."""
    with suppress(sqlite3.Error, ValueError, OSError):
        uri = f"{(folder / JOURNAL).as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, uri=True, timeout=2)) as connection:
            _version_of(connection)
            rows = Journal(connection, folder).select("position > ? ORDER BY 1", after, also_erased=True)
            return rows if [row.position for row in rows] == list(range(after + 1, after + 1 + len(rows))) else []
    return []


def with_holder(origin: str, holder: str) -> str:
    return f"holder:{holder} {origin}" if holder else origin


def holder_of(row: Stored) -> str:
    return row.origin[7:23] if row.origin.startswith("holder:") else ""


def extract_line(row: Stored) -> bytes:
    version = ERASED_VERSION if row.fingerprint == ERASED_FINGERPRINT else EXTRACT_VERSION
    return encode_line({"schema_version": version} | row._asdict())


def row_in(line: bytes) -> Stored:
    return Stored.from_extract(msgspec.json.decode(line))


def line_without_texts(line: bytes, texts: Texts) -> bytes:
    return extract_line(without_texts(row_in(line), texts))


def emptied_line(line: bytes) -> bytes:
    return extract_line(emptied(row_in(line)))


def write_extract(folder: DataFolder, after: int, through: int, draft: Path) -> str:
    """Copy these positions to a file. Returns where it belongs."""
    with draft.open("wb") as extract:
        extract.writelines(map(extract_line, rows_of(folder, after, through)))
    return f"{_EXTRACTS}/{after + 1:012}.jsonl.zst"
