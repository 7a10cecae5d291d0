import gzip
import json
import stat
import subprocess

import pytest

from eventbus_pipeline import EventBusError
from eventbus_pipeline_tests.support.harness import lines, zipped
from eventbus_pipeline_tests.support.inputs import action, chat, claude_line, event_line
from eventbus_pipeline_tests.support.logs import ClaudeLog, CodexLog

CHATS = [chat("c1", "Grüße 😀", "line one\r\nline two"), chat("c2", "later", start=1_741_000_000)]
CLEAN = json.dumps(CHATS, ensure_ascii=False)
SAID = [("user", "Grüße 😀"), ("assistant", "line one\r\nline two"), ("user", "later")]
NEIGHBOURS = {
    "user.json": {"email": "private@example.org"},
    "chat.html": "<html>",
    "file-AbCdEfGhIjKlMnOpQrStUv-x.json": "{",
}

SHAPES = {
    "conversations.json": CLEAN,
    "Conversations (1).JSON": CLEAN,
    "conversations.json.txt": CLEAN,
    "bom.json": CLEAN.encode("utf-8-sig"),
    "utf16.json": CLEAN.encode("utf-16"),
    "utf16be.json": CLEAN.encode("utf-16-be"),
    "utf32.json": CLEAN.encode("utf-32"),
    "pretty.json": "\r\n\r\n" + json.dumps(CHATS, indent=2).replace("\n", "\r\n\r\n") + "\r\n",
    "wrapped.json": {"version": 2, "conversations": CHATS},
    "one a line.jsonl": "\n" + lines(*CHATS).replace("\n", "\r\n\r\n"),
    "carriage returns.jsonl": lines(*CHATS).replace("\n", "\r"),
    "one a line.json": lines(*CHATS),
    "pretty.jsonl": "\n".join(json.dumps(item, indent=1) for item in CHATS),
    "gzipped.json.gz": gzip.compress(CLEAN.encode()),
    "export.zip": zipped({"conversations.json": CLEAN} | NEIGHBOURS),
    "rezipped.ZIP": zipped(
        {"export/conversations.json": CLEAN, "__MACOSX/export/._conversations.json": b"\0\5", "export/.DS_Store": b"\0"}
    ),
    "portal.zip": zipped(
        {
            "User Online Activity/Conversations.zip": zipped({"conversations.json": CLEAN}),
            "Other/Files.zip": zipped({"a.png": b"x"}),
        }
    ),
    "shards.zip": zipped(
        {"conversations-000.json": CHATS[:1], "conversations-001.json": CHATS[1:], "export_manifest.json": {}}
    ),
    "single conversations.zip": zipped({"a.json": CHATS[0], "b.json": CHATS[1]}),
    "unpacked/conversations.json": CLEAN,
}


@pytest.mark.parametrize("name", SHAPES)
def test_an_export_reads_the_same_however_it_was_saved(bus, name):
    path = bus.drop(SHAPES[name], name)
    before = path.read_bytes(), path.stat().st_mtime_ns
    assert bus.run().warnings == []
    assert bus.said() == SAID
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before


@pytest.mark.parametrize("record", [claude_line("u", None, "user", "é"), event_line(content="é"), action(resource="é")])
def test_lines_read_the_same_however_they_were_saved(bus, other, record):
    other.take(lines(record), "a.jsonl")
    bus.take(("\r\n" + json.dumps(record, ensure_ascii=False) + "\r\n\r\n").encode("utf-16"), "A (1).JSONL")
    assert bus.said() == other.said() != []


def corrupted(archive):
    return archive[:70] + bytes(byte ^ 0xFF for byte in archive[70:90]) + archive[90:]


