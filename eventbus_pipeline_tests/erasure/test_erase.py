"""`eventbus erase` and `eventbus secrets`, as a person uses them."""

import json
import shutil
import sys
from contextlib import suppress
from itertools import count

import pytest

from eventbus_pipeline import BusReader, IdempotencyConflictError, Publisher, Replay, verify, waive
from eventbus_pipeline.erasure.new_ledger import NewLedger
from eventbus_pipeline.filters import scanner
from eventbus_pipeline_tests.ledger.test_raw import NAME, session
from eventbus_pipeline_tests.project.test_stored_formats import unpack
from eventbus_pipeline_tests.support.erasure import erase, erase_text, holding, made_up_key
from eventbus_pipeline_tests.support.failing_disk import Killed, failing
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import DAY, T0, chat, post, trace_event
from eventbus_pipeline_tests.support.library import answers
from eventbus_pipeline_tests.support.logs import ClaudeLog, CodexLog

KEY, DAY_ONE = made_up_key(), "2025-03-03"


def secrets(bus):
    return json.loads(bus.cli("secrets", "--format", "json").out)


def texts(bus):
    return [text for (text,) in bus.sql("SELECT content FROM messages ORDER BY ts, position")]


def test_secrets_are_found_wherever_they_lie_and_never_printed(bus):
    keys, log = [made_up_key(seed) for seed in range(6)], ClaudeLog("s1")
    call = log.reply({"type": "tool_use", "id": "t", "name": "Bash", "input": {"command": f"echo\n{keys[0]}\n"}})
    log.bookkeeping("file-history-snapshot", note=f"only in raw:\t{keys[1]}")
    bus.drop(log.text(), "s1.jsonl")
    bus.take([chat("a", "draft", title=f"Use {keys[2]}")])
    assert (len(secrets(bus)), call) == (3, "s1-0")
    bus.take([chat("a", f"revised to {keys[3]}")])
    Publisher(bus.root).thread_message(post(f"at the door {keys[4]}"))
    found = secrets(bus)
    assert sorted((each["conversations"], len(each["events"])) for each in found) == [
        *[([], 0)] * 2,
        *[(["a"], 1)] * 2,
        (["s1"], 1),
    ]
    shown = bus.cli("secrets", "--check")
    assert (shown.code, found[0]["kind"], any(key[8:14] in shown.out for key in keys)) == (
        1,
        "stripe-access-token",
        False,
    )
    bus.cli("secrets", "--harmless", found[0]["secret_id"])
    assert json.loads(bus.cli("status", "--format", "json").out)["secrets"] == 4
    erase(bus, "--secret", found[1]["secret_id"])
    erase(bus, "--secrets")
    assert (len(holding(bus, *keys)), bus.cli("secrets", "--check").code) == (1, 0)


def test_an_erasure_whose_new_day_fails_a_check_changes_nothing(bus, monkeypatch):
    bus.take([chat("a", "one"), chat("b", "two", "three")])
    before, first = (bus.files(), bus.files("ledger")), {}
    monkeypatch.setattr(NewLedger, "_line", lambda _, line, day, __: first.setdefault(day, line))  # a fault of our own
    refused = bus.cli("erase", "--conversation", "a", "--reason", "test", "--yes")
    assert (refused.code, "DUPLICATE_EVENT_ID" in refused.err) == (1, True)
    assert (bus.files(), bus.files("ledger")) == before


def test_without_the_scanner_secrets_says_what_is_missing(bus, monkeypatch):
    bus.take([chat("a", "one")])
    monkeypatch.setattr(scanner, "_scanners", [])
    monkeypatch.setitem(sys.modules, "kingfisher_sdk", None)
    assert "pip install kingfisher-secret-scanner" in bus.cli("secrets").err


def test_masked_secrets_are_never_stored(bus, monkeypatch):
    monkeypatch.setenv("EVENTBUS_MASK_SECRETS", "true")
    log = ClaudeLog("s1")
    for number in range(2):
        log.turn(f"Use {KEY} now", f"Done {number}")
        bus.take(log.text(), "s1.jsonl")
    Publisher(bus.root).thread_message(post(f"and {KEY}"))
    monkeypatch.delenv("EVENTBUS_MASK_SECRETS")
    log.turn("Thanks", "Welcome")
    assert bus.take(log.text(), "s1.jsonl").counters.revised == 0
    assert (texts(bus)[:3], holding(bus, KEY)) == (["Use [erased] now", "Done 0", "Use [erased] now"], {})
    verify(data=bus.root, deep=True)


