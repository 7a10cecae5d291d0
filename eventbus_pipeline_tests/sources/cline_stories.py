"""Synthetic tasks and sessions of Cline, each of one kind, with the right values."""

import json

from eventbus_pipeline.contract.times import iso
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import T0
from eventbus_pipeline_tests.support.logs import Story

ABOUT = "SELECT title, project, parent_conversation_id FROM conversations WHERE mine ORDER BY conversation_id"
CALLS = "SELECT tool_name, result, is_error FROM tool_calls WHERE mine ORDER BY ts"
FOLDER = "<environment_details>\n# Current Working Directory (/work/shop) Files\n</environment_details>"


def row(second, kind, text="", way="say", **fields):
    text = text if isinstance(text, str) else json.dumps(text)
    return {"ts": (T0 + second) * 1000, "type": way, way: kind, "text": text} | fields


def request(second, sent="", **fields):
    return row(second, "api_req_started", {"request": sent, "tokensIn": 10, "tokensOut": 3, "cacheReads": 5}, **fields)


def task(name, *rows):
    return [{"cline_extract": 1, "task": name}, *rows]


def message(name, second, role, content, **fields):
    return {"id": name, "ts": (T0 + second) * 1000, "role": role, "content": content} | fields


def session(name, *messages):
    return {"version": 1, "sessionId": name, "agent": "lead", "messages": list(messages)}


BUSY = [
    row(0, "text", "Build it", images=["data:image/png"]),
    request(1, f"<task>Build it</task>\n{FOLDER}", modelInfo={"modelId": "gpt-5", "providerId": "openai"}),
    row(2, "reasoning", "Hm"),
    row(3, "tool", {"tool": "readFile", "path": "a"}),
    request(4, "[read_file for 'a'] Result:\n\nThe tool execution failed"),
    row(5, "command", "makeREQ_APP", "ask"),
    row(6, "command_output", "built"),
    row(7, "followup", {"question": "Ship it?", "options": ["Yes"]}, "ask"),
    row(8, "user_feedback", "Yes"),
    row(9, "completion_result", "ShippedHAS_CHANGES"),
]


def a_task_with_calls_and_a_question():
    rows = {
        CALLS: [("readFile", "The tool execution failed", True), ("execute_command", "built", False)],
        ABOUT: [(None, "/work/shop", None)],
    }
    said = {"cl-busy": ["Build it", "Ship it?", "Yes", "Shipped"]}
    return Story({"cl-busy.jsonl": lines(*task("cl-busy", *BUSY))}, said, {"cl-busy": (20, 10, 0, 6)}, rows)


def a_restored_checkpoint_sums_up_requests_of_which_one_was_seen():
    start = (row(20, "text", "One"), request(21), row(22, "text", "1"))
    removed = row(30, "deleted_api_reqs", {"tokensIn": 20, "tokensOut": 6, "cacheReads": 10})
    files = {
        "before/cl-back.jsonl": lines(*task("cl-back", *start, row(23, "user_feedback", "Two"), request(24))),
        "cl-back.jsonl": lines(*task("cl-back", *start, removed, row(31, "user_feedback", "Three"))),
    }
    return Story(files, {"cl-back": ["One", "1", "~Two", "Three"]}, {"cl-back": (30, 15, 0, 9)})


SCREENSHOT = row(63, "browser_action_result", {"screenshot": "data:image/webp;base64,UklGRg+/==", "logs": "ready"})


