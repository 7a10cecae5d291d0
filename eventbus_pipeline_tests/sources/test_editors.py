"""An editor's own folder, which holds sign-in tokens and is read while the editor writes."""

import json
import sqlite3
from contextlib import closing
from unittest import mock

import pytest

from eventbus_pipeline import EventBusError
from eventbus_pipeline.sources.stores import record_of
from eventbus_pipeline_tests.sources import cline_stories as cline
from eventbus_pipeline_tests.sources import cursor_stories as cursor
from eventbus_pipeline_tests.sources import vscode_copilot_stories as vscode
from eventbus_pipeline_tests.sources.cursor_stories import PROMPT, REPLY
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import T0

SECRET = "synthetic-secret"
TOKEN = json.dumps({"token": SECRET})
CLINE = "globalStorage/saoudrizwan.claude-dev"
SAID = "SELECT if(on_latest_branch, '', '~') || content FROM messages ORDER BY ts"


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))


class Database:
    def __init__(self, path):
        path.parent.mkdir(parents=True, exist_ok=True)
        self._connection = sqlite3.connect(path, isolation_level=None)
        self.close = self._connection.close
        self._connection.execute("PRAGMA journal_mode = WAL")
        for table in ("ItemTable", "cursorDiskKV"):
            self._connection.execute(f"CREATE TABLE {table} (key TEXT UNIQUE ON CONFLICT REPLACE, value BLOB)")
        self.put("cursorAuth/accessToken", SECRET, "ItemTable")
        self.put("agentKv:blob:1", SECRET)

    def put(self, key, value, table="cursorDiskKV"):
        self._connection.execute(f"INSERT INTO {table} VALUES (?, ?)", [key, json.dumps(value)])

    def show(self, session, *steps, **fields):
        """Each step is a second, a type and a text."""
        for step in steps:
            self.put(f"bubbleId:{session}:{step[0]}", cursor.bubble(None, *step, serverKey=SECRET))
        listed = [{"bubbleId": str(second), "type": kind} for second, kind, _ in steps]
        about = {"createdAt": T0 * 1000, "lastUpdatedAt": (T0 + steps[-1][0]) * 1000, "blobEncryptionKey": SECRET}
        self.put(f"composerData:{session}", about | {"fullConversationHeadersOnly": listed} | fields)


@pytest.fixture
def database(tmp_path):
    with closing(Database(tmp_path / "User/globalStorage/state.vscdb")) as found:
        yield found


def test_cursors_database_is_read_in_use_and_a_run_reads_what_changed(bus, tmp_path, database):
    def said():
        """With the names of the records that were decoded."""
        with mock.patch("eventbus_pipeline.sources.cursor.database.record_of", wraps=record_of) as decoded:
            assert bus.run(tmp_path / "User").warnings == []
        return [text for (text,) in bus.sql(SAID)], {call.args[0] for call in decoded.call_args_list}

    first, second = [(1, PROMPT, "One"), (2, REPLY, "1")], (3, PROMPT, "Two")
    database.show("c", *first, second, (4, REPLY, "Ha"), status="generating")
    assert said()[0] == ["One", "1", "Two"]
    assert said()[1] == set()
    database.show("c", *first, second, (4, REPLY, "Half and the rest"))
    database.show("c", *first, (5, PROMPT, "Three"), (6, REPLY, "3"), name="Counting")
    assert said()[0] == ["One", "1", "~Two", "~Half and the rest", "Three", "3"]
    database.show("d", (7, PROMPT, "Other"))
    assert said()[1] == {"d", "7"}
    assert bus.sql("SELECT title FROM conversations WHERE conversation_id = 'c'") == [("Counting",)]


def test_a_damaged_step_is_rejected_by_name(bus, tmp_path, database):
    database.show("c", (1, PROMPT, "One"), (2, REPLY, "1"))
    database.put("bubbleId:c:2", ["no object"])
    with pytest.raises(EventBusError, match="damaged"):
        bus.run(tmp_path / "User")


