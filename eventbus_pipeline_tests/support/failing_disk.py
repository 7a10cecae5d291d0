"""Makes the Nth file operation under a folder fail: once, as a full disk does, or for good, as a kill does."""

import errno
import os
import sys
import threading
from contextlib import contextmanager
from unittest import mock

_CHANGES = {
    "os.rename",
    "os.mkdir",
    "os.remove",
    "os.rmdir",
    "os.truncate",
    "os.symlink",
    "os.utime",
    "sqlite3.connect",
}
_READS = {"os.listdir", "os.scandir"}
_current = None


class Killed(BaseException):
    """No handler gets to touch the disk after this: every later operation raises it again."""


class Disk:
    def __init__(self, root, fail_at, kill):
        self.root, self.fail_at, self.kill = str(root), fail_at, kill
        self.count = 0
        self.failed = False
        self._lock = threading.Lock()

    def operation(self, name, path, changes):
        outside = isinstance(path, str | os.PathLike) and os.path.isabs(path) and not str(path).startswith(self.root)  # noqa: PTH117
        if outside or (self.kill and not changes):  # a kill before a read leaves what one before the next change does
            return
        with self._lock:
            self.count += 1
            hit = self.fail_at(name, str(path)) if callable(self.fail_at) else self.count == self.fail_at
            self.failed |= hit
        if self.kill and self.failed:
            raise Killed
        if hit:
            number = errno.ENOSPC if changes else errno.EIO
            raise OSError(number, os.strerror(number), str(path))


def _audit(event, arguments):
    if _current is None:
        return
    if event == "open":
        _current.operation(event, arguments[0], bool(arguments[2] & (os.O_WRONLY | os.O_RDWR)))
    elif event in _CHANGES or event in _READS:
        _current.operation(event, arguments[event in ("os.rename", "os.symlink")], event in _CHANGES)


sys.addaudithook(_audit)


class _Unwritable:
    def __init__(self, root, number):
        self.root, self.number = str(root), number

    def operation(self, name, path, changes):
        if changes and str(path).startswith(self.root):
            raise OSError(self.number, os.strerror(self.number), str(path))


@contextmanager
def unwritable(root, number=errno.EROFS):
    """Every change under the folder fails, also for the superuser."""
    global _current
    _current = _Unwritable(root, number)
    try:
        yield
    finally:
        _current = None


@contextmanager
def failing(root, at, kill=False):
    """`at` is a number, or a function of an operation's name and path."""
    global _current
    disk = Disk(root, at, kill)
    # A simulated failure loses no cached page, so the flush itself would only cost time.
    with mock.patch("os.fsync", lambda descriptor: disk.operation("fsync", descriptor, not kill)):
        _current = disk
        try:
            yield disk
        finally:
            _current = None
