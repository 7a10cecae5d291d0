import json

import pytest

from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import NOON, chat, claude_line


def message(uuid, sender, text="", **fields):
    return {"uuid": uuid, "sender": sender, "text": text, "created_at": NOON} | fields


def conversation(*messages, **fields):
    return {"uuid": "c1", "name": "Bread", "created_at": NOON, "chat_messages": list(messages)} | fields


def text(words):
    return {"type": "text", "text": words}


def test_an_old_export_is_put_in_order(bus):
    later = message("c", "human", "thanks", created_at="2025-03-03T12:05:00.000001Z")
    bus.take([conversation(later, message("b", "assistant", "reply"), message("a", "human", "prompt"))])
    assert bus.sql("SELECT position, role, content, on_latest_branch, title FROM messages") == [
        (1, "user", "prompt", True, "Bread"),
        (2, "assistant", "reply", True, "Bread"),
        (3, "user", "thanks", True, "Bread"),
    ]
    assert bus.events()[0]["event_id"] == "evt_74eef95c921a636421927f0388719d3b"


def test_blocks_get_their_own_events_and_roles(bus):
    blocks = [
        {"type": "thinking", "thinking": "hmm"},
        {"type": "tool_use", "name": "search", "id": "t1", "input": {"q": "rye"}},
        {"type": "tool_result", "name": "search", "tool_use_id": "t1", "content": [text("found")]},
        {"type": "token_budget"},
        text("Here"),
        {"type": "voice_note", "text": "spoken"},
        {"type": "injected_prompt_block", "prompt": "be kind"},
        {"type": "novel", "value": 1},
    ]
    upload = {"file_name": "r.txt", "extracted_content": "500 g flour"}
    prompt, reply = (
        message("a", "human", "see", attachments=[upload]),
        message("b", "assistant", "hmm Here", content=blocks),
    )
    record = bus.take([conversation(prompt, reply, model="claude-x")])
    assert bus.said() == [
        ("user", "see"),
        ("user", "500 g flour"),
        ("assistant", "hmm"),
        ("assistant", '{"q":"rye"}'),
        ("tool", "found"),
        ("assistant", "Here\nspoken"),
        ("system", "be kind"),
        ("assistant", '{"type":"novel","value":1}'),
    ]
    assert [warning.code for warning in record.warnings] == ["UNKNOWN_TYPE"]
    assert bus.sql("SELECT tool_name, result, model FROM tool_calls") == [("search", "found", "claude-x")]


def test_a_later_export_with_blocks_repeats_no_text(bus):
    bus.take([conversation(message("a", "assistant", "Here"))])
    bus.take([conversation(message("a", "assistant", content=[{"type": "thinking", "thinking": "hmm"}, text("Here")]))])
    assert bus.said() == [("assistant", "Here"), ("assistant", "hmm")]


def test_branches_blanks_and_a_mixed_array(bus):
    first, again = (message(uuid, "assistant", uuid, parent_message_uuid="a") for uuid in ("b", "c"))
    again["created_at"] = "2025-03-03T12:01:00Z"
    blank = conversation(message("z", "human"), uuid="c2")
    bus.take([conversation(message("a", "human", "a", parent_message_uuid="0"), first, again), blank, chat("g", "gpt")])
    assert bus.sql("SELECT content, on_latest_branch FROM messages") == [
        ("gpt", True),
        ("a", True),
        ("b", False),
        ("c", True),
    ]
    assert len(bus.events()) == 5


def reply(uuid, parent, block, output_tokens, second):
    usage = {"input_tokens": 10, "output_tokens": output_tokens, "cache_read_input_tokens": 100}
    return claude_line(uuid, parent, "assistant", [block], second, {"id": "msg_1", "model": "claude-x", "usage": usage})


LOG = [
    {"type": "summary", "summary": "Listing", "leafUuid": "a3"},
    claude_line("u1", None, "user", "list files"),
    reply("a1", "u1", {"type": "thinking", "thinking": "easy"}, 3, 1),
    reply("a2", "a1", {"type": "tool_use", "id": "t1", "name": "Bash", "input": {"command": "ls"}}, 40, 2),
    claude_line(
        "u2", "a2", "user", [{"type": "tool_result", "tool_use_id": "t1", "content": "a.txt", "is_error": True}], 3
    ),
    claude_line("a3", "u2", "assistant", [text("One\u2028file")], 4),
]
SAID = [
    ("user", "list files"),
    ("assistant", "easy"),
    ("assistant", '{"command":"ls"}'),
    ("tool", "a.txt"),
    ("assistant", "One\u2028file"),
]


