"""OpenCode's database while it is in use, and its older layout."""

import json
import sqlite3
from contextlib import closing

import pytest

from eventbus_pipeline import EventBusError
from eventbus_pipeline.intake.settle import arrival_of
from eventbus_pipeline.sources.opencode import database
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline_tests.sources.opencode_stories import OpenCodeSession, as_rows, tool
from eventbus_pipeline_tests.support.harness import lines, zipped

SECRET = "synthetic-secret"
SCHEMA = f"""
    PRAGMA journal_mode = WAL;
    CREATE TABLE session (id PRIMARY KEY, parent_id, directory, title, time_created, time_updated, revert, share_url);
    CREATE TABLE message (id PRIMARY KEY, session_id, time_created, time_updated, data);
    CREATE TABLE part (id PRIMARY KEY, message_id, session_id, time_updated, data);
    CREATE TABLE session_message (id PRIMARY KEY, session_id, type, seq, time_updated, data);
    CREATE TABLE account (access_token);
    INSERT INTO account VALUES ('{SECRET}');
"""
SAID = "SELECT content FROM messages"


@pytest.fixture
def live(bus):
    """It stays open, so what it writes is only in the write-ahead file."""
    bus.drop({"key": SECRET}, "tool/auth.json")
    bus.drop("{broken", "tool/storage/session_diff/ses_a.json")
    with closing(sqlite3.connect(bus.root / "inbox/tool/opencode.db")) as connection:
        connection.executescript(SCHEMA)
        yield connection


def save(live, session):
    info, now = session.info, session.ms
    row = (session.id, info["directory"], info["title"], *info["time"].values(), SECRET)
    live.execute("REPLACE INTO session VALUES (?, NULL, ?, ?, ?, ?, NULL, ?)", row)
    for message, parts in session.messages:
        row = (message["id"], session.id, message["time"]["created"], now, json.dumps(message))
        live.execute("REPLACE INTO message VALUES (?, ?, ?, ?, ?)", row)
        rows = [(part["id"], message["id"], session.id, now, json.dumps(part)) for part in parts]
        live.executemany("REPLACE INTO part VALUES (?, ?, ?, ?, ?)", rows)
    live.commit()


def chat(name="ses_a", start=0):
    session = OpenCodeSession(name, start)
    session.turn("One", "1")
    return session


def test_a_database_in_use_is_read_as_it_grows_and_raw_has_each_record_once_and_no_secret(bus, live, monkeypatch):
    session, idle = chat(), chat("ses_idle", -100)
    session.add("assistant", error={"name": "APIError", "data": {"responseHeaders": {"set-cookie": SECRET}}})
    session.add("user", "Two")
    session.add(
        "assistant", "Running", tool("a", "running"), {"type": "text", "text": "Ha"}, time={"created": session.ms + 1}
    )
    save(live, idle)
    save(live, session)
    live.execute("UPDATE part SET data = 'not yet committed'")
    assert bus.run().warnings == []
    assert [text for (text,) in bus.sql(SAID)] == ["One", "1", "Two", "Running", "One", "1"]
    live.rollback()
    entry = bus.root / "inbox/tool"
    before = arrival_of(entry, DataFolder(bus.root), 0).version
    message, parts = session.messages[-1]
    message["time"]["completed"] = session.ms = session.ms + 1
    parts[1]["state"] |= {"status": "completed", "output": "ran"}
    parts[2]["text"], session.info["title"] = "Half no more", "Named"
    save(live, session)
    assert arrival_of(entry, DataFolder(bus.root), 0).version != before
    fetched, record_of = [], database.record_of
    monkeypatch.setattr(database, "record_of", lambda *row: fetched.append(row[0]) or record_of(*row))
    assert bus.run().warnings == []
    assert [text for (text,) in bus.sql(SAID)] == ["One", "1", "Two", "Running", "Half no more", "One", "1"]
    assert bus.sql("SELECT title FROM conversations ORDER BY conversation_id") == [("Named",), (None,)]
    assert {"ses_idle" in record_id for record_id in fetched} == {False}
    kept = b"".join(bus.raw().values())
    assert (kept.count(b'"Running"'), SECRET.encode() in kept) == (1, False)


def test_the_older_layout_and_the_database_made_of_it_are_one_conversation(bus, live):
    session = chat()
    bus.drop(session.info, "tool/storage/session/project/ses_a.json")
    for message, parts in session.messages:
        bus.drop(json.dumps(message).encode("utf-16"), f"tool/storage/message/ses_a/{message['id']}.json")
        for part in parts:
            bus.drop(json.dumps(part).encode("utf-8-sig"), f"tool/storage/part/{message['id']}/{part['id']}.json")
    assert (bus.run().warnings, bus.sql(SAID)) == ([], [("One",), ("1",)])
    session.turn("Two", "2")
    save(live, session)
    bus.run()
    assert bus.sql("SELECT messages, events FROM conversations") == [(4, 8)]


NEWER = f"""
    CREATE TABLE session_v2 (id, parent_id, fork_session_id, directory, title, revert, time_created, time_updated);
    CREATE TABLE session_part (message_id, session_id, ordinal, time_updated, data);
    CREATE TABLE credential (value);
    INSERT INTO credential VALUES ('{SECRET}');
"""