def test_of_a_windows_profile_only_the_inputs_are_opened(bus, tmp_path):
    profile = tmp_path / "Users/ada"
    code, editor = profile / "AppData/Roaming/Code/User", profile / "AppData/Roaming/Cursor/User"
    workspace = {"workspaceStorage/1/workspace.json": {"folder": "file:///c%3A/my%20shop"}}
    settings = ("settings.json", "mcp.json", "globalStorage/storage.json", "History/1/entries.json", "../Preferences")
    chat = vscode.chat("chat", vscode.request("r", 1, "To VS Code", "Yes"))
    for folder in (code, editor):
        write(folder, workspace | dict.fromkeys((*settings, f"{CLINE}/settings/cline_mcp_settings.json"), TOKEN))
    write(code, {"workspaceStorage/1/chatSessions/chat.json": chat | {"inputState": {"inputText": "not sent"}}})
    write(code, {f"{CLINE}/tasks/17/ui_messages.json": [cline.row(0, "text", "To Cline")]})
    others = (".cursor/mcp.json", ".cursor/cli-config.json", ".cline/data/secrets.json", "Documents/notes.json")
    write(profile, dict.fromkeys((*others, ".cline/data/settings/providers.json"), TOKEN))
    told = lines(cursor.asked("To Cursor"), cursor.spoken("assistant", "Yes"))
    old = "user:\n<user_query>\nAs text\n</user_query>\n\nassistant:\n[Thinking] Hm\nYes\n[Tool call] Read\n  path: a\n"
    write(profile / ".cursor/projects/c-my-shop/agent-transcripts", {"both/both.jsonl": told, "old.txt": old})
    with (
        closing(Database(editor / "globalStorage/state.vscdb")) as database,
        closing(Database(editor / "workspaceStorage/1/state.vscdb")) as listing,
    ):
        database.show("both", (1, PROMPT, "To Cursor"), (2, REPLY, "Yes"))
        listing.put("composer.composerData", {"allComposers": [{"composerId": "both"}]}, "ItemTable")
    assert bus.run(profile).warnings == []
    assert bus.sql("SELECT conversation_id, messages, project FROM conversations ORDER BY 1") == [
        ("17", 1, None),
        ("both", 2, "c:/my shop"),
        ("chat", 2, "c:/my shop"),
        ("old", 2, None),
    ]
    stored = [*bus.raw().values(), *(path.read_bytes() for path in bus.root.rglob("*") if path.is_file())]
    assert not any(SECRET.encode() in content for content in stored)


@pytest.mark.parametrize(("name", "more"), [("xdg/Code/User", ()), ("a copy", ("globalStorage/storage.json",))])
def test_a_user_folder_without_chats_is_not_opened(bus, name, more):
    write(bus.root / "inbox" / name, dict.fromkeys(("settings.json", *more), f"// {SECRET}"))
    write(bus.root / "inbox" / name, {"History/1/entries.json": f"[{SECRET}"})
    assert bus.run().warnings == []


def test_the_folder_that_a_tools_variable_names_is_not_opened_before_its_first_log(bus, tmp_path, monkeypatch):
    write(tmp_path / "odd name", {"settings.json": f"// with a comment\n{TOKEN}"})
    monkeypatch.setenv("CLAUDE_CONFIG_DIR", str(tmp_path / "odd name"))
    assert bus.cli("link", tmp_path / "odd name").code == 0
    record = bus.run()
    assert (record.warnings, record.counters.files_skipped) == ([], {"tool_setting_or_cache": 1})


@pytest.mark.parametrize(
    "saved",
    [
        lambda records: lines(*records).replace("\n", "\r"),
        lambda records: json.dumps(records),
        lambda records: "\ufeff\ufeff" + lines(*records),
        lambda records: lines(*records).encode("utf-32-le"),
        lambda records: json.dumps(records, indent=2).replace("\n", "\r\n"),
        lambda records: "\n".join(json.dumps(record, indent=2) for record in records),
    ],
)
def test_a_transcript_without_times_is_read_however_it_was_saved(bus, saved):
    bus.take(saved([cursor.spoken("user", "Look\n  here"), cursor.spoken("assistant", "Seen")]), "a.jsonl")
    assert bus.said() == [("user", "Look\n  here"), ("assistant", "Seen")]


