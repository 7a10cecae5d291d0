import json

import pytest

from eventbus_pipeline import EventBusError
from eventbus_pipeline_tests.support.harness import lines, zipped
from eventbus_pipeline_tests.support.inputs import chat, claude_line

BOTH_WAYS = pytest.mark.parametrize("way", [["--direct"], []], ids=["direct", "dagster"])


@pytest.fixture(autouse=True)
def _inputs(bus):
    bus.drop([chat("c", "sound")], "good.json")
    bus.drop(lines(claude_line("a", None, "user", "beside a torn line")) + "{torn\n", "logs/s.jsonl")


@BOTH_WAYS
def test_the_sound_files_get_in_only_with_the_flag(bus, way):
    plain = bus.cli("run", *way)
    assert (plain.code, plain.out, "Nothing new was admitted" in plain.err, bus.said()) == (1, "", True, [])
    outcome = bus.cli("run", "--keep-going", *way)
    assert (outcome.code, outcome.out.splitlines()[1]) == (1, "  admitted       1")
    assert ("MALFORMED_JSONL (inbox/logs/s.jsonl, line 2" in outcome.err, "held back" in outcome.err) == (True, True)
    assert bus.sql("SELECT content FROM messages") == [("sound",)]
    [_, record] = bus.records()
    assert (record["status"], "finished_at" in record, [fault["code"] for fault in record["errors"]]) == (
        "error",
        True,
        ["MALFORMED_JSONL"],
    )


def test_python_raises_after_the_work_is_done(bus):
    with pytest.raises(EventBusError) as caught:
        bus.run(keep_going=True)
    assert (caught.value.run_id, bus.said()) == (bus.records()[0]["run_id"], [("user", "sound")])


def test_files_with_the_same_bytes_are_each_held_back_or_admitted_on_their_own(bus):
    sound, faulty = [chat("sound", "kept")], [chat("faulty", "never", start=-1)]
    bus.drop(zipped({"conversations-1.json": sound, "conversations-2.json": faulty}), "a.zip")
    for name, content in {"b.json": sound, "c.json": faulty, "d.json": faulty}.items():
        bus.drop(content, name)
    assert bus.cli("run", "--direct", "--keep-going").code == 1
    held = json.loads(bus.cli("status", "--format", "json").out)["held_back"]
    assert [item["path"] for item in held] == ["inbox/a.zip", "inbox/c.json", "inbox/d.json", "inbox/logs/s.jsonl"]
    assert sorted(bus.said()) == [("user", "kept"), ("user", "sound")]
