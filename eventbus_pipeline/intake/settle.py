"""Tells, for runs that nobody started by hand, which entries of the inbox have arrived whole."""

import os
import zipfile
from pathlib import Path
from typing import NamedTuple

from eventbus_pipeline.contract.ids import digest
from eventbus_pipeline.contract.times import now_ms
from eventbus_pipeline.intake.find import files_under, inbox_entries, kind_of
from eventbus_pipeline.storage.files import signature
from eventbus_pipeline.storage.folder import DataFolder

_PATIENCE = 30
"""A file that does not end as it should gets this many settle times to go on, before a run reports it."""


class Arrival(NamedTuple):
    path: Path
    version: str
    """Changes when any file of the entry does."""


def arrivals(folder: DataFolder, settle_seconds: int) -> list[Arrival]:
    found = []
    for entry in inbox_entries(folder):
        try:
            files = [
                file for file in files_under(entry, folder) if kind_of(str(file.relative_to(folder.inbox))).is_read
            ]
            if files and all(_has_settled(file, settle_seconds) for file in files):
                found.append(Arrival(entry, digest(*(f"{folder.relative(f)}{signature(f)}" for f in files))))
        except FileNotFoundError:
            continue  # renamed by whatever is copying it
    return found


def _has_settled(file: Path, settle_seconds: int) -> bool:
    quiet = abs(now_ms() / 1000 - file.stat().st_ctime)  # a shared file system has its own clock
    return quiet >= settle_seconds * _PATIENCE or (quiet >= settle_seconds and _looks_whole(file))


def _looks_whole(path: Path) -> bool:
    if not path.is_file():
        return True
    if path.suffix.lower() == ".zip":
        return zipfile.is_zipfile(path)
    with path.open("rb") as file:
        start = file.read(64).strip(b"\0\xef\xbb\xbf\xfe\xff \t\r\n")[:1]
        end = os.pread(file.fileno(), 64, max(path.stat().st_size - 64, 0)).rstrip(b"\0 \t\r\n")[-1:]
    return bool(start) and {b"[": b"]", b"{": b"}"}.get(start, end) == end