ZIP = zipped({"conversations.json": CLEAN})
BAD = {
    "cut.json": (CLEAN[:-30], "MALFORMED_INPUT", "cut off"),
    "cut early.json": (CLEAN[:50], "MALFORMED_INPUT", "cut off"),
    "cut between.json": (CLEAN[:-1], "MALFORMED_INPUT", "cut off"),
    "cut utf16.json": (CLEAN.encode("utf-16")[:-7], "MALFORMED_INPUT", "cut off"),
    "cut.zip": (ZIP[:-30], "MALFORMED_INPUT", "cut off"),
    "damaged.zip": (corrupted(ZIP), "MALFORMED_INPUT", "damaged"),
    "cut inside.zip": (
        zipped({"conversations-000.json": CLEAN, "conversations-001.json": CLEAN[:50]}),
        "MALFORMED_INPUT",
        "cut off",
    ),
    "page.zip": ("<!DOCTYPE html><title>403</title>", "UNRECOGNIZED_INPUT", "HTML"),
    "latin.json": (
        json.dumps([chat("c", "Grüße")], ensure_ascii=False).encode("cp1252"),
        "MALFORMED_INPUT",
        "code page",
    ),
    "japanese.json": (  # the second byte of this letter is a backslash
        json.dumps([chat("c", "表x")], ensure_ascii=False).encode("cp932"),
        "MALFORMED_INPUT",
        "code page",
    ),
    "nan.json": (json.dumps([chat("c", "x", start=float("nan"))]), "MALFORMED_INPUT", "NaN"),
    "comma.json": (CLEAN[:-1] + ",]", "MALFORMED_INPUT", "expected a value"),
    "empty.json": ("", "UNRECOGNIZED_INPUT", "empty"),
    "empty.jsonl": ("\n", "UNRECOGNIZED_INPUT", "empty"),
    "surrogate.json": ('{"b": NaN, "messages": [{"a": "\\ud800"}]}', "UNRECOGNIZED_INPUT", "no known format"),
    "foreign.json": ([{"name": "x"}], "UNRECOGNIZED_INPUT", "no known format"),
    "photos.zip": (zipped({"a.png": b"x", "b.json": {"c": 1}, "d.json": []}), "UNRECOGNIZED_INPUT", "no export"),
    "garbage.jsonl": ("not json\n", "MALFORMED_JSONL", "line 1"),
    "cut events.jsonl": (lines(event_line(), event_line("evt_2"))[:-9], "MALFORMED_JSONL", "line 2"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_stops_everything_and_its_cause_is_named(bus, name):
    content, code, words = BAD[name]
    bus.drop([chat("good", "fine")], "good.json")
    bus.drop(content, name)
    outcome = bus.cli("run", "--direct")
    assert outcome.code == 1
    assert all(part in outcome.err for part in (code, words, f"inbox/{name}", "Remedy:"))
    assert bus.files() == bus.files("raw") == bus.files("ledger") == bus.files("tmp") == {}
    assert bus.cli("waive", bus.records()[-1]["run_id"], "--reason", "known").code == 0
    bus.run()
    assert ("user", "fine") in bus.said()


def test_a_syntax_error_has_its_line(bus):
    text = json.dumps(CHATS, indent=1).replace('"later"', "later")
    [fault] = bus.refuse(text).faults
    assert text.splitlines()[fault.line - 1].strip() == "later"


def test_neighbours_are_counted_and_never_retained(bus):
    for name in (".DS_Store", "export.zip.crdownload", "photo.png"):
        bus.drop(b"\0x", name)
    record = bus.take(
        zipped({"conversations.json": CLEAN, "group_chats.json": {"chats": []}} | NEIGHBOURS), "export.zip"
    )
    assert list(map(json.loads, bus.raw().values())) == [CHATS]
    assert record.counters.files_skipped == {
        "hidden_file": 1,
        "unfinished_download": 1,
        "media_or_other": 1,
        "export_neighbour": 3,
        "not_read": 1,
    }
    assert [(w.code, w.source_uri) for w in record.warnings] == [("FILE_NOT_READ", "inbox/export.zip!group_chats.json")]


def test_an_empty_array_is_an_empty_export(bus):
    assert bus.take("[ ]").status == "empty_success"
    assert bus.sql("SELECT count(*) FROM events") == [(0,)]


@pytest.mark.parametrize("name", ["missing.zip", "."])
def test_a_named_path_must_hold_something(bus, tmp_path, name):
    with pytest.raises(EventBusError, match="UNRECOGNIZED_INPUT"):
        bus.run(tmp_path / name)


def test_a_members_name_never_decides_where_we_write(bus, tmp_path):
    bus.take(
        zipped({"../../conversations.json": CHATS[:1], f"{tmp_path}/conversations-1.json": CHATS[1:]}), "export.zip"
    )
    assert bus.said() == SAID
    assert list(tmp_path.rglob("conversations*.json")) == []


def test_the_data_folder_is_private_and_ignored_by_git(bus, tmp_path):
    (tmp_path / "export.json").write_text(CLEAN, "utf-8")
    bus.run(tmp_path / "export.json")
    assert {stat.S_IMODE(path.stat().st_mode) for path in [bus.root, *bus.root.rglob("*")] if path.is_dir()} == {0o700}
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    assert subprocess.check_output(["git", "status", "--porcelain"], cwd=tmp_path, text=True) == "?? export.json\n"


def test_a_log_whose_messages_are_all_of_an_unknown_type_is_no_success(bus):
    said = {"timestamp": "2025-03-03T12:00:01Z", "type": "turn_v9", "payload": {"role": "user", "content": "Hello"}}
    error = bus.refuse(CodexLog("new").text() + lines(said), "rollout.jsonl")
    assert [(fault.code, "none is of a type" in fault.message) for fault in error.faults] == [
        ("UNRECOGNIZED_INPUT", True)
    ]


@pytest.mark.parametrize("end", ["", "\n"])
def test_a_line_of_several_megabytes_is_read_whole(bus, end):
    text = "long " * 500_000
    bus.drop(lines(event_line("evt_1", content=text), event_line("evt_2", content=text)).strip() + end, "events.jsonl")
    (log := ClaudeLog("s")).turn(text, text)
    bus.take(log.text().strip() + end, "s.jsonl")
    assert [content == text for _, content in bus.said()] == [True] * 4