def test_the_transcript_of_a_sub_agent_is_known_by_its_folder(bus):
    told = {"lead/lead.jsonl": "Delegate", "lead/subagents/helper.jsonl": "Look"}
    files = {name: lines(cursor.asked(text), cursor.spoken("assistant", "Yes")) for name, text in told.items()}
    write(bus.root / "inbox/agent-transcripts", files)
    bus.run()
    assert bus.sql("SELECT conversation_id, messages, parent_conversation_id FROM conversations ORDER BY 1") == [
        ("helper", 0, "lead"),
        ("lead", 2, None),
    ]


def test_a_session_whose_first_key_is_messages_is_no_list_of_the_door(bus):
    session = cline.session("s", cline.message("a", 1, "user", "One"))
    bus.take({"messages": None} | session, "s.messages.json")
    assert bus.said() == [("user", "One")]


def test_a_task_is_completed_from_the_files_beside_it_and_its_last_row_waits(bus, tmp_path):
    rows = [
        cline.row(0, "text", "Read it"),
        cline.request(1, conversationHistoryIndex=-1),
        cline.row(2, "text", "I will", partial=True, conversationHistoryIndex=0),
        cline.row(3, "tool", {"tool": "readFile", "path": "a"}),
        cline.request(4, conversationHistoryIndex=1),
        cline.row(5, "text", "It sa", partial=True, conversationHistoryIndex=2),
    ]
    talk = [
        {"role": "user", "content": cline.FOLDER},
        {"role": "assistant", "content": "I will read it.\n<read_file>\n<path>a</path>\n</read_file>"},
        {"role": "user", "content": "[read_file for 'a'] Result:\n\nits text"},
    ]
    files = {"ui_messages.json": rows, "api_conversation_history.json": talk}
    write(tmp_path / "tasks/17", files | {"task_metadata.json": {"model_usage": [{"model_id": "gpt-5"}]}})
    assert bus.run(tmp_path / "tasks").warnings == []
    assert bus.sql(SAID) == [("Read it",), ("I will read it.",)]
    write(tmp_path / "tasks/17", {"ui_messages.json": [*rows[:-1], cline.row(5, "text", "It says so.")]})
    bus.run(tmp_path / "tasks")
    assert bus.sql(SAID)[2:] == [("It says so.",)]
    assert bus.sql("SELECT result FROM tool_calls") == [("its text",)]
    assert bus.sql("SELECT model, input_tokens FROM model_usage") == [("gpt-5", 20)]


def test_a_sub_task_of_roo_gets_its_results_by_their_times_and_keeps_no_picture(bus, tmp_path):
    rows = [
        cline.row(60, "text", "Find it"),
        cline.row(61, "tool", {"tool": "readFile", "path": "a"}),
        cline.row(62, "browser_action", {"action": "click"}),
        cline.SCREENSHOT,
        cline.request(64),
    ]
    picture = {"type": "image", "source": {"data": "UklGRg"}}
    result = {"type": "tool_result", "content": [{"type": "text", "text": "its text"}, picture]}
    talk = [{"role": "user", "ts": rows[0]["ts"], "content": "Find it"}]
    talk += [{"role": "user", "ts": rows[-1]["ts"] + 5, "content": [result, picture]}]
    about = {"parentTaskId": "16", "workspace": "/work/shop"}
    files = {"ui_messages.json": rows, "api_conversation_history.json": talk, "history_item.json": about}
    write(tmp_path / "tasks/17", files)
    assert bus.run(tmp_path / "tasks").warnings == []
    assert bus.sql("SELECT messages, parent_conversation_id, project FROM conversations") == [(0, "16", "/work/shop")]
    assert bus.sql("SELECT result FROM tool_calls WHERE tool_name = 'readFile'") == [("its text",)]
    assert not any(b"UklGRg" in content for content in bus.raw().values())


def test_a_sub_agent_in_a_copy_of_cursors_database_under_another_name(bus, tmp_path):
    with closing(Database(tmp_path / "copy of cursor.db")) as database:
        database.show("lead", (1, PROMPT, "Delegate"), (4, REPLY, "Done"), subComposerIds=["helper"])
        database.show("helper", (2, PROMPT, "Look"), (3, REPLY, "Seen"))
    assert bus.run(tmp_path / "copy of cursor.db").warnings == []
    assert bus.sql("SELECT conversation_id, messages, parent_conversation_id FROM conversations ORDER BY 1") == [
        ("helper", 0, "lead"),
        ("lead", 2, None),
    ]
