"""Synthetic extracts of Cursor's database and transcripts, each of one kind, with the right values."""

from eventbus_pipeline.contract.times import iso
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import T0
from eventbus_pipeline_tests.support.logs import Story

CALLS = "SELECT tool_name, result, is_error FROM tool_calls WHERE mine ORDER BY ts"
PROMPT, REPLY = 1, 2


def bubble(name, second, kind, text="", **fields):
    return {"id": name, "type": kind, "text": text, "createdAt": iso((T0 + second) * 1000)} | fields


def extract(session, *bubbles, second=0):
    header = {"cursor_extract": 1, "composer": {"id": session, "createdAt": (T0 + second) * 1000, "model": "default"}}
    return [header, *({"bubble": step} for step in bubbles)]


def spoken(role, *blocks):
    content = [{"type": "text", "text": block} if isinstance(block, str) else block for block in blocks]
    return {"role": role, "message": {"content": content}}


def asked(text, minute=0):
    time = f"<timestamp>Monday, Mar 3, 2025, 1:{minute:02} PM (UTC+1)</timestamp>"
    return spoken("user", f"{time}\n<user_query>\n{text}\n</user_query>")


def transcript(session, *said):
    return [{"cursor_transcript": 1, "id": session, "slug": "work-my-shop", "time_ms": T0 * 1000}, *said]


_RAN = {"name": "run_terminal_cmd", "rawArgs": '{"command":"make"}', "status": "completed"}
BUSY = [
    bubble("a#", 1, PROMPT, "Build it", modelInfo={"modelName": "gpt-5"}, images=1),
    bubble("b#", 2, REPLY, thinking=["Hm"], tokenCount={"inputTokens": 0, "outputTokens": 0}),
    bubble("c#", 3, REPLY, toolFormerData=_RAN | {"result": '{"output":"no rule","exitCodeV2":2}'}),
    bubble("d#", 4, REPLY, toolFormerData=_RAN | {"result": '{"output":"built"}'}),
    bubble("e#", 5, REPLY, "Built", tokenCount={"inputTokens": 10, "outputTokens": 3}),
]
TOLD = [
    asked("Look", 30),
    spoken(
        "assistant", "I look.\n\n[REDACTED]", {"type": "tool_use", "name": "Read", "input": {"path": "/work/my.shop/a"}}
    ),
    spoken("assistant", "Seen"),
    {"type": "turn_ended"},
]


def a_conversation_in_the_database_and_a_transcript_that_goes_further():
    told = (asked("Build it"), spoken("assistant", "Built"), asked("Ship it", 5), spoken("assistant", "Shipped"))
    state = {"state": {"updated": (T0 + 6) * 1000, "last": "e#"}}
    files = {
        "cu-both.jsonl": lines(*extract("cu-both", *BUSY), state),
        "told.jsonl": lines(*transcript("cu-both", *told)),
    }
    rows = {
        CALLS: [("run_terminal_cmd", "no rule", True), ("run_terminal_cmd", "built", False)],
        "SELECT model, count(*) FROM model_requests WHERE mine GROUP BY 1": [("gpt-5", 1)],
    }
    return Story(files, {"cu-both": ["Build it", "Built", "Ship it", "Shipped"]}, {"cu-both": (10, 0, 0, 3)}, rows)


def a_transcript_alone():
    rows = {
        CALLS: [("Read", None, False)],
        "SELECT project, strftime(started_at, '%H:%M') FROM conversations WHERE mine": [("/work/my.shop", "12:30")],
    }
    files = {"cu-alone.jsonl": lines(*transcript("cu-alone", *TOLD))}
    return Story(files, {"cu-alone": ["Look", "I look.", "Seen"]}, rows=rows)


def a_copy_of_a_conversation_with_new_ids():
    said = [(21, PROMPT, "Shared"), (22, REPLY, "Yes"), (41, PROMPT, "Further"), (42, REPLY, "Yes")]
    files = {
        f"{name}.jsonl": lines(*extract(name, *(bubble(str(step[0]), *step) for step in steps), second=second))
        for name, second, steps in (("cu-first", 20, said[:2]), ("cu-copy", 40, said))
    }
    return Story(files, {"cu-first": ["Shared", "Yes"], "cu-copy": ["Further", "Yes"]})


_STATE = {"state": {"name": "n", "updated": T0 * 1000, "last": "e#", "project": "/p"}}
ODD = [*extract("c#", *BUSY[:1], *BUSY[2:3], *BUSY[4:]), {"after": BUSY[0]}, _STATE]
ODD_TRANSCRIPT = transcript("t#", *TOLD)
STORIES = {
    story.__name__: story()
    for story in (
        a_conversation_in_the_database_and_a_transcript_that_goes_further,
        a_transcript_alone,
        a_copy_of_a_conversation_with_new_ids,
    )
}
