"""The keys of all readings, by which admission tells what is new. They are derived from the batches.

Each admission adds a file, and files of like size are joined, so there are never many. A file is named after the
entries that it covers and the hash of the last, so it never speaks for another ledger.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

from eventbus_pipeline.contract.errors import UnknownVersionError, unknown_version
from eventbus_pipeline.ledger.batches import BatchReader
from eventbus_pipeline.ledger.entry import Slice, read_entry
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.key_rows import ROW_BYTES, Flag, KeyRow, RecordRow, line_row, row_of, source_key
from eventbus_pipeline.storage.files import BLOCK_BYTES, blocks, names_in, publish
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.workers import Workers, by_size

ROW = np.dtype([(name, "<i8") for name in KeyRow._fields])
_RECORD_ROW = np.dtype([(name, "<i8") for name in RecordRow._fields])
Rows = NDArray[np.void]
Mask = NDArray[np.bool_]

_VERSION = 2
_FOLDER = "state/keys"
_NAME = re.compile(r"(\d{8})-(\d{8})-([0-9a-f]{16})-([0-9a-f]{16})\.v(\d+)")
_ROWS_AT_ONCE = 1 << 17


class _File(NamedTuple):
    first: int
    last: int
    path: Path
    size: int


class _Task(NamedTuple):
    folder: DataFolder
    slices: list[Slice]
    readings_of: int | None


class Keys:
    """Use it under the intake's lock. Raises `BatchLostError` if it needs a batch that is lost."""

    def __init__(self, ledger: Ledger, workers: Workers, scratch: Path) -> None:
        self._ledger, self._scratch = ledger, scratch
        self._files: list[_File] = []
        for name in sorted(names_in(ledger.folder / _FOLDER), key=lambda name: (name[:8], _falling(name[9:17]))):
            self._adopt(ledger.folder / _FOLDER / name)
        if self._covered < ledger.size:
            tasks = list(self._tasks(self._covered + 1))
            size = sum(piece.bytes for task in tasks for piece in task.slices)
            self._write(self._covered + 1, workers.each("Indexing the ledger", _derive, tasks, size))

    @property
    def _covered(self) -> int:
        return self._files[-1].last if self._files else 0

    def _adopt(self, path: Path) -> None:
        """Use the file if it is sound and comes next. Else a crash, another ledger or an old release left it."""
        if found := _NAME.fullmatch(path.name):
            first, last, version = int(found[1]), int(found[2]), int(found[5])
            if version > _VERSION:
                raise UnknownVersionError(unknown_version(f"keys.v{version}", f"keys.v{_VERSION}", _FOLDER))
            follows = version == _VERSION and first == self._covered + 1 and last >= self._ledger.started_over_at
            if follows and (self._ledger.hash_at(last) or "")[:16] == found[3] and _checksum(path) == found[4]:
                self._files.append(_File(first, last, path, path.stat().st_size))
                return
        path.unlink()

    def _tasks(self, first: int) -> Iterator[_Task]:
        folder, with_readings = self._ledger.folder, set(self._ledger.entries_with_readings(first - 1))
        for number in range(first, self._ledger.size + 1):
            slices = self._ledger.slices_in(read_entry(folder, number)[0])
            yield from (_Task(folder, group, None) for group in by_size(slices, lambda piece: piece.bytes))
            yield _Task(folder, [], number if number in with_readings else None)

    def select(self, wanted: Callable[[Rows], Mask]) -> Rows:
        """The rows that are wanted, oldest first."""
        found = [np.empty(0, ROW)]
        for file in self._files:
            for start in range(0, file.size // ROW_BYTES, _ROWS_AT_ONCE):
                count = min(_ROWS_AT_ONCE, file.size // ROW_BYTES - start)
                rows = np.fromfile(file.path, ROW, count, offset=start * ROW_BYTES)
                found.append(rows[wanted(rows)])
        return np.concatenate(found)

    def records_in_raw(self) -> dict[bytes, tuple[int, int]]:
        """The conversations that `raw` holds, by their hashes, each with its events and its structural nodes."""
        rows = self.select(lambda rows: rows["flags"] == Flag.RECORD).view(_RECORD_ROW)
        rows = rows[~np.isin(rows["source"], list(map(source_key, self._ledger.lost_uris)))]
        return dict(zip(key_bytes(rows), rows[["events", "structural_nodes"]].tolist(), strict=True))

    def conversations(self) -> set[int]:
        return set(self.select(lambda rows: rows["flags"] != Flag.RECORD)["conversation"].tolist())

    def add(self, rows: Iterator[bytes]) -> None:
        """The rows of the entry that was just appended."""
        first, joined = self._covered + 1, list[_File]()
        new = self._scratch / "new-keys"
        with new.open("wb") as file:
            size = sum(map(file.write, rows))
        while self._files and self._files[-1].size <= 2 * size + BLOCK_BYTES // 16:
            joined.insert(0, self._files.pop())
            first, size = joined[0].first, size + joined[0].size
        self._write(first, _contents([*(file.path for file in joined), new]))
        for old in joined:
            old.path.unlink()

    def _write(self, first: int, content: Iterator[bytes]) -> None:
        draft, digest, ledger = self._scratch / "keys", xxhash.xxh3_64(), self._ledger
        with draft.open("wb") as file:
            for block in content:
                digest.update(block)
                file.write(block)
        name = f"{first:08}-{ledger.size:08}-{ledger.last_hash[:16]}-{digest.hexdigest()}.v{_VERSION}"
        self._files.append(_File(first, ledger.size, ledger.folder / _FOLDER / name, draft.stat().st_size))
        publish([(draft, self._files[-1].path)])


def among(values: NDArray[np.int64], ordered: NDArray[np.int64]) -> Mask:
    """Which values are in a sorted array. `np.isin` would sort the many values too."""
    if not len(ordered):
        return np.zeros(len(values), bool)
    return np.asarray(ordered[np.searchsorted(ordered, values).clip(max=len(ordered) - 1)] == values)


def key_bytes(rows: Rows) -> list[bytes]:
    data = np.stack([rows["high"], rows["low"]], axis=1).astype("<i8").tobytes()
    return [data[at : at + 16] for at in range(0, len(data), 16)]


def _falling(digits: str) -> int:
    return -int(digits) if digits.isdecimal() else 0


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, xxhash.xxh3_64).hexdigest()


def _contents(paths: list[Path]) -> Iterator[bytes]:
    for path in paths:
        with path.open("rb") as file:
            yield from blocks(file)


def _derive(task: _Task) -> bytes:
    reader = BatchReader(task.folder)
    lines = (line for piece in task.slices for line in reader.frame(piece.entry, piece.sha256).split(b"\n")[:-1])
    rows = list(map(line_row, lines))
    if task.readings_of:
        for readings in reader.readings(read_entry(task.folder, task.readings_of)[0]):
            rows += (row_of(serial, reading) for serial, reading in readings)
    return b"".join(rows)
