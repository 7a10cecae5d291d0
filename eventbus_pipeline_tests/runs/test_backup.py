import json
import shutil
from contextlib import suppress

import pytest

from eventbus_pipeline import Publisher, Replay, verify
from eventbus_pipeline_tests.project.test_stored_formats import unpack
from eventbus_pipeline_tests.support.failing_disk import Killed, failing
from eventbus_pipeline_tests.support.harness import SAMPLE
from eventbus_pipeline_tests.support.inputs import chat, trace_event
from eventbus_pipeline_tests.support.library import answers
from eventbus_pipeline_tests.support.logs import ClaudeLog


def test_one_run_restores_the_bus_and_collecting_goes_on(bus, other, tmp_path):
    (tool := tmp_path / "tool").mkdir()
    (log := ClaudeLog("s1")).turn("First", "Yes")
    (tool / "s1.jsonl").write_text(log.text())
    (tool / "torn.jsonl").write_text(log.text() + '{"type": "user", "mess\n')
    bus.cli("link", tool)
    (bus.root / "prices.toml").write_text("")
    Publisher(bus.root).trace_event(trace_event(0))
    bus.cli("run", "--direct", "--keep-going", SAMPLE)
    Publisher(bus.root).trace_event(trace_event(1))
    (tool / "torn.jsonl").unlink()
    assert bus.cli("backup", other.root).code == 0
    assert bus.cli("backup", other.root).out.startswith("Copied 0 files")
    log.turn("Later", "Still")
    (tool / "s1.jsonl").write_text(log.text())
    for each in (bus, other):
        assert "MALFORMED_JSONL (held_back/" in each.cli("run", "--direct", "--keep-going").err
    assert (other.files(), (other.root / "prices.toml").exists()) == (bus.files(), True)
    assert (len(Replay(other.root).trace_events("t1")), ("user", "Later") in other.said()) == (2, True)
    verify(data=other.root, deep=True)
    assert "a run has added to it" in bus.cli("backup", other.root).err


@pytest.mark.parametrize("release", ["v1", "0.2"])
def test_a_folder_of_an_earlier_release_is_backed_up_as_it_is(bus, other, release):
    before = unpack(release, bus).files("eventbus/daily")
    shutil.rmtree(bus.root / "inbox", ignore_errors=True)
    assert bus.cli("backup", other.root).code == 0
    for each in (bus, other):
        each.run()
    assert all(other.files()[name].startswith(data) for name, data in before.items())
    assert answers(other) == answers(bus)


def test_damage_replaces_no_sound_copy_and_other_folders_are_refused(bus, other, tmp_path):
    bus.take([chat("a", "one")])
    bus.cli("backup", other.root)
    sound = other.files("raw")
    next(bus.root.glob("raw/*")).write_bytes(b"damaged")
    assert ("MANIFEST_MISMATCH (raw/" in bus.cli("backup", other.root).err, other.files("raw")) == (True, sound)
    (tmp_path / "photos").mkdir()
    (tmp_path / "photos/cat.jpg").touch()
    assert [bus.cli("backup", to).code for to in (tmp_path / "photos", bus.root / "copy", tmp_path)] == [1, 1, 1]


def test_a_backup_that_is_killed_is_one_of_an_earlier_state(bus, other):
    for text in ("one", "two"):
        bus.take([chat(text, text)], f"{text}.json")
    for number in range(5, 200, 6):
        shutil.rmtree(other.root, ignore_errors=True)
        with suppress(Killed), failing(other.root, number, kill=True) as disk:
            bus.cli("backup", other.root)
        if not disk.failed:
            break
        assert json.loads(other.cli("status", "--format", "json").out)["faults"] == []
        assert (bus.cli("backup", other.root).code, other.files("ledger")) == (0, bus.files("ledger"))
    assert 20 < number < 190


def test_what_was_taken_away_since_does_not_return_with_a_restore(bus, other, tmp_path):
    (tool := tmp_path / "tool").mkdir()
    (log := ClaudeLog("s1")).turn("First", "Yes")
    (tool / "s1.jsonl").write_text('{"type": "user", "mess\n' + log.text())
    (bus.root / "prices.toml").parent.mkdir(exist_ok=True)
    (bus.root / "prices.toml").write_text("")
    bus.cli("link", tool)
    bus.cli("run", "--direct", "--keep-going")
    bus.cli("backup", other.root)
    kept = [other.root / "prices.toml", other.root / "inbox/tool", next(other.root.glob("held_back/*"))]
    assert [path.exists() for path in kept] == [True] * 3
    (tool / "s1.jsonl").write_text(log.text())
    bus.run()
    (bus.root / "prices.toml").unlink()
    (bus.root / "inbox/tool").unlink()
    assert (bus.cli("backup", other.root).code, [path.exists() for path in kept]) == (0, [False] * 3)
