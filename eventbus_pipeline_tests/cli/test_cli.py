import csv
import io
import json
import logging
import subprocess
import sys
import tomllib

import pytest

from eventbus_pipeline.cli.terminal import ProgressHandler
from eventbus_pipeline.storage import progress
from eventbus_pipeline_tests.support.harness import ROOT, SAMPLE, cli
from eventbus_pipeline_tests.support.inputs import chat


def test_a_run_ends_with_a_short_summary(bus):
    outcome = bus.cli("run", "--direct", SAMPLE)
    assert outcome.out.splitlines()[:5] == [
        "Done.",
        "  admitted       46",
        "  duplicate      0",
        "  skipped        26 (structural_node 26)",
        "  days written   14 (2025-03-03 to 2025-03-16)",
    ]
    assert (outcome.code, outcome.err, len(outcome.out.splitlines())) == (0, "", 7)


def test_long_work_shows_progress(bus, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    assert "Writing days: 100%" in bus.cli("run", "--direct", SAMPLE).err


def test_on_a_terminal_progress_is_a_bar_that_is_wiped(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    work = progress.Progress("Copying \x1b", 4)
    for work.done in (1, 4):
        ProgressHandler().emit(logging.makeLogRecord({"progress": work}))
    _, bar, wiped, rest = screen.getvalue().split("\r")
    assert (bar.startswith("Copying \\u001b:  25% |"), wiped, rest) == (True, " " * len(bar), "")


def test_status_shows_coverage_and_what_waits(bus):
    bus.run(SAMPLE, first="2025-03-03", last="2025-03-09")
    status = bus.cli("status").out
    assert "coverage       7 days (2025-03-03 to 2025-03-09), 22 events" in status
    assert "days waiting   7 (2025-03-10 to 2025-03-16)" in status
    assert "success, 46 admitted" in status
    bus.refuse("<html>")
    assert "UNRECOGNIZED_INPUT (inbox/conversations.json)" in bus.cli("status").out


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "fly",
        "run --from 2025-03-03",
        "run --from 3.3.2025 --to 4.3.2025",
        "verify --from 2025-03-04 --to 2025-03-03",
        "waive x",
        "ui --port 0",
    ],
)
def test_wrong_usage_exits_with_2(arguments):
    assert cli(*arguments.split()).code == 2


@pytest.mark.parametrize(
    "command", [["query", "SELECT 1"], ["verify"], ["status"], ["search", "x"], ["replay", "trace", "t"]]
)
def test_a_mistyped_folder_is_not_taken_for_an_empty_bus(bus, command):
    outcome = bus.cli(*command)
    assert (outcome.code, "no data folder" in outcome.err, bus.root.exists()) == (1, True, False)


