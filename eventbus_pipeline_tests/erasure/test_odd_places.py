"""Text in the places that are easy to miss, and erasure beside files that are damaged or lost."""

import json
import shutil

import pytest
import zstandard

from eventbus_pipeline import verify, waive
from eventbus_pipeline_tests.support.erasure import erase, erase_text, holding, made_up_key
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import T0, chat
from eventbus_pipeline_tests.support.logs import ClaudeLog

KEY = made_up_key()


def found(bus):
    return json.loads(bus.cli("secrets", "--format", "json").out)


def texts(bus):
    return [text for (text,) in bus.sql("SELECT content FROM messages ORDER BY ts, position")]


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", None), ("utf-16", None), ("utf-16", -1)])
def test_a_secret_in_a_saved_tool_result(bus, encoding, end):
    bus.take(f"TOKEN={KEY}\nDONE".encode(encoding)[:end], "projects/shop/s1/tool-results/a.txt")
    assert len(found(bus)) == 1
    erase(bus, "--secrets")
    bus.run()
    assert (holding(bus, KEY, KEY.encode("utf-16-le")), found(bus)) == ({}, [])


def test_a_file_in_utf_16_that_a_crash_left_in_raw(bus):
    bus.take([chat("a", f"Use {KEY}")])
    (left := bus.root / f"raw/{'0' * 64}.txt.zst").write_bytes(zstandard.compress(KEY.encode("utf-16")))
    erase_text(bus, KEY)
    assert not left.exists()


def leave_only_the_kept_copy(bus, tmp_path, encoding, end=None):
    (log := ClaudeLog("s1")).turn(f"Use {KEY}", "Yes")
    (tool := tmp_path / "tool").mkdir()
    (tool / "s1.jsonl").write_bytes((log.text() + '{"type": "user", "mess\n').encode(encoding)[:end])
    bus.cli("link", tool)
    bus.cli("run", "--direct", "--keep-going")
    (tool / "s1.jsonl").unlink()


@pytest.mark.parametrize("end", [None, -1])
def test_a_secret_in_the_kept_copy_of_a_faulty_log_in_utf_16(bus, tmp_path, end):
    leave_only_the_kept_copy(bus, tmp_path, "utf-16", end)
    assert len(found(bus)) == 1
    erase(bus, "--secrets")
    assert (holding(bus, KEY, KEY.encode("utf-16-le")), found(bus)) == ({}, [])


def test_a_secret_in_the_kept_copy_of_a_faulty_log_that_is_gone(bus, tmp_path):
    leave_only_the_kept_copy(bus, tmp_path, "utf-8")
    assert len(found(bus)) == 1
    erase(bus, "--secrets")
    assert bus.cli("run", "--direct").code == 1
    waive(bus.records()[-1]["run_id"], "torn", data=bus.root)
    bus.run()
    assert (holding(bus, KEY), texts(bus)) == ({}, ["Use [erased]", "Yes"])


@pytest.mark.parametrize("what", ["text", "conversation"])
def test_an_export_that_was_cut_off_and_waived(bus, what):
    whole = json.dumps([chat("a", f"Use {KEY}"), chat("b", "stays"), chat("c", f"Also {KEY}", "and more")])
    waive(bus.refuse(whole[: whole.rindex(KEY) + 60]).run_id, "cut off", data=bus.root)
    bus.run()
    erase_text(bus, KEY) if what == "text" else erase(bus, "--conversation", "a")
    bus.run()
    verify(data=bus.root, deep=True)
    assert texts(bus) == ["Use [erased]"] * (what == "text") + ["stays"]
    assert holding(bus, KEY if what == "text" else f"Use {KEY}") == {}


def test_another_producers_line_that_uses_a_known_name_for_something_else(bus):
    source = {"source_system": "theirs", "source_record_id": "1", "source_uri": "x"}
    line = {"schema_version": "event.v1", "event_id": "e1", "timestamp_ms": T0 * 1000, "role": "user", "source": source}
    other = line | {"event_id": "e2", "content": f"Use {KEY}", "conversation_id": "b", "model": {"name": KEY}}
    bus.take(lines(line | {"content": "goes away", "conversation_id": "a", "hidden": "no"}, other), "theirs.jsonl")
    erase(bus, "--conversation", "a")
    erase(bus, "--secrets")
    bus.run()
    assert (holding(bus, KEY, "goes away"), texts(bus)) == ({}, ["Use [erased]"])


def test_a_log_whose_start_is_lost_from_raw(bus):
    log = ClaudeLog("s1")
    for prompt in ("First", f"Use {KEY}"):
        log.turn(prompt, "Yes")
        bus.take(log.text(), "s1.jsonl")
    next(bus.root / name for name, content in bus.raw().items() if b"First" in content).unlink()
    shutil.rmtree(bus.root / "inbox")
    erase_text(bus, KEY)
    assert holding(bus, KEY) == {}
    log.turn("Last", "Yes")
    bus.take(log.text(), "s1.jsonl")
    verify(data=bus.root, deep=True)
    assert (holding(bus, KEY), texts(bus)[::2]) == ({}, ["First", "Use [erased]", "Last"])


def test_a_damaged_file_in_raw_stops_the_search_and_the_erasure(bus):
    bus.take([chat("a", f"Use {KEY}")])
    next(bus.root.glob("raw/*")).write_bytes(b"damaged")
    before = bus.files()
    for command in (["secrets"], ["erase", "--conversation", "a", "--reason", "test", "--yes"]):
        assert "MANIFEST_MISMATCH (raw/" in bus.cli(*command).err
    assert bus.files() == before


def test_a_waived_log_that_was_filtered_is_read_again_once_the_waiver_is_gone(bus):
    (log := ClaudeLog("s1")).turn(f"Use {KEY}", "Yes")
    waive(bus.refuse('{"type": "user", "mess\n' + log.text(), "s1.jsonl").run_id, "torn", data=bus.root)
    bus.run()
    erase_text(bus, KEY)
    shutil.rmtree(bus.root / "waivers")
    assert "MALFORMED_JSONL" in bus.cli("run", "--direct").err
    assert holding(bus, KEY) == {}


@pytest.mark.parametrize(
    ("order", "said"),
    [
        (["--conversation", "chat-"], "2 conversations have an id that begins"),
        (["--project", " "], "Name the project"),
        (["--secret", "0123"], "No secret, or more than one"),
        (["--from", "nowhere"], "no data folder"),
    ],
)
def test_an_order_that_names_nothing_or_too_much_is_refused(bus, order, said):
    bus.take([chat("chat-1", "one"), chat("chat-2", "two")])
    assert said in bus.cli("erase", *order, "--reason", "test", "--yes").err
    assert texts(bus) == ["one", "two"]
