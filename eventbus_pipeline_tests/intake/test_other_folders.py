"""Another data folder is an input: the law Merge, and what can go wrong with a copy."""

import json
import random
import shutil
from dataclasses import replace

import pytest

from eventbus_pipeline import Publisher, Replay, verify, waive
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.owners import name_the_folder, names_now
from eventbus_pipeline_tests.project.test_laws import SHARE_AN_ID
from eventbus_pipeline_tests.project.test_stored_formats import unpack
from eventbus_pipeline_tests.support.erasure import erase, erase_text, holding
from eventbus_pipeline_tests.support.failing_disk import unwritable
from eventbus_pipeline_tests.support.harness import Bus, lines
from eventbus_pipeline_tests.support.inputs import NOON, action, chat, post, trace_event
from eventbus_pipeline_tests.support.library import FILES, answers, fill
from eventbus_pipeline_tests.support.logs import ClaudeLog, CodexLog
from eventbus_pipeline_tests.support.rows import assert_same

WHOSE = "SELECT conversation_id, owner, machine FROM conversations ORDER BY 1"


def named(bus, owner, machine="laptop"):
    DataFolder(bus.root).prepare()
    name_the_folder(DataFolder(bus.root), names_now(owner, machine))
    return bus


def status(bus):
    return json.loads(bus.cli("status", "--format", "json").out)


def texts(bus):
    return sorted(text for (text,) in bus.sql("SELECT content FROM messages"))


