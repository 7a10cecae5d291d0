"""macOS's F_FULLFSYNC is played by a stand-in, so that the order of the calls is tested on every system."""

import errno
import fcntl
import os

import pytest

from eventbus_pipeline.ledger.journal import transaction
from eventbus_pipeline.storage import files
from eventbus_pipeline.storage.folder import DataFolder


@pytest.fixture
def drafts(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_FULL_FSYNC", 51)
    for name in "ab":
        (tmp_path / name).write_text(name)
    return [(tmp_path / name, tmp_path / f"{name}.final") for name in "ab"]


def flush_in_the_background(moves):
    with files.flushing() as flush:
        for draft, _ in moves:
            flush(draft)
    files.place(moves)


@pytest.mark.parametrize("commit", [files.publish, flush_in_the_background])
def test_the_drives_cache_is_emptied_once_before_the_renames_and_once_after(drafts, monkeypatch, commit):
    calls = []

    def note(call):
        calls.append((call, sum(target.exists() for _, target in drafts)))

    monkeypatch.setattr(os, "fsync", lambda _: note("fsync"))
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: note(command))
    commit(drafts)
    assert calls == [("fsync", 0), ("fsync", 0), (51, 0), ("fsync", 2), (51, 2)]


def test_a_share_that_lacks_it_is_written_to_but_a_failing_drive_stops_the_commit(drafts, monkeypatch):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "fcntl", fail)
    number = errno.EIO
    with pytest.raises(OSError, match="Input/output"):
        files.publish(drafts)
    assert not drafts[0][1].exists()
    number = errno.ENOTSUP
    files.publish(drafts)
    assert [target.read_text() for _, target in drafts] == ["a", "b"]


def test_the_journal_asks_sqlite_for_it(bus):
    with transaction(DataFolder.at(bus.root)) as journal:
        assert journal._connection.execute("PRAGMA fullfsync").fetchall() == [(1,)]