def a_screenshot_a_failed_edit_and_a_command_that_fails_after_its_output():
    steps = [
        row(60, "text", "Look at it"),
        request(61),
        row(62, "browser_action_launch", "http://localhost", "ask"),
        SCREENSHOT,
        request(64, "[browser_action for 'launch'] Result:\n\nDone"),
        row(65, "tool", {"tool": "editedExistingFile", "path": "a.css"}),
        row(66, "diff_error", "a.css"),
        request(67),
        row(68, "command", "cat a.css", "ask"),
        row(69, "command_output", "url(data:image/png;base64,iVBO)"),
        request(70, "[execute_command for 'cat a.css'] Result:\n\nCommand failed with exit code 1."),
    ]
    rows = {
        CALLS: [
            ("browser_action_launch", '{"screenshot": "data:image/webp;base64,", "logs": "ready"}', False),
            ("editedExistingFile", "", True),
            ("execute_command", "url(data:image/png;base64,iVBO)", True),
        ],
        "SELECT attachments->>'$[0].mime_type' FROM events WHERE mine AND attachments IS NOT NULL": [("image/webp",)],
        "SELECT path FROM file_changes WHERE mine": [],
    }
    files = {"cl-look.jsonl": lines(*task("cl-look", *steps))}
    return Story(files, {"cl-look": ["Look at it"]}, {"cl-look": (40, 20, 0, 12)}, rows)


_USED = {
    "modelInfo": {"id": "gpt-5", "provider": "openai"},
    "metrics": {"inputTokens": 15, "outputTokens": 3, "cacheReadTokens": 5},
}
_FAILED = {"type": "tool_result", "tool_use_id": "t", "content": [{"result": "no", "success": False}]}
MESSAGES = [
    message("a#", 41, "user", '<user_input mode="act">Test it</user_input>'),
    message("b#", 42, "assistant", [{"type": "tool_use", "id": "t", "name": "run_commands", "input": {}}], **_USED),
    message("c#", 43, "user", [_FAILED]),
    message("d#", 44, "assistant", [{"type": "text", "text": "It fails"}], **_USED),
]


def manifest(name, **metadata):
    about = {"session_id": name, "started_at": iso(T0 * 1000), "cwd": "/work/shop", "messages_path": "m"}
    return about | {"version": 1, "metadata": metadata}


def a_session_of_the_cli_and_its_fork():
    first, fork = f"{T0 + 40}000_a", f"{T0 + 50}000_b"
    files = {
        f"{first}.messages.json": session(first, *MESSAGES),
        f"{first}.json": manifest(first, title="Tests"),
        f"{fork}.messages.json": session(fork, *MESSAGES, message("e", 51, "user", "Why?")),
        f"{fork}.json": manifest(fork, fork={"forkedFromSessionId": first}),
    }
    rows = {
        ABOUT: [("Tests", "/work/shop", None), (None, "/work/shop", first)],
        "SELECT tool_name, is_error FROM tool_calls WHERE mine": [("run_commands", True)],
    }
    return Story(files, {first: ["Test it", "It fails"], fork: ["Why?"]}, {first: (20, 10, 0, 6)}, rows)


def a_sub_agent_of_the_cli_and_an_attached_file():
    lead, file = f"{T0 + 80}000_c", {"type": "file", "path": "notes.md", "content": "Its text"}
    asked = message("f", 81, "user", [{"type": "text", "text": "Sum it up"}, file])
    helping = (message("g", 82, "user", "Read it"), message("h", 83, "assistant", "Read", **_USED))
    files = {
        f"{lead}.messages.json": session(lead, asked, message("i", 84, "assistant", "Short", **_USED)),
        f"{lead}__helper.messages.json": session(f"{lead}__helper", *helping) | {"agent": "subagent"},
    }
    rows = {
        ABOUT: [(None, None, None), (None, None, lead)],
        "SELECT content FROM events WHERE mine AND content_type = 'attachment'": [("Its text",)],
    }
    said = {lead: ["Sum it up", "Short"], f"{lead}__helper": []}
    return Story(files, said, dict.fromkeys(said, (10, 5, 0, 3)), rows)


ODD = task("t#", *BUSY[:2], *BUSY[3:5], BUSY[7])
ODD_SESSION = [session("s#", *MESSAGES[:3]), manifest("s#", title="t")]
STORIES = {
    story.__name__: story()
    for story in (
        a_task_with_calls_and_a_question,
        a_restored_checkpoint_sums_up_requests_of_which_one_was_seen,
        a_screenshot_a_failed_edit_and_a_command_that_fails_after_its_output,
        a_session_of_the_cli_and_its_fork,
        a_sub_agent_of_the_cli_and_an_attached_file,
    )
}
