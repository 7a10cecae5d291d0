import json
import shutil
import subprocess
import sys
from contextlib import contextmanager

import duckdb
import pytest

from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.state import load_state
from eventbus_pipeline.warehouse.views import views
from eventbus_pipeline_tests.support.harness import SAMPLE, Bus
from eventbus_pipeline_tests.support.inputs import DAY, T0, chat

ANALYST = """import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
for sql in sys.stdin:
    print(connection.execute(sql).fetchall(), flush=True)"""


@contextmanager
def analyst(bus, read_only):
    command = [sys.executable, "-c", ANALYST, bus.root / "events.duckdb", str(read_only)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd="/") as process:

        def ask(sql):
            print(sql, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        ask("SELECT 1")
        yield ask


def line_files(bus):
    files = load_state(DataFolder.at(bus.root)).current
    return {slot.removeprefix("lines/"): file.name for slot, file in files.items() if slot.startswith("lines/2")}


def count(bus):
    return json.loads(bus.cli("query", "SELECT count(*) AS n FROM events", "--format", "json").out)[0]["n"]


@pytest.mark.parametrize("read_only", [True, False])
def test_an_analyst_never_blocks_a_run_and_sees_its_rows_at_once(bus, read_only):
    bus.run(SAMPLE)
    with analyst(bus, read_only) as ask:
        assert ask("SELECT count(*) FROM events") == "[(46,)]"
        assert bus.take([chat("late", "late")]).warnings == []
        assert (ask("SELECT count(*) FROM events"), count(bus)) == ("[(47,)]", 47)


def test_only_the_files_whose_days_changed_are_written(bus, monkeypatch):
    monkeypatch.setattr("eventbus_pipeline.warehouse.layout._FILE_BYTES", 900)  # two of these days

    def take(*days):
        before = line_files(bus)
        bus.take([chat(f"{days}{day}", "x", start=T0 + day * DAY) for day in days])
        assert bus.sql("SELECT event_id FROM events ORDER BY day, line") == [(e["event_id"],) for e in bus.events()]
        return sorted(slot.replace("2025-03-", "") for slot, _ in line_files(bus).items() - before.items())

    assert take(1, 3, 6, 7) == ["04_06", "09_10"]
    assert take(2) == ["04_06"]
    assert take(0, 4, 8) == ["03_03", "07_07", "11_11"]


@pytest.mark.long
def test_files_stay_bounded_whatever_came_first(bus, monkeypatch):
    monkeypatch.setattr("eventbus_pipeline.warehouse.layout._FILE_BYTES", 900)
    monkeypatch.setattr("eventbus_pipeline.warehouse.families._SHARD_ROWS", 8)
    starts = {f"c{n}": T0 + n * 30 * DAY for n in range(-12, 13)}
    bus.take([chat(key, "x", start=starts[key]) for key in ("c-12", "c12")])
    assert len(line_files(bus)) == 1
    bus.take([chat(key, "x", start=start) for key, start in starts.items()])
    assert (len(line_files(bus)), bus.take([chat("c0", "x", "y")]).counters.days_loaded) == (13, 2)
    bus.take([chat(key, *"xyzabc", start=start) for key, start in starts.items()])
    folder = DataFolder.at(bus.root)
    shards = [file.path(folder) for slot, file in load_state(folder).current.items() if slot.startswith("meaning/")]
    assert max(bus.sql(f"SELECT count(*) FROM '{shard}'")[0][0] for shard in shards) <= 16
    assert bus.sql("SELECT count(*), count(DISTINCT event_id) FROM messages") == [(150, 150)]


def test_of_a_large_day_that_grows_only_the_last_part_is_written(bus, other, monkeypatch):
    exports = [[chat("c", *(f"text {number}" for number in range(count)))] for count in (1, 5, 8)]
    with monkeypatch.context() as small:
        small.setattr("eventbus_pipeline.bus.examine._PART_BYTES", 700)  # two of these lines
        for export in exports:
            before = line_files(bus)
            bus.take(export)
    assert sorted(slot for slot, _ in line_files(bus).items() - before.items()) == [
        "2025-03-03_part0003",
        "2025-03-03_part0004",
    ]
    for export in exports:
        other.take(export)
    assert (len(line_files(bus)), bus.sql("FROM events ORDER BY line")) == (4, other.sql("FROM events ORDER BY line"))


def test_a_large_day_that_was_sealed_whole_is_cut_into_parts(bus, monkeypatch):
    bus.take([chat("c", "one", "two", "three")])
    rows = bus.sql("FROM events ORDER BY line")
    monkeypatch.setattr("eventbus_pipeline.bus.examine._PART_BYTES", 700)
    seals = bus.root / "state/seals.json"
    seals.write_text(seals.read_text().replace('"parts"', '"as_if_absent"'))
    assert [bus.run().counters.days_checked for _ in range(2)] == [1, 0]
    assert (len(line_files(bus)), bus.sql("FROM events ORDER BY line")) == (2, rows)


@pytest.mark.comments
def test_an_empty_bus_has_every_view_with_a_comment_on_every_column(bus):
    assert bus.run().status == "empty_success"
    assert {view.name: bus.sql(f"SELECT count(*) FROM {view.name}")[0][0] for view in views()} == {
        **dict.fromkeys(("events", "titles", "messages", "conversations", "days", "daily_activity", "model_usage"), 0),
        **dict.fromkeys(("tool_calls", "revisions", "agent_actions", "trace_events", "realtime_events"), 0),
        **dict.fromkeys(("prices", "model_requests", "project_usage", "file_changes", "commits"), 0),
        **{"transcripts": 0, "readings": 0, "erasures": 0, "thread_messages": 0, "runs": 1},
    }
    assert bus.sql("SELECT table_name, column_name FROM duckdb_columns() WHERE NOT internal AND comment IS NULL") == []


def test_a_moved_folder_works_and_keeps_the_analysts_tables(bus, tmp_path):
    bus.run(SAMPLE)
    with duckdb.connect(bus.root / "events.duckdb") as connection:
        connection.execute("CREATE TABLE mine AS SELECT 7")
    moved = Bus(bus.root.rename(tmp_path / "it's [a] *new* día=1 {x}"))
    with analyst(moved, read_only=False):
        assert [warning.code for warning in moved.run().warnings] == ["VIEWS_NOT_UPDATED"]
        assert count(moved) == 46
    assert count(moved) == 46
    assert moved.sql("SELECT count(*), (FROM mine) FROM events") == [(46, 7)]
    assert moved.cli("verify", "--deep").code == 0


@pytest.mark.parametrize("loss", ["warehouse", "events.duckdb", "warehouse/tables/lines/2*", "state"])
def test_what_is_derived_can_be_deleted(bus, loss):
    def lose():
        [path] = bus.root.glob(loss)
        shutil.rmtree(path) if path.is_dir() else path.unlink()

    bus.run(SAMPLE)
    rows = bus.sql("FROM messages")
    lose()
    (bus.root / "events.duckdb.wal").write_bytes(b"stale" * (loss == "events.duckdb"))
    assert bus.run().counters.days_written == 0
    assert bus.sql("FROM messages") == rows
    lose()
    assert count(bus) == 46


@pytest.mark.parametrize(
    "name",
    [
        "events.duckdb",
        *(f"warehouse/tables/{file}*" for file in ("lines/2", "meaning/0", "readings/0", "index/", "prices/")),
    ],
)
def test_a_garbled_file_is_written_again(bus, name):
    bus.run(SAMPLE)
    rows = bus.sql("FROM messages")
    [path] = bus.root.glob(name)
    path.write_bytes(b"garbage" * 9000)
    bus.run()
    assert (bus.sql("SELECT count(*) FROM events"), bus.sql("FROM messages")) == ([(46,)], rows)
    assert bus.sql("FROM prices") == []