def test_it_says_what_would_go_and_changes_nothing_without_yes(bus):
    parent = ClaudeLog("parent")
    parent.turn("Private matter", "Understood")
    fork = ClaudeLog("fork", start=DAY).copy(parent, marked=True)
    fork.turn("Own turn", "Own reply")
    bus.drop(fork.text(), "fork.jsonl")
    bus.take(parent.text(), "parent.jsonl")
    before, asked = bus.files("ledger"), bus.cli("erase", "--conversation", "parent", "--reason", "private")
    assert (asked.code, bus.files("ledger")) == (2, before)
    assert [line.split()[:2] for line in asked.out.splitlines()[1:5]] == [
        *(["conversations", "1"], ["forks", "1,"], ["events", "2"], ["days", "1"])
    ]
    assert "must still be revoked" in erase(bus, "--conversation", "parent").out
    assert bus.sql("SELECT reason, kind, events, days FROM erasures") == [("for the test", "conversation", 3, 2)]
    for log in (parent, fork):
        log.turn(f"Later in {log.session}", "Yes")
        bus.drop(log.text(), f"{log.session}.jsonl")
    assert bus.run().counters.skipped_by_reason["erased"] == 6
    assert (texts(bus), holding(bus, "Private matter", "Later in parent")) == (
        ["Own turn", "Own reply", "Later in fork", "Yes"],
        {},
    )


def test_a_project_and_old_conversations(bus):
    for name, start, cwd in (("old", 0, "/w/a"), ("client", 2 * DAY, "/w/client"), ("new", 2 * DAY, "/w/a")):
        (log := ClaudeLog(name, start, cwd=cwd)).turn(f"In {name}", "Yes")
        bus.drop(log.text(), f"{name}.jsonl")
    bus.run()
    erase(bus, "--before", "2025-03-04")
    erase(bus, "--project", "client")
    assert (texts(bus), "nothing to erase" in erase(bus, "--before", "2025-03-04").out) == (["In new", "Yes"], True)
    verify(data=bus.root, deep=True)


