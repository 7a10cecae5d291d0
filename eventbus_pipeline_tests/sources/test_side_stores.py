"""The files beside a tool's logs that are read through a store, or are known to be no input."""

import sqlite3
from contextlib import closing

from eventbus_pipeline.contract.times import iso
from eventbus_pipeline_tests.sources.copilot_cli_stories import CopilotLog, usage_row
from eventbus_pipeline_tests.sources.gemini_cli_stories import GeminiLog
from eventbus_pipeline_tests.support.harness import lines


def test_a_project_root_and_a_session_store_are_read_and_known_neighbours_give_no_warning(bus):
    gemini, copilot = GeminiLog("logged"), CopilotLog("killed", receipts=False)
    gemini.turn("One", "1")
    copilot.turn("One", "1")
    listed = {"sessionId": "listed", "messageId": 0, "message": "Two", "timestamp": iso(gemini.ms)}
    files = {
        f"gemini/{gemini.name}": gemini.text(),
        "gemini/tmp/shop/logs.json": [listed],
        "gemini/tmp/shop/.project_root": "/work/till\r\n".encode("utf-16"),
        "gemini/installation_id": "1",
        f"copilot/{copilot.name}": copilot.text(),
        "pi/sessions/--shop--/subagent-artifacts/a_transcript.jsonl": lines({"recordType": "message"}),
        "deepseek/manifest.json": {"export_format_version": 3},
    }
    for name, content in files.items():
        bus.drop(content, name)
    row = usage_row(copilot)
    with closing(sqlite3.connect(bus.root / "inbox/copilot/session-store.db")) as database, database:
        database.executescript(f"CREATE TABLE assistant_usage_events ({', '.join(row)}); CREATE TABLE turns (text)")
        database.execute(f"INSERT INTO assistant_usage_events VALUES ({', '.join('?' * len(row))})", [*row.values()])
    assert bus.run().warnings == []
    assert bus.sql(
        "SELECT conversation_id, project FROM conversations WHERE source_system = 'gemini_cli' ORDER BY 1"
    ) == [
        ("listed", "/work/till"),
        ("logged", "/work/till"),
    ]
    assert bus.sql("SELECT input_tokens, output_tokens FROM model_usage WHERE model = 'gpt-5'") == [(10, 3)]
