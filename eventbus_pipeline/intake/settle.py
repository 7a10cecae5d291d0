"""Tells, for runs that nobody started by hand, which entries of the inbox can be read."""

import os
import zipfile
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.times import now_ms
from eventbus_pipeline.intake.find import files_under, inbox_entries, kind_of
from eventbus_pipeline.intake.seen import version_of
from eventbus_pipeline.storage.files import signature
from eventbus_pipeline.storage.folder import JOURNAL, OWNERS, SWAP, DataFolder

_PATIENCE = 30
"""A file that does not end as it should gets this many settle times to go on, before a run reports it."""
_OF_A_DATA_FOLDER = ("ledger", "ledger/erasures", "raw", "raw/journal", JOURNAL, OWNERS, SWAP)
_LOGS = (".jsonl", ".ndjson", ".db", ".vscdb")


class State(IntEnum):
    SETTLED = 0
    IN_USE = 1
    """Files are being written, and each can be read as it is: a log's last line waits until it is whole."""
    IN_PART = 2
    """A file lacks its end, and is probably being copied."""


class Arrival(NamedTuple):
    path: Path
    version: str
    """Changes when any file of the entry does."""
    state: State
    is_live: bool
    """It is a linked folder or holds logs, so it may never settle."""


def arrival_of(entry: Path, folder: DataFolder, settle_seconds: int) -> Arrival | None:
    """None if the entry holds nothing to read."""
    versions, state, is_live = [], State.SETTLED, entry.is_symlink() and entry.is_dir()
    try:
        for file in files_under(entry, folder):
            if file.is_dir():  # another data folder, of which a run takes what is whole
                versions += [f"{file}{signature(file / name)}" for name in _OF_A_DATA_FOLDER]
                is_live = True
            elif kind_of(str(file.relative_to(folder.inbox))).is_read:
                with suppress(FileNotFoundError):  # a broken link, or renamed by whatever is copying it
                    state = max(state, _state_of(file, settle_seconds))
                    versions.append(f"{folder.relative(file)}{version_of(file)}")
                    is_live |= _is_log(file)
    except FileNotFoundError:
        return None
    except OSError as error:  # a run must try it, so that the fault is recorded
        return Arrival(entry, sha_key(str(error.errno)), State.SETTLED, is_live)
    return Arrival(entry, sha_key(*versions), state, is_live) if versions else None


def readable_entries(folder: DataFolder, settle_seconds: int) -> list[Path]:
    """The entries that have settled, and the live ones in which no file lacks its end."""
    found = (arrival_of(entry, folder, settle_seconds) for entry in inbox_entries(folder))
    return [a.path for a in found if a and a.state <= (State.IN_USE if a.is_live else State.SETTLED)]


def _is_log(file: Path) -> bool:
    """A database is one too: it can be read at any moment, and may never rest."""
    return file.suffix.lower() in _LOGS


def _state_of(file: Path, settle_seconds: int) -> State:
    quiet = abs(now_ms() / 1000 - file.stat().st_ctime)  # a shared file system has its own clock
    if quiet >= settle_seconds * _PATIENCE:
        return State.SETTLED
    if not _looks_whole(file):
        return State.IN_USE if _is_log(file) else State.IN_PART
    return State.SETTLED if quiet >= settle_seconds else State.IN_USE


def _looks_whole(path: Path) -> bool:
    if not path.is_file():
        return True
    with path.open("rb") as file:
        start = file.read(64).strip(b"\0\xef\xbb\xbf\xfe\xff \t\r\n")[:1]
        if path.suffix.lower() == ".zip":  # one that begins as no zip does will never be one
            return start not in (b"", b"P") or zipfile.is_zipfile(path)
        end = os.pread(file.fileno(), 64, max(path.stat().st_size - 64, 0)).rstrip(b"\0 \t\r\n")[-1:]
    return bool(start) and {b"[": b"]", b"{": b"}"}.get(start, end) == end