def log_of(name, *prompts):
    log = ClaudeLog(name)
    for prompt in prompts:
        log.turn(prompt, "Yes")
    return log.text()


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 4))])
def test_merge_three_folders_in_a_ring_end_with_the_views_of_one_import(bus, tmp_path, seed):
    rng, owners = random.Random(seed), ["cy", "ada", "bo"]
    buses = [named(Bus(tmp_path / owner), owner) for owner in owners]
    names = [name for name in FILES if name not in SHARE_AN_ID]
    names = names if seed else rng.sample(names, len(names) // 3)
    holders = {name: rng.sample(buses, rng.choice([1, 1, 2])) for name in names}
    for each, following in zip(buses, [*buses[1:], buses[0]], strict=True):
        each.cli("link", following.root)
        Publisher(each.root).trace_event(trace_event(0, trace=each.root.name))
        Publisher(each.root).agent_action(action(each is buses[1]))
    for share in (rng.random(), 1):
        for each in rng.sample(buses, 3):
            mine = {name: FILES[name] for name in names if each in holders[name]}
            cut = {name: data[: int(len(data) * share)] for name, data in mine.items() if name.endswith(".jsonl")}
            fill(each, mine if share == 1 else {name: data for name, data in cut.items() if data.strip(b"\0")})
    for each in [*buses[::-1], *buses[::-1]]:
        each.run()
    for each in buses:
        mine = tmp_path / f"of-{each.root.name}"
        shutil.copytree(each.root / "inbox", mine, ignore=lambda at, _: owners * str(at).endswith("inbox"))
        mine.joinpath("trace.jsonl").write_text(lines(trace_event(0, trace=each.root.name)))
        mine.joinpath("action.jsonl").write_text(lines(action(each is buses[1])))
        bus.run(mine, owner=each.root.name, machine="laptop")
    ledgers = [each.files("ledger") for each in buses]
    for each, ledger in zip(buses, ledgers, strict=True):
        shutil.rmtree(each.root / "state")
        assert (each.run().counters.admitted, each.files("ledger")) == (0, ledger)
        assert_same(answers(each), answers(bus))
    assert {owner for _, owner, _ in bus.sql(WHOSE)} == set(owners)
    verify(data=buses[0].root, deep=True)


def test_a_shared_conversation_counts_once_under_the_same_owner_in_any_order(bus, other, tmp_path):
    (tmp_path / "s.jsonl").write_text(log_of("s", "One"))
    for name, own in (("zoe", "z"), ("bo", "b")):
        (tmp_path / f"{name}.json").write_text(json.dumps([chat("both", "Hello"), chat(own, "Mine")]))
    named(bus, "zoe").run(tmp_path / "s.jsonl", tmp_path / "zoe.json")
    for each, owners in ((bus, ["bo"]), (named(other, "zoe"), ["bo", "zoe"])):
        for owner in owners:
            each.run(tmp_path / "s.jsonl", tmp_path / f"{owner}.json", owner=owner)
    expected = [("b", "bo", "laptop"), ("both", "bo", "laptop"), ("s", "bo", "laptop"), ("z", "zoe", "laptop")]
    assert bus.sql(WHOSE) == other.sql(WHOSE) == expected
    assert bus.sql("SELECT owner, sum(output_tokens) FROM model_requests GROUP BY 1") == [("bo", 1)]


def test_names_are_put_right_without_reading_anything_again(bus, other, tmp_path, monkeypatch):
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/l.jsonl").write_text(log_of("linked", "One"))
    (tmp_path / "r.jsonl").write_text(log_of("named", "One"))
    named(other, "b0").take(log_of("theirs", "One"), "t.jsonl")
    named(bus, "ada").cli("link", tmp_path / "logs", "--owner", "cyy", "--machine", "desk")
    bus.cli("link", other.root)
    bus.run(tmp_path / "r.jsonl", owner="dii")
    ledger = bus.files("ledger")
    named(other, "bo")
    bus.cli("link", tmp_path / "logs", "--owner", "cy")
    assert "di on laptop" in bus.cli("owners", "--rename", "dii", "di").out
    bus.run()
    expected = [("linked", "cy", "desk"), ("named", "di", "laptop"), ("theirs", "bo", "laptop")]
    assert (bus.sql(WHOSE), bus.files("ledger")) == (expected, ledger)
    for name, found in list(FORMATS.items()):
        monkeypatch.setitem(FORMATS, name, replace(found, version=found.version + 1))
    assert (bus.run().counters.files_read_again, bus.sql(WHOSE)) == (3, expected)
    (bus.root / "owners.json").unlink()
    assert [owner for _, owner, _ in json_rows(bus)] == ["cyy", "dii", "b0"]


def json_rows(bus):
    return [tuple(row.values()) for row in json.loads(bus.cli("query", WHOSE, "--format", "json").out)]


def test_two_copies_that_went_their_own_ways_come_together(bus, other):
    named(bus, "ada").take(log_of("s", "One"), "s.jsonl")
    shutil.copytree(bus.root, other.root)
    bus.take([chat("here", "Here")])
    other.take(log_of("s", "One", "Two"), "s.jsonl")
    before = other.files("")
    with unwritable(other.root):
        assert bus.run(other.root).counters.admitted == 2
    assert (other.files(""), {owner for _, owner, _ in bus.sql(WHOSE)}) == (before, {"ada"})
    assert bus.take(log_of("s", "One", "Two", "Three"), "s.jsonl").counters.admitted == 2
    assert max(map(len, bus.raw().values())) < len(log_of("s", "One", "Two"))


def test_what_is_whole_of_a_half_copied_folder_is_taken_and_the_rest_waits(bus, other, tmp_path):
    for prompts in (["One"], ["One", "Two"]):
        other.take(log_of("s", *prompts), "s.jsonl")
    other.take([chat("a", "Three")])
    shutil.copytree(other.root, copy := tmp_path / "team/bo")
    (copy / "ledger/00000003.json").write_bytes((copy / "ledger/00000003.json").read_bytes()[:99])
    second = copy / json.loads((copy / "ledger/00000002.json").read_bytes())["snapshots"][0]["uri"]
    second.write_bytes(second.read_bytes()[:-9])
    bus.cli("link", tmp_path / "team")
    assert ([warning.code for warning in bus.run().warnings], texts(bus)) == (["COPY_INCOMPLETE"], ["One", "Yes"])
    sources = [(each["path"], each["files_unread"] > 0, bool(each["newest_entry"])) for each in status(bus)["sources"]]
    assert sources == [("inbox/team", True, True), ("inbox/team/bo", True, True)]
    shutil.copytree(other.root, copy, dirs_exist_ok=True)
    assert (bus.run().warnings, texts(bus)) == ([], texts(other))
    assert "0 unread" in bus.cli("status").out and "newest entry is 0 min old" in bus.cli("status").out


@pytest.mark.parametrize("harm", ["damaged", "outside", "link", "newer"])
def test_damage_there_is_held_back_and_no_path_leads_out(bus, other, tmp_path, harm):
    other.take(log_of("sound", "One"), "sound.jsonl")
    other.take(log_of("harmed", "Private"), "harmed.jsonl")
    entry = other.root / "ledger/00000002.json"
    uri = json.loads(entry.read_bytes())["snapshots"][0]["uri"]
    (other.root / uri).rename(outside := tmp_path / "outside.jsonl.zst")
    if harm == "damaged":
        (other.root / uri).write_bytes(b"x" * 50)
    elif harm == "link":
        (other.root / uri).symlink_to(outside)
    else:
        old, new = (uri, "../outside.jsonl.zst") if harm == "outside" else ("ledger_entry.v3", "ledger_entry.v9")
        entry.write_text(entry.read_text().replace(old, new))
    bus.cli("link", other.root)
    outcome = bus.cli("run", "--direct", "--keep-going")
    assert (outcome.code, "ledger_entry.v9" in outcome.err, status(bus)["ok"]) == (1, harm == "newer", False)
    assert texts(bus) == ([] if harm == "newer" else ["One", "Yes"])


@pytest.mark.parametrize("release", ["v1", "v1_logs", "v2_spans", "0.2"])
def test_folders_of_earlier_releases_are_read_as_they_are(bus, other, release):
    shutil.rmtree(unpack(release, other).root / "inbox", ignore_errors=True)
    before = other.files("")
    bus.run(other.root)
    assert other.files("") == before
    other.run()
    assert_same(answers(bus), answers(other))


def test_its_waivers_hold_for_its_own_records_alone_and_further_on(bus, other, tmp_path):
    torn = log_of("s", "One") + '{"type": "user", "mess\n'
    other.drop(json.dumps([chat("a", "Whole"), chat("b", "Cut off")])[:-30])
    waive(other.refuse(torn, "s.jsonl").run_id, "torn", data=other.root)
    other.run()
    bus.run(other.root)
    third = Bus(tmp_path / "third")
    third.run(bus.root)
    assert texts(bus) == texts(third) == ["One", "Whole", "Yes"]
    assert bus.refuse(torn, "s.jsonl").code == "MALFORMED_JSONL"


def test_producers_keep_their_order_and_a_conflict_is_named(bus, other):
    for seq in range(3):
        Publisher(other.root).trace_event(trace_event(seq))
        if seq < 2:
            other.run()
    bus.run(other.root)
    assert Replay(bus.root).trace_events("t1") == Replay(other.root).trace_events("t1")
    for each in (bus, other):
        Publisher(each.root).thread_message(post(f"From {each.root.name}"))
        Publisher(each.root).agent_action(action(resource=each.root.name))
    refused = bus.cli("run", "--direct", other.root).err
    assert (refused.count("IDEMPOTENCY_CONFLICT ("), "of 'th1' disagrees with what is here" in refused) == (2, True)
    waive(bus.records()[-1]["run_id"], "ours count", data=bus.root)
    bus.run(other.root)
    assert texts(bus) == ["From data"]


def test_an_erasure_there_is_a_fault_here_until_it_is_applied_or_waived(bus, other, tmp_path):
    log, third = CodexLog("c").turn("Use hunter2-pass", "Done"), Bus(tmp_path / "third")
    other.drop(lines(post("hunter2-pass", created_at=NOON)), "posts.jsonl")
    other.drop([chat("a", "hunter2-pass"), chat("private", "A private matter")])
    other.take(log.text(), "c.jsonl")
    for each in (bus, third):
        each.cli("link", other.root)
        each.run()
    erase_text(other, "hunter2-pass")
    erase(other, "--conversation", "private")
    other.take(log.turn("More", "Fine").text(), "c.jsonl")
    for each in (bus, third):
        assert each.cli("run", "--direct").err.count("ERASURE_NOT_APPLIED") == 2
        assert (len(texts(each)), "A private matter" in texts(each), status(each)["ok"]) == (7, True, False)
    erase(bus, "--from", other.root)
    waive(third.records()[-1]["run_id"], "we must keep it", data=third.root)
    assert [each.cli("status", "--check").code for each in (bus, third)] == [0, 0]
    for each in (bus, third):
        each.run()
    assert (texts(bus), holding(bus, "hunter2-pass", "A private matter")) == (texts(other), {})
    other.run(third.root, bus.root)
    assert (len(texts(third)), holding(other, "hunter2-pass", "A private matter")) == (7, {})


def test_what_was_erased_here_does_not_come_back_from_there(bus, other):
    log = ClaudeLog("s")
    log.turn("Use hunter2-pass", "Done")
    other.take(log.text(), "s.jsonl")
    bus.run(other.root)
    erase_text(bus, "hunter2-pass")
    log.turn("Again hunter2-pass", "Fine")
    other.take(log.text(), "s.jsonl")
    bus.run(other.root)
    assert (texts(bus), holding(bus, "hunter2-pass")) == (["Again [erased]", "Done", "Fine", "Use [erased]"], {})
    verify(data=bus.root, deep=True)


def test_bare_day_files_warn_of_what_they_lack(bus, other):
    other.take([chat("a", "One")])
    assert [warning.code for warning in bus.run(other.root / "eventbus/daily").warnings] == ["LINES_ONLY"]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"previous_sha256":"', '"previous_sha256":"0', "mixes two states"),
        ('"format":"claude_code"', '"format":"quill"', "quill"),
        ('"head":"', '"head":"../', "a hash that is none"),
        ('"head":"', '"continues":"ab","head":"', "lacks the start of a log"),
    ],
)
def test_an_entry_there_that_cannot_be_right_is_named_and_the_rest_follows_once_it_is(bus, other, old, new, said):
    other.take(log_of("first", "One"), "first.jsonl")
    other.take(log_of("second", "Two"), "second.jsonl")
    sound = (entry := other.root / "ledger/00000002.json").read_text()
    entry.write_text(sound.replace(old, new))
    bus.cli("link", other.root)
    outcome = bus.cli("run", "--direct", "--keep-going")
    assert (outcome.code, said in outcome.err, "Two" in texts(bus)) == (1, True, False)
    entry.write_text(sound)
    bus.run()
    assert (texts(bus), status(bus)["ok"]) == (texts(other), True)


def test_a_folder_in_the_middle_of_an_erasure_waits(bus, other):
    other.take(log_of("s", "One"), "s.jsonl")
    (other.root / "erasing").mkdir()
    assert ([warning.code for warning in bus.run(other.root).warnings], bus.said()) == (["COPY_INCOMPLETE"], [])
