import zstandard

from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import codex_line, codex_message

USAGE = {"input_tokens": 100, "cached_input_tokens": 60, "output_tokens": 7}
TOKENS = codex_line("event_msg", 4, type="token_count", info={"total_token_usage": USAGE, "last_token_usage": USAGE})
LOG = [
    codex_line("session_meta", id="s1"),
    codex_message("developer", "rules"),
    codex_message("user", "yes", 1),
    codex_line("event_msg", 1, type="user_message", message="yes"),
    codex_line("turn_context", 1, model="gpt-x"),
    codex_line("event_msg", 2, type="agent_reasoning", text="hmm"),
    codex_line("response_item", 2, type="reasoning", summary=[{"type": "summary_text", "text": "hmm"}]),
    codex_line("response_item", 3, type="function_call", name="shell", arguments="ls", call_id="k"),
    codex_line(
        "response_item", 4, type="function_call_output", output=[{"type": "input_text", "text": "a.txt"}], call_id="k"
    ),
    TOKENS,
    TOKENS,
    codex_line("event_msg", 5, type="agent_message", message="done"),
    codex_message("assistant", "done", 5),
    codex_message("user", "yes", 6),
    codex_line("event_msg", 6, type="user_message", message="yes"),
]
SAID = [
    *[("system", "rules"), ("user", "yes"), ("assistant", "hmm"), ("assistant", "ls")],
    *[("tool", "a.txt"), ("system", ""), ("assistant", "done"), ("user", "yes")],
]


def test_each_text_is_kept_once_and_a_repeated_one_twice(bus):
    record = bus.take(lines(*LOG, codex_line("event_msg", 7, type="novelty")), "rollout.jsonl")
    assert bus.said() == SAID
    assert bus.events()[0]["event_id"] == "evt_4b8631d5a5a29e85d9c5a4914c0ea29e"
    assert record.counters.skipped_by_reason["mirrored_text"] == 4
    assert record.counters.skipped_by_reason["unknown_type:novelty"] == 1
    assert bus.sql("SELECT model, replies, input_tokens, cache_read_tokens, output_tokens FROM model_usage") == [
        ("gpt-x", 1, 40, 60, 7)
    ]
    assert bus.sql("SELECT tool_name, arguments, result FROM tool_calls") == [("shell", "ls", "a.txt")]


def test_text_that_stands_in_only_one_place_is_kept(bus):
    bus.take(
        lines(LOG[0], codex_line("event_msg", type="user_message", message="old"), codex_message("user", "new")),
        "r.jsonl",
    )
    assert bus.said() == [("user", "old"), ("user", "new")]


def test_a_log_read_line_by_line_gives_the_same_events(bus, other):
    other.take(lines(*LOG), "r.jsonl")
    for count in range(1, len(LOG) + 1):
        bus.take(lines(*LOG[:count]), "r.jsonl")
    assert [event["event_id"] for event in bus.events()] == [event["event_id"] for event in other.events()]


def test_a_fork_adds_only_what_is_its_own(bus):
    bus.drop(lines(*LOG, codex_message("assistant", "parent", 8), codex_message("user", "ok", 9)), "1.jsonl")
    replayed = [
        line | {"timestamp": "2025-03-04T09:00:00Z"}
        for line in [*LOG, codex_message("assistant", "fork"), codex_message("user", "ok")]
    ]
    bus.take(lines(codex_line("session_meta", id="s2", forked_from_id="s1"), *replayed), "2.jsonl")
    assert bus.said() == [*SAID, ("assistant", "parent"), ("user", "ok"), ("assistant", "fork"), ("user", "ok")]
    assert [event["conversation_id"] for event in bus.events()[-3:]] == ["s1", "s2", "s2"]


def test_two_sessions_that_say_the_same_are_both_kept(bus):
    bus.drop(lines(*LOG), "1.jsonl")
    bus.take(lines(codex_line("session_meta", id="s2"), *LOG[1:]), "2.jsonl")
    assert len(bus.events()) == 2 * len(SAID)


def test_a_compressed_log_is_the_same_log(bus):
    bus.take(lines(*LOG[:5]), "r.jsonl")
    frames = zstandard.compress(lines(*LOG[:9]).encode()) + zstandard.compress(lines(*LOG[9:]).encode())
    assert "cut off" in str(bus.refuse(frames[:-9], "r.jsonl.zst"))
    bus.take(frames, "r.jsonl.zst")
    assert bus.said() == SAID
    assert sum(map(len, bus.raw().values())) == len(lines(*LOG))
