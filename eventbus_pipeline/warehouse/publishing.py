"""Makes a set of files the warehouse's state, and clears away earlier ones, without disturbing any query.

The product's own commands read the state once, and hold a lock that keeps its files. An analyst's connection has only
the views. Each table in a query lists its folder and reads the state anew, and all that they have in common is the
time at which the query began. So a state takes effect at a stated time, just after it is written, and a file goes in
three steps: it is no longer read, then no longer listed, and at last deleted.
"""

import errno
import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from eventbus_pipeline.storage.files import make_folder, names_in, place, sync
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.state import HOME, INDEX, LOADED, TABLES, Files, State, code_hash, load_state

_LEAD_US = 50_000
"""A state is written this long before it takes effect."""
_GRACE_US = 60_000_000
"""The least time between two steps of a file's going."""
_RETIRED = "warehouse/retired"
_NO_LINKS = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS)


def _now_us() -> int:
    return time.time_ns() // 1000


def publish_state(folder: DataFolder, old: State, sound: Files, files: Files, own_files: str, scratch: Path) -> None:
    """`sound` are the files of the `old` state that can still be read. On return every new query sees `files`."""
    draft, lead = scratch / "loaded.json", _LEAD_US
    while True:
        now = _now_us()
        since = now + lead if old.files else 0
        state = _following(old, sound, files, now, since)
        state.own_files = own_files
        if state == old:
            return
        draft.write_bytes(msgspec.json.encode({"schema_version": LOADED.version, "items": {"tables": state}}))
        sync(draft)
        if not since or _now_us() < since - lead // 2:
            break
        lead *= 2  # the disk is slow
    place([(draft, folder / LOADED.relative)])
    if files != old.current:
        time.sleep(min(max(since - _now_us(), 0), lead) / 1e6)


def _following(old: State, sound: Files, files: Files, now: int, since: int) -> State:
    """Times that lie ahead, because the clock was set back, are brought to `now`."""
    state = State(code_hash(), "", min(old.horizon_us, now))
    for file in old.files:
        is_current = file.until_us is None
        until = since if file.until_us is None else min(file.until_us, now)
        if is_current and files.get(file.slot) == file:
            state.files.append(replace(file, since_us=min(file.since_us or 0, now)))
        elif file.slot == INDEX:
            continue
        elif until < now - _GRACE_US or (is_current and file.slot not in sound):
            state.horizon_us = max(state.horizon_us, until)
        else:
            state.files.append(replace(file, since_us=min(file.since_us or 0, now), until_us=until))
    state.files += [replace(file, since_us=since) for file in files.values() if file.since_us is None]
    return state


@contextmanager
def holding_files(folder: DataFolder, mode: int = fcntl.LOCK_SH) -> Iterator[None]:
    """No file of the tables goes while this block runs. The lock is on their folder, so it needs no right to write."""
    descriptor = os.open(folder / HOME, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, mode)
        yield
    finally:
        os.close(descriptor)


def delete_retired(folder: DataFolder) -> None:
    """A while before `clear_away`: DuckDB lists a link as a file if it goes between two looks, and leads to one."""
    for path in (folder / _RETIRED).glob("*/*"):
        if path.stat().st_ctime_ns // 1000 < _now_us() - _GRACE_US:
            path.unlink()


def clear_away(folder: DataFolder, scratch: Path) -> None:
    """Take the next step with each file that the state no longer names, unless a command is reading."""
    named, home = {file.name for file in load_state(folder).files}, folder / HOME
    for name in set(names_in(home / "index")) - named:
        (home / "index" / name).unlink()
    with suppress(BlockingIOError), holding_files(folder, fcntl.LOCK_EX | fcntl.LOCK_NB):
        for table in TABLES:
            for path in (home / table / name for name in set(names_in(home / table)) - named):
                if not path.exists():
                    path.unlink()
                elif not path.is_symlink():
                    _unlist(path, make_folder(folder / _RETIRED / table) / path.name, scratch)


def _unlist(file: Path, retired: Path, scratch: Path) -> None:
    """DuckDB's `**` does not list a symbolic link, but a query that has listed the file still opens it through one."""
    retired.unlink(missing_ok=True)
    try:
        retired.hardlink_to(file)
        (scratch / file.name).symlink_to(os.path.relpath(retired, file.parent))
    except OSError as error:
        if error.errno not in _NO_LINKS:
            raise
        file.replace(retired)
    else:
        (scratch / file.name).replace(file)
