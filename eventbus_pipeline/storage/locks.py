"""Named locks on a data folder. The kernel releases one when its holder dies, so none goes stale."""

import fcntl
import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eventbus_pipeline.storage.files import make_folder, names_in
from eventbus_pipeline.storage.folder import DataFolder

_log = logging.getLogger("eventbus")
_OF_WORK = ("command", "running", "intake", "days", "warehouse")
_held: set[tuple[int, Path]] = set()


@contextmanager
def locked(folder: DataFolder, name: str, *, announce: bool = False, wait: bool = True) -> Iterator[bool]:
    """Hold the lock, and yield whether this is the thread's outermost hold on it.

    Without `wait`, a lock that is taken raises BlockingIOError.
    """
    path = folder / "locks" / name
    hold = (threading.get_ident(), path)
    if hold in _held or (folder.read_only and not os.access(path, os.R_OK)):
        yield False
        return
    descriptor = os.open(path, os.O_RDONLY) if folder.read_only else _open(path)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if not wait:
                raise
            if announce:
                _log.info("Waiting for another run on this data folder")
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        _held.add(hold)
        yield True
    finally:
        _held.discard(hold)
        os.close(descriptor)


def _open(path: Path) -> int:
    return os.open(make_folder(path.parent) / path.name, os.O_RDWR | os.O_CREAT, 0o600)


@contextmanager
def workspace(folder: DataFolder, name: str, *, announce: bool = False) -> Iterator[Path]:
    """Hold the lock and yield an empty scratch folder, on the same file system, that goes with it."""
    with locked(folder, name, announce=announce) as outermost:
        if folder.read_only:
            yield Path(os.devnull)  # whatever is written in it fails
            return
        home = make_folder(folder / "tmp") / name
        if outermost:
            shutil.rmtree(home, ignore_errors=True)
            home.mkdir(mode=0o700, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(dir=home))
        try:
            yield scratch
        finally:
            shutil.rmtree(home if outermost else scratch, ignore_errors=True)


def take_lock(folder: DataFolder, name: str, *, shared: bool = False) -> int:
    """A descriptor that holds the lock until every copy of it is closed, those in child processes too."""
    descriptor = _open(folder / "locks" / name)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH if shared else fcntl.LOCK_EX)
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor


@contextmanager
def at_work(folder: DataFolder) -> Iterator[None]:
    """For a run whose stages have gaps between them. Any number of runs can be in this block."""
    descriptor = take_lock(folder, "running", shared=True)
    try:
        yield
    finally:
        os.close(descriptor)


def sweep(folder: DataFolder) -> None:
    """Remove the scratch folders of processes that died."""
    for name in () if folder.read_only else names_in(folder / "tmp"):
        with suppress(BlockingIOError), locked(folder, name, wait=False) as outermost:
            if outermost:
                shutil.rmtree(folder / "tmp" / name, ignore_errors=True)


def is_at_work(folder: DataFolder) -> bool:
    """Whether a command or a stage is running."""
    return any(is_locked(folder, name) for name in names_in(folder / "locks") if name.startswith(_OF_WORK))


def is_held_here(folder: DataFolder, name: str) -> bool:
    """Whether this thread holds the lock."""
    return (threading.get_ident(), folder / "locks" / name) in _held


def is_locked(folder: DataFolder, name: str) -> bool:
    """Whether another thread or process holds the lock."""
    try:
        with locked(folder, name, wait=False):
            return False
    except BlockingIOError:
        return True
