"""Whoever reads the views sees one whole state, whatever a run is doing, and whether or not the folder is writable."""

import errno
import json
import shutil
import subprocess
import sys
from itertools import count

import duckdb
import pytest

from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse import load, publishing
from eventbus_pipeline.warehouse.query import connected
from eventbus_pipeline_tests.project.test_stored_formats import unpack
from eventbus_pipeline_tests.support.failing_disk import Killed, failing, unwritable
from eventbus_pipeline_tests.support.harness import SAMPLE, Bus
from eventbus_pipeline_tests.support.inputs import DAY
from eventbus_pipeline_tests.support.logs import ClaudeLog

# In a whole state all of these are the number of turns.
TURNS = """SELECT (SELECT count(*) // 2 FROM messages), (SELECT count(*) // 2 FROM events WHERE standing = 'original'),
    (SELECT sum(user_messages) FROM conversations), (SELECT count(cost_usd) FROM model_requests),
    (SELECT sum(user_messages) FROM daily_activity), (SELECT max(title::INT) FROM titles)"""
ON_DISK = "SELECT (SELECT count(*) - count(sha256) FROM days), (SELECT count(*) > 0 FROM runs)"
READER = """import duckdb, json, select, sys
from contextlib import nullcontext
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.query import connected
way, folder, turns, on_disk = sys.argv[1], DataFolder.at(sys.argv[2]), *sys.argv[3:]
fresh = lambda: duckdb.connect(folder.database, read_only=True)
held = fresh() if way == "open" else None
connect = {"open": lambda: nullcontext(held), "fresh": fresh, "own": lambda: connected(folder)}[way]
print(flush=True)
seen = []
while not select.select([sys.stdin], [], [], 0)[0]:
    with connect() as connection:
        seen.append([connection.execute(sql).fetchone() for sql in (turns, on_disk)])
print(json.dumps(seen))"""


class Growing:
    def __init__(self, bus):
        self.bus, self.log, self.turns = bus, ClaudeLog("growing"), 0

    def write(self):
        """Each turn changes every table, and every third begins a day."""
        self.turns += 1
        self.log._ms += DAY * 1000 * (self.turns % 3 == 0)
        self.log.user(f"Prompt {self.turns}")
        self.log.reply("Reply", model=f"claude-sonnet-4-5-2025{self.turns:04}")
        self.log.bookkeeping("custom-title", customTitle=str(self.turns))
        self.bus.drop(self.log.text(), "growing.jsonl")
        return self


def turns_seen(connection):
    [number] = set(connection.execute(TURNS).fetchone())
    return number


@pytest.mark.long
@pytest.mark.parametrize("way", ["open", "fresh", "own"])
def test_another_process_queries_while_60_runs_append(bus, monkeypatch, way):
    monkeypatch.setattr(publishing, "_GRACE_US", 2_000_000)  # so that files go meanwhile
    growing = Growing(bus).write()
    bus.run()
    command = [sys.executable, "-c", READER, way, bus.root, TURNS, ON_DISK]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        for _ in range(60):
            growing.write()
            bus.run()
        seen = json.loads(reader.communicate()[0])
    print(f"{way}: {len(seen)} rounds of queries")
    assert [(len(set(turns)), on_disk) for turns, on_disk in seen] == [(1, [0, True])] * len(seen)
    numbers = [turns[0] for turns, _ in seen]
    assert (numbers == sorted(numbers), len(set(numbers)) > 10) == (True, True)


def test_an_analyst_keeps_the_state_that_a_query_began_in_until_its_files_go(bus, monkeypatch):
    growing = Growing(bus).write()
    bus.run()
    with duckdb.connect(bus.root / "events.duckdb", read_only=True) as early:
        early.execute("BEGIN").execute("FROM titles")
        growing.write()
        bus.run()
        assert (turns_seen(early), turns_seen(early.cursor())) == (1, 2)
        monkeypatch.setattr(publishing, "_GRACE_US", 0)
        bus.run()
        assert (turns_seen(early.cursor()), any(path.is_symlink() for path in bus.root.rglob("*"))) == (2, True)
        with pytest.raises(duckdb.Error, match="Begin it again"):
            turns_seen(early)
    bus.run()
    assert [len(list(bus.root.glob(f"warehouse/{name}/meaning/0*"))) for name in ("tables", "retired")] == [1, 0]


