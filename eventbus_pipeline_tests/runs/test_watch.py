"""The sensor's decisions on real folders, with a clock that the test sets and no Dagster."""

import json
import shutil
import time
import zipfile
from contextlib import suppress

import msgspec
import pytest

from eventbus_pipeline import EventBusError
from eventbus_pipeline.admission.stage import take_in, upgrade_is_due
from eventbus_pipeline.runs import watch
from eventbus_pipeline.runs.stages import build_days
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.records import recording
from eventbus_pipeline.warehouse.load import refresh_warehouse
from eventbus_pipeline_tests.support.harness import ROOT, lines, zipped
from eventbus_pipeline_tests.support.inputs import chat, claude_line


class Watcher:
    """The watcher's clock moves on, and the files' does not: so every file seems to have just been written."""

    def __init__(self, bus):
        self.folder, self.cursor, self.now = DataFolder(bus.root), None, time.time()

    def time(self):
        return self.now

    def tick(self, after=0, killed=False):
        self.now += after
        memory = watch.Memory.parse(self.cursor)
        work = watch.next_work(self.folder, memory)
        if work and not killed:
            with suppress(EventBusError), recording(self.folder, "run", work.ticket) as run:
                self.do(run, work)
        watch.note_outcome(memory, is_done=work and not killed and self.verdict(work))
        self.cursor = msgspec.json.encode(memory).decode()
        return work and (work.days or work.inbox_entries)

    def verdict(self, work):
        record = json.loads(self.folder.run_record(work.ticket).read_bytes())
        return record["status"] != "error" or watch.reached_a_verdict(self.folder, work.ticket)

    def do(self, run, work):
        if work.days:
            build_days(run, work.days)
            refresh_warehouse(run)
        else:
            entries = [self.folder.inbox / name for name in work.inbox_entries]
            run.record.errors += take_in(run, entries, keep_going=True, routine=True)


@pytest.fixture
def watcher(bus, monkeypatch):
    watcher = Watcher(bus)
    monkeypatch.setattr(watch, "time", watcher)
    monkeypatch.setenv("EVENTBUS_INBOX_SETTLE_SECONDS", "0")
    return watcher


@pytest.fixture
def logs(bus, tmp_path, monkeypatch):
    """A linked folder in constant use."""
    monkeypatch.setenv("EVENTBUS_INBOX_SETTLE_SECONDS", "100")
    monkeypatch.setenv("EVENTBUS_READ_EVERY_SECONDS", "5000")
    (tmp_path / "logs").mkdir()
    bus.cli("link", tmp_path / "logs")
    return tmp_path / "logs"


def write(path, key):
    with path.open("a") as file:
        file.write(lines(claude_line(key, None, "user", key)))


def test_a_folder_that_never_settles_is_read_soon_and_then_at_the_set_rate(bus, watcher, logs):
    write(logs / "busy.jsonl", "one")
    write(logs / "done.jsonl", "old")
    assert [watcher.tick(), watcher.tick(199), watcher.tick(2), watcher.tick()] == [
        None,
        None,
        ["logs"],
        ["2025-03-03"],
    ]
    write(logs / "busy.jsonl", "two")
    assert [watcher.tick(4990), watcher.tick(20)] == [None, ["logs"]]
    assert [item["path"] for item in bus.records()[-1]["inputs"]] == ["inbox/logs/busy.jsonl"]
    assert [watcher.tick(), watcher.tick(9999)] == [["2025-03-03"], None]
    assert sorted(text for _, text in bus.said()) == ["old", "one", "two"]


def test_a_copy_under_way_delays_the_logs_beside_it_but_not_for_good(watcher, logs):
    write(logs / "busy.jsonl", "one")
    (logs / "export.zip").write_bytes(zipped({"conversations.json": []})[:40])
    assert [watcher.tick(), watcher.tick(599), watcher.tick(2)] == [None, None, ["logs"]]


def test_a_waiver_does_not_wait_for_the_next_reading(bus, watcher, logs):
    (logs / "torn.jsonl").write_text("{torn\n" + lines(claude_line("a", None, "user", "whole")))
    assert [watcher.tick(), watcher.tick(201), watcher.tick()] == [None, ["logs"], None]
    bus.cli("waive", bus.records()[-1]["run_id"], "--reason", "torn")
    assert [watcher.tick(), watcher.tick(), bus.said()] == [["logs"], ["2025-03-03"], [("user", "whole")]]


def test_killed_work_is_asked_for_again_and_an_input_that_kills_runs_ends_up_alone(bus, watcher):
    bus.drop([chat("a", "kills the run")], "a.json")
    bus.drop([chat("b", "innocent")], "b.json")
    both = ["a.json", "b.json"]
    assert [watcher.tick(after, killed=True) for after in (0, 0, 9, 2)] == [both, both, None, ["a.json"]]
    assert [watcher.tick(), watcher.tick(killed=True), watcher.tick(), watcher.tick()] == [
        ["b.json"],
        *[["2025-03-03"]] * 2,
        None,
    ]
    assert (bus.said(), watcher.tick(31)) == ([("user", "innocent")], ["a.json"])


def test_an_entry_that_changes_no_day_reaches_the_warehouse(bus, watcher):
    bus.take([chat("c", "one")])
    while watcher.tick():
        pass
    with recording(watcher.folder, "run") as run:  # as a command that was killed after its intake
        take_in(run, [], [bus.drop([chat("c", "one", title="Renamed", update_time=2e9)])])
    assert (watcher.tick(), bus.sql("SELECT title FROM conversations")) == (["2025-03-03"], [("Renamed",)])


def test_a_damaged_ledger_gets_a_run_that_records_it(bus, watcher):
    bus.take([chat("c", "one")])
    (bus.root / "ledger/00000001.json").write_text("{")
    assert [watcher.tick(), watcher.tick(10), watcher.tick(300)] == [[], None, []]
    assert bus.records()[-1]["errors"][0]["code"] == "MANIFEST_MISMATCH"


@pytest.mark.parametrize("other", ["{", '{"schema_version": "watch.v9", "intake_at": 5}'])
def test_the_first_cursor_is_understood_and_an_unknown_one_starts_afresh(other):
    first = '{"schema_version":"watch.v1","inputs":{"a":"b"},"last_intake":"x","intake_at":5,"last_build":"c"}'
    assert watch.Memory.parse(first) == watch.Memory(inputs={"a": "b"}, intake_at=5, last_build="c")
    assert watch.Memory.parse(other) == watch.Memory()


def test_a_folder_of_the_first_release_is_upgraded_with_no_new_input(bus, watcher):
    with zipfile.ZipFile(ROOT / "eventbus_pipeline_tests/project/data_folder_v1.zip") as stored:
        stored.extractall(bus.root)
    shutil.rmtree(bus.root / "inbox", ignore_errors=True)
    assert (upgrade_is_due(watcher.folder), watcher.tick()) == (True, [])
    assert (upgrade_is_due(watcher.folder), bool(watcher.tick()), watcher.tick()) == (False, True, None)
