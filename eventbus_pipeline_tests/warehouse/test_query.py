import json
import os
import subprocess
import sys
import tempfile

import psutil
import pytest

from eventbus_pipeline import EventBusError
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.query import query
from eventbus_pipeline_tests.support.harness import SAMPLE, Bus, eventually

WRITES = [
    "WITH c AS (COPY (SELECT 1) TO '{data}/eventbus/daily/2025-03-03.jsonl') SELECT * FROM c",
    "WITH c AS (COPY (SELECT 1) TO '{data}/events.duckdb' (FORMAT csv, USE_TMP_FILE false)) SELECT * FROM c",
    "EXPLAIN ANALYZE COPY (SELECT 1 a, 2 b) TO '{data}/eventbus/daily' (PARTITION_BY a, OVERWRITE)",
    "EXPLAIN (ANALYZE) COPY (FROM range(500000)) TO '{data}/warehouse' (PER_THREAD_OUTPUT, OVERWRITE_OR_IGNORE)",
    "SELECT * FROM enable_profiling(format='json', save_location='{data}/run_records/p.json'); SELECT 1",
    "SELECT * FROM enable_logging(storage='file', storage_path='{data}/eventbus/daily/log.csv'); SELECT 1",
    "SELECT * FROM enable_logging(storage='file', storage_path='{data}/../log.csv'); SELECT 1",
]
ATTEMPTS = """import os, sys, threading
from eventbus_pipeline.storage import confinement

def without_landlock(scratch):
    raise OSError

if sys.argv[1] == "without Landlock":
    confinement._landlock = without_landlock
print(confinement.forbid_writing("scratch"), open("kept").read())

def attempt():
    for change in sys.argv[2:]:
        try:
            exec(change)
            print(change)
        except PermissionError:
            pass

threading.Thread(target=attempt).start()"""


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    bus = Bus(tmp_path_factory.mktemp("query") / "data")
    bus.run(SAMPLE)
    return bus


def rows(bus, sql):
    with query(DataFolder.at(bus.root), sql) as result:
        return list(result.rows)


def tree(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("sql", WRITES)
def test_no_sql_makes_changes_or_removes_a_file(sample, sql):
    before = tree(sample.root.parent)
    outcome = sample.cli("query", sql.format(data=sample.root))
    assert (outcome.code, outcome.err.split(":")[0]) == (1, "INVALID_ARGUMENT")
    assert tree(sample.root.parent) == before


@pytest.mark.parametrize("system", ["as it is", *["without Landlock"] * (sys.platform == "linux")])
def test_a_confined_process_reads_and_changes_nothing_outside_its_scratch_folder(tmp_path, system):
    for name in ("scratch", "empty"):
        (tmp_path / name).mkdir()
    (tmp_path / "kept").write_text("text")
    spill = "open('scratch/spill', 'w'); os.remove('scratch/spill')"
    changes = [
        *(f"open('kept', '{mode}')" for mode in ("w", "a", "r+")),
        *("os.open('new', os.O_CREAT)", "os.truncate('kept', 0)", "os.remove('kept')", "os.rename('kept', 'new')"),
        *("os.mkdir('new')", "os.rmdir('empty')", "os.symlink('kept', 'new')", "os.link('kept', 'new')", spill),
    ]
    before = tree(tmp_path)
    said = subprocess.check_output([sys.executable, "-c", ATTEMPTS, system, *changes], cwd=tmp_path, text=True)
    assert said.splitlines() in (["False text"], *[["True text", spill]] * (system == "as it is"))
    assert tree(tmp_path) == before


@pytest.mark.parametrize("sql", ["EXPLAIN", "/* why */ -- so slow\nEXPLAIN ANALYZE", "explain (analyze, format json)"])
def test_explain_prints_the_whole_plan(sample, sql):
    outcome = sample.cli("query", f"{sql} SELECT role, count(*) FROM events GROUP BY ALL")
    assert (outcome.code, "parquet" in outcome.out.lower(), outcome.out.count("\n") > 10) == (0, True, True)


def test_a_plan_in_json_can_be_piped(sample):
    assert json.loads(sample.cli("query", "EXPLAIN (FORMAT json) SELECT 1").out)[0]["children"]


def test_reads_pass_whatever_words_they_hold(sample):
    files = f"SELECT count(*) FROM read_json_objects('{sample.root}/eventbus/daily/*.jsonl')"
    assert rows(sample, f"SELECT 1; SELECT ({files}), 'COPY x TO y', count(*) FROM range(2500)") == [
        (46, "COPY x TO y", 2500)
    ]
    assert rows(sample, "PIVOT (SELECT 'create' AS word) ON word USING count(*)") == [(1,)]


def test_an_error_behind_the_first_rows_is_not_taken_for_their_end(sample):
    with pytest.raises(EventBusError, match="too far"):
        rows(sample, "SELECT if(range < 300000, range, error('too far')) FROM range(400000)")


def test_a_query_that_is_left_early_leaves_no_process_and_no_folder(sample, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    others = set(psutil.Process().children())
    with query(DataFolder.at(sample.root), "FROM range(1000000000000)") as result:
        assert [next(result.rows) for _ in range(2500)][-1] == (2499,)
        [process] = set(psutil.Process().children()) - others
    assert (process.is_running(), list(tmp_path.iterdir())) == (False, [])


def test_a_query_ends_with_a_command_that_is_killed(sample, tmp_path):
    endless = "SELECT sum(range) FROM range(1000000000000000)"
    with sample.spawn("query", endless, env=os.environ | {"TMPDIR": str(tmp_path)}) as command:
        [process] = eventually(psutil.Process(command.pid).children)
        eventually(lambda: process.num_threads() > 1)
        command.kill()

    def has_ended():
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert eventually(has_ended, 20)