def test_only_the_days_that_held_it_change_and_their_manifests_say_so(bus):
    bus.take([chat("a", "one", "hunter2 it is", "three", step=DAY // 2), chat("b", "four", start=T0 + 2 * DAY)])
    before, ids = bus.files(), [event["event_id"] for event in bus.events()]
    old = BusReader(bus.root).manifest(DAY_ONE).integrity.sha256
    erase_text(bus, "hunter2\r\n".encode("utf-16"))
    assert [name for name, data in bus.files().items() if before[name] != data] == [
        *(f"eventbus/daily/{DAY_ONE}.jsonl", f"eventbus/manifest/{DAY_ONE}.manifest.json")
    ]
    assert [each.previous_sha256 for each in BusReader(bus.root).manifest(DAY_ONE).erasures] == [old]
    assert ([event["event_id"] for event in bus.events()], texts(bus)[1]) == (ids, "[erased] it is")
    bus.take([chat("a", "one", "hunter2 it is", "three", "hunter2 again", step=DAY // 2)])
    assert (holding(bus, "hunter2"), bus.sql("FROM revisions")) == ({}, [])
    bus.day_file(DAY_ONE).write_bytes(before[f"eventbus/daily/{DAY_ONE}.jsonl"])
    bus.manifest(DAY_ONE).write_bytes(before[f"eventbus/manifest/{DAY_ONE}.manifest.json"])
    assert "MANIFEST_MISMATCH" in bus.cli("run", "--direct").err
    assert (bus.cli("rebuild", DAY_ONE).code, holding(bus, "hunter2")["hunter2"][0][:10]) == (0, "quarantine")
    erase_text(bus, "hunter2")
    assert holding(bus, "hunter2") == {}


@pytest.mark.parametrize(
    ("text", "also_whole"), [("create_time", False), ("part\nsecond", False), ("part\nsecond", True)]
)
def test_a_text_that_cannot_be_replaced_is_refused_and_nothing_changes(bus, tmp_path, text, also_whole):
    conversation = chat("a", "one", "first part\nsecond part" if also_whole else "two")
    conversation["mapping"]["m0"]["message"]["content"]["parts"] = ["first part", "second part"]
    bus.take([conversation])
    (tmp_path / "text").write_text(text)
    before, outcome = bus.files("ledger"), bus.cli("erase", "--text-from", tmp_path / "text", "--reason", "r", "--yes")
    assert (outcome.code, "Nothing was erased" in outcome.err, bus.files("ledger")) == (1, True, before)


def test_a_codex_log_gets_the_ids_of_a_fresh_import_and_goes_on_growing(bus, other):
    log = CodexLog("c").turn("First", "Yes").turn(f"Use {KEY}", "Done").turn("Third", "Fine")
    bus.take(log.text(), "c.jsonl")
    erase_text(bus, KEY)
    shutil.rmtree(bus.root / "raw")
    bus.take(log.turn(f"Again {KEY}", "Sure").text(), "c.jsonl")
    other.take(log.text().replace(KEY, "[erased]"), "c.jsonl")
    assert (answers(bus), len(bus.events()), holding(bus, KEY)) == (answers(other), len(other.events()), {})
    verify(data=bus.root, deep=True)


def test_a_file_that_is_kept_as_changes(bus):
    for turns in range(1, 5):
        bus.take(session(turns), NAME)
    erase_text(bus, text := texts(bus)[2][:30])
    assert (holding(bus, text), len(texts(bus))) == ({}, 8)
    verify(data=bus.root, deep=True)


def test_producers_retries_are_duplicates_and_their_sequences_go_on(bus):
    publisher, first = Publisher(bus.root), post(f"Use {KEY}", idempotency_key="k1")
    publisher.thread_message(first)
    for seq in (0, 1):
        publisher.trace_event(trace_event(seq))
    bus.run()
    erase_text(bus, KEY)
    erase(bus, "--conversation", "t1")
    for _ in range(2):
        assert (publisher.thread_message(first).duplicate, publisher.trace_event(trace_event(1)).duplicate) == (
            True,
        ) * 2
        shutil.rmtree(bus.root / "journal")
    with pytest.raises(IdempotencyConflictError):
        publisher.thread_message(post("Something else", idempotency_key="k1"))
    assert publisher.thread_message(post(f"Again {KEY}")).record["seq"] == 2
    assert not publisher.trace_event(trace_event(2)).duplicate
    assert bus.run().counters.skipped_by_reason == {"erased": 1}
    assert (texts(bus), Replay(bus.root).trace_events("t1")) == (["Use [erased]", "Again [erased]"], [])
    assert holding(bus, KEY, "Refund an order", "o-1") == {}


def test_faulty_logs_their_waivers_and_the_backup(bus, other, tmp_path):
    (tool := tmp_path / "tool").mkdir()
    logs = {name: ClaudeLog(name) for name in ("waived", "held")}
    bus.cli("link", tool)
    for name, log in logs.items():
        log.turn(f"Use {KEY}", "Done")
        (tool / f"{name}.jsonl").write_text(log.text() + f'{{"type": "user", "{name}": "{KEY}\n')
        bus.cli("run", "--direct", "--keep-going")
        if name == "waived":
            waive(bus.records()[-1]["run_id"], f"torn at {KEY}", data=bus.root)
    Publisher(bus.root).thread_message(post(KEY))
    bus.cli("backup", other.root)
    other.cli("rebuild", DAY_ONE)
    erase_text(bus, KEY)
    assert bus.cli("backup", other.root).code == 0
    assert (holding(bus, KEY), holding(other, KEY)) == ({}, {})
    with (tool / "waived.jsonl").open("a") as file:
        file.write(lines({"type": "summary"}))
    for each in (bus, other):
        assert each.cli("run", "--direct", "--keep-going").err.count("MALFORMED_JSONL") == 1
        assert (holding(each, KEY), each.cli("verify", "--deep").code) == ({}, 0)
    assert other.files() == bus.files()


@pytest.mark.parametrize(("release", "text"), [("v1", "draft"), ("0.2", "tangerine-otter-41")])
def test_folders_of_earlier_releases(bus, release, text):
    shutil.rmtree(unpack(release, bus).root / "inbox", ignore_errors=True)
    assert holding(bus, text)
    erase_text(bus, text)
    [(name,)] = bus.sql("SELECT min(conversation_id) FROM conversations WHERE source_system = 'claude_code'")
    erase(bus, "--conversation", name)
    verify(data=bus.root, deep=True)
    assert (holding(bus, text), bus.sql(f"FROM events WHERE conversation_id = '{name}'")) == ({}, [])


def test_without_its_filter_nothing_is_taken_in(bus):
    bus.take([chat("a", KEY)])
    erase_text(bus, KEY)
    shutil.rmtree(bus.root / "ledger/filters")
    assert ["ledger/filters/" in bus.cli(*command).err for command in (["run", "--direct"], ["verify", "--deep"])] == [
        True
    ] * 2


@pytest.mark.parametrize("step", [pytest.param(1, marks=pytest.mark.crashes, id="all"), pytest.param(61, id="some")])
def test_after_a_kill_at_any_file_operation_one_run_gives_all_of_it_or_none(bus, tmp_path, step):
    bus.drop(lines(post(f"Posted {KEY}", created_at="2025-03-03T12:00:00Z")), "posts.jsonl")
    bus.drop(CodexLog("c").turn(f"Use {KEY}", "Done").text(), "c.jsonl")
    bus.take([chat("a", KEY, "Noted", start=T0 + DAY)])
    shutil.copytree(bus.root, tmp_path / "start")
    (tmp_path / "text").write_text(KEY)
    none, outcomes = texts(bus), []
    everything = [text.replace(KEY, "[erased]") for text in none]
    for number in count(1 + step // 2, step):
        shutil.rmtree(bus.root)
        shutil.copytree(tmp_path / "start", bus.root)
        with suppress(Killed), failing(bus.root, number, kill=True) as disk:
            bus.cli("erase", "--text-from", tmp_path / "text", "--reason", "r", "--yes")
        if not disk.failed:
            break
        reader = BusReader(bus.root)
        seen = {KEY in event.content for day in reader.days() for event in reader.events(day) if event.role == "user"}
        with failing(bus.root, None):
            bus.run()
            verify(data=bus.root, deep=True)
        outcomes.append(is_erased := texts(bus) != none)
        assert (texts(bus), seen) == (everything if is_erased else none, {not is_erased}), number
        assert not (is_erased and holding(bus, KEY)), number
    print(f"erasure: {len(outcomes)} kills")
    assert (outcomes == sorted(outcomes), set(outcomes)) == (True, {False, True})
