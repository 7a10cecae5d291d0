"""One data folder that the tests of `show` and `export` only read."""

import pytest

from eventbus_pipeline_tests.support.harness import Bus, lines
from eventbus_pipeline_tests.support.inputs import (
    DAY,
    T0,
    chat,
    claude_line,
    codex_line,
    codex_message,
    event_line,
    node,
    tree,
)

REPLY = "Use a **list**, as `List<T>` or <b>so</b>:\n\n```python\nprint(1 < 2)\n```"
ESCAPES = "\x1b]0;title\x07 \x9b2J \u202e &#13; &#x202e; evil"


def session():
    def call(name, call_id, **arguments):
        return [{"type": "tool_use", "id": call_id, "name": name, "input": arguments}]

    def result(call_id, text, **fields):
        return [{"type": "tool_result", "tool_use_id": call_id, "content": text} | fields]

    paid = {"id": "msg_1", "model": "claude-sonnet-4-5", "usage": {"input_tokens": 100_000, "output_tokens": 2_000}}
    agent = {"isSidechain": True, "agentId": "a1"}
    records = [
        claude_line("u1", None, "user", "Fix the oven timer"),
        claude_line("a1", "u1", "assistant", [{"type": "thinking", "thinking": "Perhaps a rounding error"}], 1),
        claude_line("a2", "a1", "assistant", call("Bash", "t1", command="make test"), 2, paid),
        claude_line("u2", "a2", "user", result("t1", "2 failed ```", is_error=True), 3),
        claude_line("a3", "u2", "assistant", call("Task", "t2", description="Find the clock"), 4),
        claude_line("g1", None, "user", "Look for the clock", 5, **agent),
        claude_line("g2", "g1", "assistant", "It is in clock.py", 6, **agent),
        claude_line("u3", "a3", "user", result("t2", "Found"), 7, toolUseResult={"agentId": "a1"}),
        claude_line("a4", "u3", "assistant", REPLY, 8),
    ]
    return lines(*(record | {"cwd": "/home/ada/oven", "gitBranch": "timer"} for record in records))


def codex_thread(key, text, **meta):
    opening = codex_line("session_meta", id=key, **{"cwd": "/home/ada/mill"} | meta)
    return lines(opening, codex_message("user", text, 1), codex_message("assistant", f"Done: {text}", 2))


@pytest.fixture(scope="package")
def shelf(tmp_path_factory):
    bus = Bus(tmp_path_factory.mktemp("shelf"))
    branched = tree(
        "branched",
        node("q", None, "user", "Which flour?"),
        node("old", "q", "assistant", "Wheat.", T0 + 1),
        node("new", "q", "assistant", "Rye.", T0 + 2),
        current_node="new",
    )
    twins = [chat(f"twin-{n}", "hello", title="../../Same: title?", start=T0 + n * DAY) for n in (0, 1, 10)]
    bus.drop([branched, *twins, chat("twin-1b", ESCAPES, ESCAPES, title=ESCAPES)])
    bus.drop(lines(event_line("alone"), event_line("note", conversation_id="branched-too")), "notes.jsonl")
    bus.drop(codex_thread("mill", "Grind"), "mill.jsonl")
    spawned = {"subagent": {"thread_spawn": {"parent_thread_id": "mill", "depth": 1}}}
    bus.drop(codex_thread("helper", "Sift", source=spawned), "helper.jsonl")
    bus.drop(codex_thread("orphan", "Go on", forked_from_id="gone", cwd="/home/ada/loft"), "orphan.jsonl")
    bus.take(session(), "s1.jsonl")
    return bus
