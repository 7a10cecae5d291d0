"""Codex rewrites old logs in place. Turns that were rolled back are then gone, and the twins have another shape."""

import pytest

from eventbus_pipeline_tests.support.logs import CodexLog


def migrated(log, dropped):
    lines = []
    for line in log.lines[: dropped.start] + log.lines[dropped.stop :]:
        payload = line["payload"]
        if payload.get("type") in ("user_message", "agent_message"):
            kind = "UserMessage" if payload["type"] == "user_message" else "AgentMessage"
            item = {"type": kind, "id": f"item-{len(lines)}", "content": [{"type": "Text", "text": payload["message"]}]}
            payload = {"type": "item_completed", "item": item}
        lines.append(line | {"payload": payload, "ordinal": len(lines)})
    log.lines = lines
    return log


@pytest.mark.parametrize("turn_ids", [True, False])
def test_the_records_of_a_migrated_log_keep_their_ids(bus, turn_ids):
    log = CodexLog("migrated", turn_ids=turn_ids).turn("Go on", "One")
    start = len(log.lines)
    log.turn("Undo this", "Two").event("thread_rolled_back", num_turns=1)
    dropped = range(start, len(log.lines))
    bus.take(log.turn("Go on", "Three").text(), "rollout.jsonl")
    before = bus.files()
    assert bus.take(migrated(log, dropped).text(), "rollout.jsonl").counters.admitted == 0
    assert bus.files() == before
    assert bus.sql("SELECT content FROM messages WHERE on_latest_branch") == [
        ("Go on",),
        ("One",),
        ("Go on",),
        ("Three",),
    ]
    assert bus.sql("SELECT sum(input_tokens) FROM model_usage") == [(30,)]
