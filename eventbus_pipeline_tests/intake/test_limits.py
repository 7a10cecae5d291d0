import gzip
import json
import subprocess
import sys
import zipfile

import pytest

from eventbus_pipeline_tests.support.harness import EVENTBUS, lines, zipped
from eventbus_pipeline_tests.support.inputs import action, chat, event_line

PEAK_OF_A_CHILD = """import resource, subprocess, sys
code = subprocess.run(sys.argv[1:]).returncode
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(code, peak // (1024 * 1024 if sys.platform == "darwin" else 1024))"""


def nested(depth):
    return "[" * depth + "]" * depth


@pytest.mark.long
def test_a_40_mb_message_reaches_duckdb(bus):
    bus.take(zipped({"conversations.json": [chat("c", "é" + "x" * 40_000_000, "short")]}), "export.zip")
    assert bus.sql("SELECT length(content) FROM messages") == [(40_000_001,), (5,)]


@pytest.mark.long
def test_a_chain_of_40000_messages_reaches_duckdb(bus):
    bus.take([chat("c", *map(str, range(40_000)), step=0)])
    assert bus.sql("SELECT count(*) FROM messages WHERE on_latest_branch AND position = content::INT + 1") == [
        (40_000,)
    ]


def test_the_deepest_json_that_is_allowed_reaches_duckdb(bus, monkeypatch):
    monkeypatch.setenv("EVENTBUS_MAX_JSON_DEPTH", "700")
    bus.take(lines(action(metadata={"a": "DEEP"}), event_line(b="DEEP")).replace('"DEEP"', nested(698)), "deep.jsonl")
    assert bus.sql("SELECT count(*) FROM events") == [(2,)]


ZIPS = zipped({"a.zip": zipped({"conversations.json": [chat("c", "x")]})})


@pytest.mark.parametrize(
    ("setting", "content", "name"),
    [
        ("EVENTBUS_MAX_RECORD_MB=1", lambda: [chat("a", "x"), chat("b", "x" * 1_100_000)], "a.json"),
        ("EVENTBUS_MAX_RECORD_MB=1", lambda: lines(event_line(content="x" * 1_100_000)), "a.jsonl"),
        (
            "EVENTBUS_MAX_JSON_DEPTH=20",
            lambda: [chat("a", "x"), chat("b", "x", extra=json.loads(nested(20)))],
            "a.json",
        ),
        ("EVENTBUS_MAX_ZIP_DEPTH=1", lambda: ZIPS, "a.zip"),
        ("EVENTBUS_MAX_ZIP_RATIO=1", lambda: zipped({"c.json": [chat("b", "x" * 3_000_000)]}), "a.zip"),
        (
            "EVENTBUS_MAX_ZIP_RATIO=1",
            lambda: gzip.compress(json.dumps([chat("b", "x" * 3_000_000)]).encode()),
            "a.json.gz",
        ),
    ],
)
def test_each_limit_can_be_set_and_is_named(bus, monkeypatch, setting, content, name):
    variable, value = setting.split("=")
    monkeypatch.setenv(variable, value)
    [fault] = bus.refuse(content(), name).faults
    assert fault.code == "INPUT_TOO_LARGE"
    assert variable in fault.message
    monkeypatch.delenv(variable)
    assert bus.run().counters.admitted > 0


def bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("conversations.json", "w") as member,
    ):
        member.write(b'[{"mapping": "')
        for _ in range(500):
            member.write(b"x" * 1_000_000)


@pytest.mark.parametrize(
    ("write", "settings", "limit"),
    [
        (bomb, {"EVENTBUS_MAX_ZIP_RATIO": "100"}, "EVENTBUS_MAX_ZIP_RATIO"),
        (bomb, {"EVENTBUS_MAX_ZIP_RATIO": "9999", "EVENTBUS_MAX_RECORD_MB": "20"}, "EVENTBUS_MAX_RECORD_MB"),
        (lambda path: path.write_text("[" * 30_000_000), {}, "EVENTBUS_MAX_JSON_DEPTH"),
    ],
)
@pytest.mark.long
def test_a_refusal_takes_little_memory(bus, tmp_path, monkeypatch, write, settings, limit):
    write(tmp_path / "input")
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    command = [
        sys.executable,
        "-c",
        PEAK_OF_A_CHILD,
        *EVENTBUS,
        "run",
        "--direct",
        "--data",
        bus.root,
        tmp_path / "input",
    ]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    code, peak_mb = map(int, result.stdout.split())
    assert (code, limit in result.stderr, "Traceback" in result.stderr) == (1, True, False)
    assert peak_mb < 200
    assert bus.files("tmp") == {}


def test_a_bad_setting_is_named(bus, monkeypatch):
    monkeypatch.setenv("EVENTBUS_WORKERS", "many")
    assert "INVALID_ARGUMENT: EVENTBUS_WORKERS" in bus.cli("run", "--direct").err
