"""Nothing goes missing on the way in while every check is green."""

import json
import shutil

import pytest

from eventbus_pipeline import Publisher, verify, waive
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline_tests.support.harness import lines, zipped
from eventbus_pipeline_tests.support.inputs import DAY, NOON, T0, chat, event_line, post, trace_event
from eventbus_pipeline_tests.support.library import FILES, answers
from eventbus_pipeline_tests.support.logs import ClaudeLog, CodexLog

TORN = '{"type": "user", "mess\n'


@pytest.fixture
def tool(bus, tmp_path):
    (tmp_path / "tool").mkdir()
    bus.cli("link", tmp_path / "tool")
    return tmp_path / "tool"


def log_of(name, *prompts):
    log = ClaudeLog(name)
    for prompt in prompts:
        log.turn(prompt, "Yes")
    return log.text()


def status(bus):
    return json.loads(bus.cli("status", "--format", "json").out)


def prompts(bus):
    return [text for role, text in bus.said() if role == "user"]


@pytest.mark.parametrize(("flags", "runs_between"), [([], 0), (["--keep-going"], 1)])
def test_a_torn_log_outlives_its_tool_as_an_open_fault_until_it_is_waived(bus, tool, flags, runs_between):
    for said in (["One"], ["One", "Two"]):
        (tool / "s.jsonl").write_text(log_of("s", "One") + TORN + log_of("s", *said)[len(log_of("s", "One")) :])
        assert bus.cli("run", "--direct", *flags).code == 1
    (tool / "s.jsonl").unlink()
    shutil.rmtree(bus.root / "state")
    assert [bus.cli("run", "--direct", *flags).code for _ in range(runs_between)] == [1] * runs_between
    assert (bus.cli("status", "--check").code, len(bus.files("held_back"))) == (1, 1)
    waive(status(bus)["held_back"][0]["run_id"], "torn", data=bus.root)
    bus.run()
    assert (prompts(bus), bus.cli("status", "--check").code, bus.files("held_back")) == (["One", "Two"], 0, {})


def test_a_kept_copy_goes_when_its_log_is_mended_and_stays_when_that_has_lost_lines(bus, tool):
    for name in "ab":
        (tool / f"{name}.jsonl").write_text(log_of(name, "One", "Two") + TORN)
    bus.drop(log_of("mine", "One") + TORN, "mine.jsonl")
    bus.cli("run", "--direct", "--keep-going")
    (tool / "a.jsonl").write_text(log_of("a", "One", "Two"))
    (tool / "b.jsonl").write_text(log_of("b", "One"))
    (bus.root / "inbox/mine.jsonl").unlink()
    assert [bus.cli("run", "--direct", "--keep-going").code for _ in range(2)] == [0, 1]
    assert [item["path"].rpartition("/")[2] for item in status(bus)["held_back"]] == ["b.jsonl"]


def test_status_gives_each_source_with_its_last_reading_and_a_broken_link_is_a_fault(bus, tool):
    def source():
        [found] = status(bus)["sources"]
        return found["is_broken"], bool(found["last_read"]), found["files_unread"]

    (tool / "a.jsonl").write_text(log_of("a", "One"))
    (tool / "odd.jsonl").write_text(lines({"of": "no known tool"}))
    assert (source(), status(bus)["sources"][0]["target"]) == ((False, False, 2), str(tool))
    for _ in range(2):
        assert [warning.code for warning in bus.run().warnings] == ["FILE_NOT_READ"]
    assert (source(), "not read       inbox/tool/odd.jsonl" in bus.cli("status").out) == ((False, True, 0), True)
    (tool / "a.jsonl").write_text(log_of("a", "One", "Two"))
    assert source() == (False, True, 1)
    shutil.rmtree(tool)
    bus.run()
    assert (source(), [fault["code"] for fault in status(bus)["faults"]]) == ((True, True, 0), ["LINK_BROKEN"])
    (bus.root / "inbox/tool").unlink()
    assert bus.cli("status", "--check").code == 0


def test_what_a_zip_held_in_vain_is_read_once_there_is_a_reader(bus, other, monkeypatch):
    pi = next(content for name, content in FILES.items() if name.startswith("pi/") and name.endswith(".jsonl"))
    archive = zipped({"conversations.json": [chat("a", "one")], "pi.jsonl": pi})
    with monkeypatch.context() as earlier:
        earlier.delitem(FORMATS, "pi")
        bus.drop(archive, "export.zip")
        assert [[warning.code for warning in bus.run().warnings] for _ in range(2)] == [["FILE_NOT_READ"]] * 2
    bus.run()
    other.take(archive, "export.zip")
    assert (answers(bus), status(bus)["not_read"]) == (answers(other), [])