def test_the_folder_comes_from_the_flag_then_the_environment_then_the_default(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("run", "--direct")
    monkeypatch.setenv("EVENTBUS_DATA", "second")
    cli("run", "--direct")
    cli("run", "--direct", "--data", "third")
    assert [len(list(tmp_path.glob(f"{name}/run_records/*"))) for name in ("data", "second", "third")] == [1, 1, 1]


def test_the_folder_may_be_named_before_the_verb(tmp_path):
    assert str(tmp_path / "before") in cli("--data", tmp_path / "before", "status").err
    assert str(tmp_path / "after") in cli("--data", tmp_path / "before", "status", "--data", tmp_path / "after").err


def test_the_version_is_the_projects():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert cli("--version") == (0, f"eventbus {version}\n", "")


def test_bash_completes_verbs_flags_and_values():
    typed = ["sea", "--data x sea", "search --li", "search x --source chatg", "query --format j"]
    ask = "COMP_WORDS=(eventbus {}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); _shtab_eventbus; echo $COMPREPLY"
    script = "\n".join([cli("completion", "bash").out, *map(ask.format, typed)])
    answers = subprocess.run(["bash"], input=script, text=True, capture_output=True, check=True).stdout.split()
    assert answers == ["search", "search", "--limit", "chatgpt_export", "json"]


def test_query_formats(bus):
    bus.run()
    sql = """SELECT -1 AS n, 'a,"b"' || chr(10) AS text, NULL AS gap, DATE '2025-03-03' AS day, [1.5] AS list"""
    assert json.loads(bus.cli("query", sql, "--format", "json").out) == [
        {"n": -1, "text": 'a,"b"\n', "gap": None, "day": "2025-03-03", "list": [1.5]}
    ]
    assert bus.cli("query", sql, "--format", "csv").out == 'n,text,gap,day,list\n-1,"a,""b""\n",,2025-03-03,[1.5]\n'
    assert bus.cli("query", sql).out.splitlines()[::2] == [
        " n  text     gap  day         list",
        '-1  a,"b"\\n       2025-03-03  [1.5]',
    ]
    assert bus.cli("query", "FROM events", "--format", "json").out == "[]\n"
    for reading in (
        "SHOW TABLES",
        "DESCRIBE events",
        "SELECT now()",
        "PIVOT runs ON status USING count(*) GROUP BY command",
    ):
        assert bus.cli("query", reading).code == 0, reading


@pytest.mark.parametrize(
    "sql",
    [
        "SELEC",
        "FROM nowhere",
        "",
        "DROP VIEW events",
        "SELECT 1; COPY (SELECT 1) TO '{root}/warehouse/x.csv'",
        "INSTALL fts",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO '{root}/warehouse/x.csv'",
        "FROM read_text('{root}/.gitignore')",
    ],
)
def test_query_only_reads_the_views(bus, sql):
    bus.run()
    before = bus.files("")
    outcome = bus.cli("query", sql.format(root=bus.root))
    assert (outcome.code, outcome.err.split(":")[0], bus.files("")) == (1, "INVALID_ARGUMENT", before)


def test_text_stays_text_in_the_terminal_and_in_csv(bus):
    active = "\x1b]0;title\x07 \x9b2J \u202e \r evil"
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1"]
    bus.take([chat("c", active, *formulas, title=active)])
    bus.drop("<html>", "\x1b[31m.json")
    sql = "SELECT content FROM messages"
    outputs = [bus.cli("query", sql, "--format", form).out for form in ("table", "csv", "json")]
    outputs += [bus.cli("search", "evil").out, bus.cli("run", "--direct").err, bus.cli("status").out]
    assert not set("".join(outputs)) & set("\x1b\x07\x9b\u202e\r")
    assert json.loads(outputs[2])[0]["content"] == active
    assert [row[0] for row in csv.reader(io.StringIO(outputs[1]))][2:] == [f"'{text}" for text in formulas]


def test_a_closed_pipe_is_no_error(bus):
    bus.run()
    with bus.spawn(
        "query", "FROM range(1000000)", "--format", "csv", stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_smoke_passes_through_dagster_and_leaves_the_data_folder_alone(bus):
    outcome = bus.cli("smoke")
    assert (outcome.code, outcome.out.splitlines()[-1], bus.root.exists()) == (0, "The smoke test passed.", False)


def test_smoke_fails_when_the_product_writes_a_wrong_manifest(monkeypatch):
    monkeypatch.setattr("eventbus_pipeline.bus.predicted.ROLES", ("user",))
    outcome = cli("smoke", "--direct")
    assert (outcome.code, "MANIFEST_MISMATCH" in outcome.err) == (1, True)


def test_a_run_with_nothing_new_loads_no_heavy_library(bus):
    bus.run(SAMPLE)
    script = (
        "import sys, eventbus_pipeline as e; e.run([sys.argv[2]], data=sys.argv[1], direct=True); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, bus.root, SAMPLE], text=True).split()
    assert {"pyarrow", "duckdb", "dagster", "numpy"}.isdisjoint(loaded)
