"""Durable writing. A file is written in a scratch folder, flushed to the disk, and only then renamed into place."""

import errno
import fcntl
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

BLOCK_BYTES = 1 << 20
_FLUSHES_AT_ONCE = 4
_FULL_FSYNC: int | None = getattr(fcntl, "F_FULLFSYNC", None)
"""On macOS `fsync` leaves the data in the drive's cache. This empties the whole cache, and is slow."""
_NOT_OFFERED = (errno.ENOTSUP, errno.EINVAL, errno.ENOTTY)  # as by a network share

Signature = tuple[int, int, int, int]


def make_folder(path: Path) -> Path:
    """Create the folder and its missing parents, each for the owner only."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(mode=0o700, exist_ok=True)
        sync(path.parent)
    return path


def sync(*paths: Path) -> None:
    """Flush files, or folders' lists of names, to the disk that they share."""
    for path in paths:
        _hand_to_drive(path)
    if paths:
        _empty_drive_cache(paths[-1])


def _hand_to_drive(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _empty_drive_cache(path: Path) -> None:
    if _FULL_FSYNC is None:
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.fcntl(descriptor, _FULL_FSYNC)
    except OSError as error:
        if error.errno not in _NOT_OFFERED:
            raise
    finally:
        os.close(descriptor)


@contextmanager
def flushing() -> Iterator[Callable[[Path], None]]:
    """Yields a function that flushes a file in the background. The block ends when all are on the disk."""
    with ThreadPoolExecutor(_FLUSHES_AT_ONCE) as threads:
        flushes: list[tuple[Path, Future[None]]] = []
        yield lambda path: flushes.append((path, threads.submit(_hand_to_drive, path)))
        for _, flush in flushes:
            flush.result()
    if flushes:
        _empty_drive_cache(flushes[-1][0].parent)


def publish(moves: Iterable[tuple[Path, Path]]) -> None:
    """Flush each finished file and rename it to its place. On return all of them survive a power cut."""
    moves = list(moves)
    sync(*(draft for draft, _ in moves))
    place(moves)


def place(moves: Iterable[tuple[Path, Path]]) -> None:
    """`publish` for files that have been flushed."""
    moves = list(moves)
    folders = [make_folder(folder) for folder in sorted({target.parent for _, target in moves})]
    for draft, target in moves:
        draft.replace(target)
    sync(*folders)


def write_atomically(target: Path, data: bytes, scratch: Path) -> None:
    draft = scratch / target.name
    draft.write_bytes(data)
    publish([(draft, target)])


def signature(path: Path | str | int) -> Signature | None:
    """Changes whenever the file is written or replaced: a program can set the mtime back, but not the ctime."""
    try:
        status = os.stat(path)  # noqa: PTH116  (a run does this for every day)
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def blocks(file: BinaryIO, size: int | None = None) -> Iterator[bytes]:
    """The next `size` bytes, or all the rest, a block at a time."""
    while block := file.read(BLOCK_BYTES if size is None else min(size, BLOCK_BYTES)):
        yield block
        if size is not None:
            size -= len(block)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))  # noqa: PTH208
    except FileNotFoundError:
        return []