@pytest.mark.parametrize("with_state", [True, False])
def test_a_copy_over_another_is_a_fault_and_a_run_takes_the_lost_work_in_again(bus, other, with_state):
    log = CodexLog("c").turn("Before", "Yes")
    bus.take(log.text(), "c.jsonl")
    shutil.copytree(bus.root, other.root)
    bus.drop([chat("a", "In an export")])
    for prompt in ("Only here", "And this"):
        bus.take(log.turn(prompt, "Yes").text(), "c.jsonl")
        other.take([chat(prompt, "Only there")])
    for each in (bus, other):
        shutil.rmtree(each.root / "inbox")
    ignored = shutil.ignore_patterns(*[] if with_state else ["state"])
    shutil.copytree(other.root, bus.root, dirs_exist_ok=True, ignore=ignored)
    assert "RUN_LOST" in bus.cli("verify", "--deep").err
    assert "takes them in again from `raw`" in bus.cli("status").out
    bus.run()
    assert sorted(prompts(bus)) == ["And this", "Before", "In an export", "Only here", "Only there", "Only there"]
    verify(data=bus.root, deep=True)
    assert bus.cli("status", "--check").code == 0


def test_producers_records_that_a_copy_replaced_stay_a_fault_until_waived(bus, other):
    bus.take([chat("a", "one")])
    shutil.copytree(bus.root, other.root)
    for each in (bus, other):
        Publisher(each.root).trace_event(trace_event(0, trace=each.root.name))
        each.run()
    shutil.copytree(other.root, bus.root, dirs_exist_ok=True)
    assert "RUN_LOST" in bus.cli("run", "--direct").err
    waive(bus.records()[-1]["run_id"], "gone", data=bus.root)
    assert (bus.cli("run", "--direct").code, bus.cli("verify", "--deep").code) == (0, 0)


def test_a_lost_raw_is_mended_from_the_start_of_a_log_that_has_grown(bus):
    for count in (1, 2):
        bus.take(log_of("s", *"ABC"[:count]), "s.jsonl")
    before = bus.raw()
    shutil.rmtree(bus.root / "raw")
    bus.take(log_of("s", *"ABC"), "s.jsonl")
    assert (before.items() < bus.raw().items(), len(bus.raw())) == (True, 3)
    verify(data=bus.root, deep=True)


@pytest.mark.parametrize("gone", ["waivers", "waivers inbox", ""])
def test_a_waived_record_comes_in_once_the_rules_allow_it(bus, monkeypatch, gone):
    monkeypatch.setenv("EVENTBUS_FIRST_DAY", "2025-03-03")
    bus.drop(lines(post("early post", created_at="2025-03-02T12:00:00Z")), "posts.jsonl")
    waive(bus.refuse([chat("a", "early", start=T0 - DAY), chat("b", "in time")]).run_id, "old", data=bus.root)
    bus.run()
    for name in gone.split():
        shutil.rmtree(bus.root / name)
    monkeypatch.setenv("EVENTBUS_FIRST_DAY", "2025-03-01")
    bus.run()
    posts = [] if "inbox" in gone else ["early post"]  # a file of producers' records is not retained
    assert [text for _, text in bus.said()] == ["early", *posts, "in time"]
    ledger = bus.files("ledger")
    assert (bus.run().counters.files_read_again, bus.files("ledger")) == (0, ledger)


def test_a_reject_whose_waiver_is_deleted_is_a_fault_again(bus):
    waive(bus.refuse(log_of("s", "One") + TORN, "s.jsonl").run_id, "torn", data=bus.root)
    bus.run()
    shutil.rmtree(bus.root / "waivers")
    assert "MALFORMED_JSONL" in bus.cli("run", "--direct").err


def test_the_same_post_appended_twice_is_two_messages(bus):
    for count in (0, 1, 2):
        bus.take(lines(event_line(), *[post("again", created_at=NOON)] * count), "mixed.jsonl")
    bus.take(lines(event_line(), *[post("again", created_at=NOON)] * 2, event_line("evt_2")), "mixed.jsonl")
    assert bus.sql("SELECT seq, body FROM thread_messages ORDER BY 1") == [(1, "again"), (2, "again")]


def test_an_idle_run_over_a_linked_folder_has_a_short_record(bus, tool):
    for number in range(60):
        (tool / f"{number}.jsonl").write_text(log_of(f"s{number}", "One"))
        (tool / f"odd-{number}.jsonl").write_text(lines({"of": "no known tool"}))
    bus.run()
    (tool / "0.jsonl").unlink()
    said, [*_, record] = bus.cli("run", "--direct").out, bus.records()
    assert (said.startswith("Nothing new."), record["inputs"], record["counters"]["duplicate"]) == (True, [], 0)
    assert len(json.dumps(record, indent=2)) < 3000
    assert "tool/0.jsonl" not in (bus.root / "state/inputs.json").read_text()
    named = bus.run(tool)
    assert (len(named.inputs), named.counters.duplicate) == (59, 118)