def save_newer(live, session, fork_of=None):
    """The last reply has its parts in a table of their own."""
    row = (session.id, fork_of, session.info["directory"], *session.info["time"].values())
    live.execute("INSERT INTO session_v2 VALUES (?, NULL, ?, ?, 'Newer', NULL, ?, ?)", row)
    rows = list(as_rows(session))
    parts = [(rows[-1]["id"], session.id, at, json.dumps(part)) for at, part in enumerate(rows[-1].pop("content"))]
    live.executemany("INSERT INTO session_part VALUES (?, ?, ?, 1, ?)", parts[::-1])
    rows.append({"id": f"idle {session.id}", "type": "idle", "time": {"created": session.ms + 600}})
    for seq, row in enumerate(rows):
        values = (row["id"], session.id, row["type"], 2 * seq, json.dumps(row))
        live.execute("INSERT INTO session_message VALUES (?, ?, ?, ?, 1, ?)", values)
    live.commit()


def test_an_upgrade_to_version_2_counts_its_copies_once_and_names_a_table_that_is_unknown(bus, live):
    session = chat()
    session.add("user", "Unanswered")
    save(live, session)
    bus.run()
    live.executescript(f"{NEWER} CREATE TABLE session_v3 (id);")
    session.turn("Two", "2")
    fork = OpenCodeSession("ses_fork", 100).copy(session)
    fork.turn("Three", "3")
    save_newer(live, session)
    save_newer(live, fork, "ses_a")
    record = bus.run()
    assert [text for (text,) in bus.sql(SAID)] == ["One", "1", "Unanswered", "Two", "2", "Three", "3"]
    sql = "SELECT conversation_id, parent_conversation_id, title, sum(output_tokens) FROM conversations"
    assert bus.sql(f"{sql} JOIN model_requests USING (conversation_id) GROUP BY ALL ORDER BY 1") == [
        ("ses_a", None, "Newer", 6),
        ("ses_fork", "ses_a", "Newer", 3),
    ]
    assert record.counters.unknown_types == {"opencode:table session_v3": 1}
    assert ("session_v3" in bus.cli("status").out, SECRET.encode() in b"".join(bus.raw().values())) == (True, False)


def test_a_call_with_a_status_that_is_new_keeps_its_output_and_is_named(bus, live):
    session = chat()
    session.reply(tool("a", "cancelled", output="Half of it"), tool("b", "pending"))
    save(live, session)
    assert bus.run().counters.unknown_types == {"opencode:tool status cancelled": 1}
    assert bus.sql("SELECT content FROM events WHERE role = 'tool'") == [("Half of it",)]


def test_a_database_of_version_2_is_read_under_any_name(bus, tmp_path):
    with closing(sqlite3.connect(tmp_path / "work.store")) as database:
        database.executescript(f"{NEWER} CREATE TABLE session_message (id, session_id, type, seq, time_updated, data);")
        save_newer(database, chat())
    assert (bus.run(tmp_path / "work.store").warnings, bus.sql(SAID)) == ([], [("One",), ("1",)])


def test_a_damaged_row_is_rejected_by_name_and_one_of_a_new_type_is_kept_with_a_warning(bus, live):
    session = chat()
    save(live, session)
    save(live, OpenCodeSession("ses_newer"))
    part_id = session.messages[1][1][1]["id"]
    live.execute("UPDATE part SET data = '{torn' WHERE id = ?", [part_id])
    live.execute("""INSERT INTO session_message VALUES ('m', 'ses_newer', 'novel', 1, 1, '{"text": "Later"}')""")
    live.commit()
    with pytest.raises(EventBusError) as caught:
        bus.run()
    [fault] = caught.value.faults
    assert (fault.code, fault.source_uri) == ("MALFORMED_INPUT", "inbox/tool/opencode.db!ses_a.jsonl")
    assert bus.cli("waive", caught.value.run_id, "--reason", "torn").code == 0
    assert bus.run().counters.unknown_types == {"opencode:novel": 1}
    assert (bus.sql(SAID), b"Later" in b"".join(bus.raw().values())) == ([("One",), ("1",)], True)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("opencode.db", lambda data: data[:5000], "cannot be read"),
        ("opencode.db", lambda data: data.replace(b"part", b"trap"), "no table `part`"),
        ("other.db", lambda data: data.replace(b"part", b"trap"), "SQLite database"),
        ("conversations.zip", lambda data: zipped({"conversations.db.json": data}), "outside archives"),
        ("extract.jsonl", lambda _: lines({"opencode_extract": 2}).encode(), "a newer release"),
    ],
)
def test_what_cannot_be_read_says_why_and_leaves_no_secret(bus, tmp_path, name, content, cause):
    with closing(sqlite3.connect(tmp_path / "whole")) as connection:
        connection.executescript(SCHEMA)
    (tmp_path / name).write_bytes(content((tmp_path / "whole").read_bytes()))
    with pytest.raises(EventBusError) as caught:
        bus.run(tmp_path / name)
    assert cause in caught.value.faults[0].message
    assert not any(SECRET.encode() in data for data in (bus.raw() | bus.files("state")).values())