def test_a_link_goes_only_some_time_after_its_file(bus, monkeypatch):
    """Else DuckDB, which looks at each name twice, may list it and then fail to open it."""

    def clear_away(folder, scratch):
        leading = {path for path in bus.root.glob("warehouse/tables/*/*") if path.is_symlink() and path.exists()}
        before = set(bus.root.glob("warehouse/tables/*/*"))
        publishing.clear_away(folder, scratch)
        gone.extend(path in leading for path in before - set(bus.root.glob("warehouse/tables/*/*")))

    gone, growing = [], Growing(bus)
    monkeypatch.setattr(publishing, "_GRACE_US", 0)
    monkeypatch.setattr(load, "clear_away", clear_away)
    for _ in range(4):
        growing.write().bus.run()
    assert (len(gone) > 3, any(gone)) == (True, False)


def test_a_command_keeps_its_state_however_long_it_reads(bus, monkeypatch):
    monkeypatch.setattr(publishing, "_GRACE_US", 0)
    growing = Growing(bus).write()
    bus.run()
    with connected(DataFolder.at(bus.root)) as connection:
        growing.write()
        bus.run(), bus.run(), bus.run()
        assert turns_seen(connection) == 1


@pytest.mark.long
def test_a_kill_between_two_renames_leaves_the_old_state_or_the_new(bus):
    growing = Growing(bus).write()
    bus.run()
    growing.write()
    seen = []
    for number in count(1):
        renames = count(1)

        def is_it(name, path, renames=renames, number=number):
            return name == "os.rename" and "/warehouse/" in path and next(renames) == 2 * number

        try:
            with failing(bus.root, is_it, kill=True):
                bus.run()
            break
        except Killed:
            seen += set(bus.sql(TURNS)[0])
    assert (seen == sorted(seen), seen[:3], len(seen), bus.sql(TURNS)) == (True, [1] * 3, number - 1, [(2,) * 6])


@pytest.mark.long
def test_a_clock_that_was_set_back_hides_no_rows(bus, monkeypatch):
    growing, now = Growing(bus).write(), publishing._now_us
    bus.run()
    with monkeypatch.context() as ahead:
        ahead.setattr(publishing, "_now_us", lambda: now() + 10**10)
        growing.write()
        bus.run()
    with connected(DataFolder.at(bus.root)) as connection:
        assert turns_seen(connection) == 2
    bus.run()
    assert bus.sql(TURNS) == [(2,) * 6]


def test_the_views_of_release_0_2_answer_until_they_are_replaced(bus):
    unpack("0.2", bus)
    (bus.root / "inbox/torn.jsonl").unlink()
    with duckdb.connect(bus.root / "events.duckdb") as analyst:
        analyst.execute(f"CREATE VIEW events AS FROM '{bus.root}/warehouse/lines/*.parquet'")
        rows = analyst.execute("FROM events").fetchall()
        assert [warning.code for warning in bus.run().warnings][-1:] == ["VIEWS_NOT_UPDATED"]
        assert analyst.execute("FROM events").fetchall() == rows != []
    bus.run()
    assert (bus.files("warehouse/lines"), bus.sql("SELECT count(*) FROM events")) == ({}, [(len(bus.events()),)])


@pytest.mark.parametrize(
    ("change", "number"),
    [
        ("none", errno.ENOSPC),
        pytest.param("prices", errno.EROFS, marks=pytest.mark.long),
        pytest.param("no warehouse", errno.EACCES, marks=pytest.mark.long),
    ],
)
def test_reading_commands_answer_from_a_copy_that_cannot_be_written(bus, tmp_path, change, number):
    Growing(bus).write()
    bus.run(SAMPLE)
    copy = Bus(shutil.copytree(bus.root, tmp_path / "copy"))
    for root in (bus.root, copy.root):
        if change == "prices":
            (root / "prices.toml").write_text('[[price]]\nmodel = "*"\ninput = 1e6\noutput = 0')
        elif change == "no warehouse":
            shutil.rmtree(root / "warehouse")
    commands = [
        ("query", "SELECT count(*), sum(cost_usd), (SELECT count(*) FROM days) FROM conversations"),
        ("search", "join", "--format", "json"),
        ("show", "growing"),
        ("usage", "--format", "json"),
    ]
    expected, before = [bus.cli(*command).out for command in commands], copy.files("")
    shutil.rmtree(bus.root)
    with unwritable(copy.root, number):
        assert [copy.cli(*command).out for command in commands] == expected
        assert [copy.cli(name, "--out", tmp_path / name).code for name in ("export", "report")] == [0, 0]
    assert (copy.files(""), expected[0].split()[-3]) == (before, "14")