def test_a_log_keeps_roles_and_counts_tokens_once(bus):
    record = bus.take(lines(*LOG, {"type": "telepathy"}).replace("\\u2028", "\u2028"), "s1.jsonl")
    assert bus.said() == SAID
    assert bus.events()[0]["event_id"] == "evt_3d753f7c07cfcbc5f257cebe1d4dafdb"
    assert record.counters.skipped_by_reason == {"bookkeeping:summary": 1, "unknown_type:telepathy": 1}
    assert "telepathy" in record.warnings[0].message
    assert bus.sql("SELECT model, input_tokens, output_tokens, cache_read_tokens FROM model_usage") == [
        ("claude-x", 10, 40, 100)
    ]
    assert bus.sql("SELECT tool_name, result, is_error FROM tool_calls") == [("Bash", "a.txt", True)]
    assert bus.sql("SELECT title, messages FROM conversations") == [("Listing", 2)]


def test_a_message_is_kept_whatever_its_line_is_called(bus):
    bus.take(lines(LOG[1] | {"type": " User"}, LOG[5] | {"type": "reply_v2"}), "s1.jsonl")
    assert bus.said() == [SAID[0], SAID[-1]]


def test_replayed_lines_add_no_doubles(bus):
    bus.drop(lines(*LOG, LOG[1]), "project/s1.jsonl")
    resumed = [line | {"sessionId": "s2", "cwd": "/b"} for line in LOG]
    bus.drop(lines(*resumed, claude_line("u9", "a3", "user", "go on", 9, sessionId="s2")), "project/s2.jsonl")
    helper = claude_line("x", None, "user", "delegated", 20, isSidechain=True, agentId="x")
    bus.take(lines(helper), "project/s1/subagents/agent-x.jsonl")
    assert bus.said() == [*SAID, ("user", "go on"), ("user", "delegated")]
    assert bus.sql("SELECT sum(output_tokens) FROM model_usage") == [(40,)]


@pytest.mark.parametrize("step", [97, 331])
def test_a_growing_log_costs_only_what_is_new(bus, step):
    whole, waited = lines(*LOG).encode(), False
    for size in [*range(step, len(whole), step), len(whole) - 1, len(whole)]:
        record = bus.take(whole[:size], "project/s1.jsonl")
        waited |= any(warning.code == "LINE_INCOMPLETE" for warning in record.warnings)
    assert waited
    assert bus.said() == SAID
    assert sum(map(len, bus.raw().values())) == len(whole)
    assert bus.sql("SELECT sum(output_tokens) FROM model_usage") == [(40,)]
    for event in bus.events():
        assert f'"uuid": "{event["source"]["source_record_id"]}"' in bus.raw()[event["source"]["source_uri"]].decode()


def test_a_bad_line_inside_a_grown_log_has_its_number(bus):
    bus.take(lines(*LOG[:3]), "s1.jsonl")
    error = bus.refuse(lines(*LOG[:4]) + "{broken\n" + lines(*LOG[4:]), "s1.jsonl")
    assert [(fault.code, fault.source_uri, fault.line) for fault in error.faults] == [
        ("MALFORMED_JSONL", "inbox/s1.jsonl", 5)
    ]


def test_an_unreadable_time_is_that_of_the_line_before(bus):
    record = bus.take(lines(LOG[2], LOG[3] | {"timestamp": "?"}), "s1.jsonl")
    assert [(e["timestamp_ms"], e.get("timestamp_source")) for e in bus.events()] == [
        (1740996001000, None),
        (1740996001000, "previous_line"),
    ]
    assert [warning.code for warning in record.warnings] == ["TIMESTAMP_RECOVERED"]


def test_what_was_typed_meanwhile_is_a_message(bus):
    def attachment(uuid, **fields):
        return {"type": "attachment", "uuid": uuid, "sessionId": "s1", "timestamp": NOON, "attachment": fields}

    bus.take(
        lines(attachment("a", type="queued_command", prompt="stop"), attachment("b", type="file", content="x")),
        "s.jsonl",
    )
    assert bus.said() == [
        ("user", "stop"),
        ("system", json.dumps({"type": "file", "content": "x"}, separators=(",", ":"))),
    ]
