"""Machines and disks on which the commands must still answer."""

import errno
import json
import os
import shutil
import subprocess
import sys

import pytest

from eventbus_pipeline import Publisher
from eventbus_pipeline.defs.processes import Group
from eventbus_pipeline_tests.support.failing_disk import unwritable
from eventbus_pipeline_tests.support.harness import SAMPLE, eventually
from eventbus_pipeline_tests.support.inputs import trace_event


@pytest.mark.parametrize("number", [errno.EROFS, errno.ENOSPC])
def test_verify_and_status_work_on_a_copy_that_cannot_be_written(bus, other, number):
    bus.run(SAMPLE)
    Publisher(bus.root).trace_event(trace_event(0))
    shutil.copytree(bus.root, other.root, ignore=shutil.ignore_patterns("state", "locks", "tmp"))
    before = other.files("")
    with unwritable(other.root, number):
        assert other.cli("verify", "--deep").code == 0
        status = json.loads(other.cli("status", "--format", "json").out)
    assert (status["ok"], status["events"], status["door_backlog"]) == (True, len(bus.events()), 1)
    assert other.files("") == before
    other.day_file("2025-03-05").write_text("{}\n")
    with unwritable(other.root, number):
        assert "MANIFEST_MISMATCH (day 2025-03-05" in other.cli("verify").err


def test_on_windows_one_line_names_wsl():
    script = "import sys; sys.modules['fcntl'] = None; import eventbus_pipeline.__main__"
    ended = subprocess.run([sys.executable, "-c", script, "status"], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr.count("\n"), "WSL" in ended.stderr) == (1, 1, True)


def test_a_dead_guard_is_replaced_without_waitid(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "waitid")
    with (tmp_path / "lock").open("w") as lock:
        group = Group(tmp_path / "scratch", lock.fileno(), {})
        first = group._guard
        group.keep_guarded()
        assert group._guard is first
        os.kill(first.pid, 9)
        eventually(lambda: group.keep_guarded() or group._guard is not first)
        assert os.getpgid(group._guard.pid) == first.pid
        group.end(lambda: False)
