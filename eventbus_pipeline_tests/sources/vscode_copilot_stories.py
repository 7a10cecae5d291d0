"""Synthetic chats of VS Code, each of one kind, with the right values."""

from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import T0
from eventbus_pipeline_tests.support.logs import Story

CALLS = "SELECT tool_name, arguments, result, is_error FROM tool_calls WHERE mine ORDER BY ts, tool_name"


def request(name, second, prompt, *parts, **fields):
    answer = [{"value": part} if isinstance(part, str) else part for part in parts]
    asked = {"requestId": name, "timestamp": (T0 + second) * 1000, "message": {"text": prompt}}
    result = {"usage": {"promptTokens": 10, "completionTokens": 3}}
    return asked | {"modelId": "copilot/gpt-5", "response": answer, "result": result} | fields


def chat(session, *requests, second=0):
    return {"version": 3, "sessionId": session, "creationDate": (T0 + second) * 1000, "requests": list(requests)}


def change(kind, *path, **fields):
    return {"kind": kind, "k": list(path)} | fields


def _shown(call_id, **fields):
    return {"kind": "toolInvocationSerialized", "toolCallId": call_id, "toolId": "shown", "isComplete": True} | fields


_MADE = [
    {"id": "a__vscode-1", "name": "read_file", "arguments": '{"filePath":"a.py"}'},
    {"id": "b__vscode-2", "name": "run_in_terminal", "arguments": '{"command":"make"}'},
]
_RESULTS = {"a__vscode-1": {"content": [{"value": {"node": {"children": [{"text": "one"}, {"text": "two"}]}}}]}}
_ENDED = {"terminalCommandState": {"exitCode": 2}, "terminalCommandOutput": {"text": "no rule"}}
BUSY = request(
    "vs-busy#",
    1,
    "Mend it",
    {"kind": "thinking", "value": "Hm"},
    "I read ",
    {"kind": "inlineReference", "inlineReference": {"path": "/work/shop/a.py"}},
    " first.",
    _shown("a"),
    _shown("b", toolSpecificData=_ENDED),
    "Now the edit.\n```\n",
    {"kind": "codeblockUri", "isEdit": True},
    {"kind": "textEditGroup", "uri": {"path": "/work/shop/a.py"}},
    "\n```\nDone.",
    result={"metadata": {"toolCallRounds": [{"toolCalls": _MADE}], "toolCallResults": _RESULTS, "promptTokens": 7}},
    variableData={"variables": [{"kind": "file", "name": "file:a.py"}]},
)


def a_whole_chat_with_calls_and_its_export():
    whole = chat("vs-whole", BUSY) | {"customTitle": "The shop"}
    files = {"vs-whole.json": whole, "chat.json": {"responderUsername": "GitHub Copilot", "requests": [BUSY]}}
    rows = {
        CALLS: [
            ("read_file", '{"filePath":"a.py"}', "one\ntwo", False),
            ("run_in_terminal", '{"command":"make"}', "no rule", True),
        ],
        "SELECT title FROM conversations WHERE mine": [("The shop",)],
        "SELECT count(*) FROM messages WHERE content = 'Mend it'": [(1,)],
    }
    said = ["Mend it", "I read a.py first.", "Now the edit.", "Done."]
    return Story(files, {"vs-whole": said}, {"vs-whole": (7, 0, 0, 0)}, rows)


CHANGES = [
    {"kind": 0, "v": chat("vs-changes", request("vs-one", 11, "One", "1"), second=10)},
    change(2, "requests", v=[request("vs-two", 12, "Two", "Ha", result=None, modelState={"value": 0})]),
    change(1, "inputState", "inputText", v="not sent"),
    change(2, "requests", 1, "response", i=0, v=[{"value": "Half, and the rest"}]),
    change(1, "requests", 1, "result", v={"usage": {"promptTokens": 20}}),
    change(1, "requests", 1, "modelState", v={"value": 1}),
    change(2, "requests", i=1, v=[request("vs-edited", 13, "Three", "3")]),
    change(1, "customTitle", v="Counting"),
    change(2, "requests", v=[request("vs-open", 14, "Four", "Ha", result=None, modelState={"value": 0})]),
]


def changes_with_an_edit_a_rewrite_and_an_answer_that_waits():
    kept = (request("vs-one", 11, "One", "1"), request("vs-edited", 13, "Three", "3"))
    files = {
        "vs-changes.jsonl": lines(*CHANGES),
        "rewritten/vs-changes.jsonl": lines({"kind": 0, "v": chat("vs-changes", *kept, second=10)}),
    }
    said = ["One", "1", "~Two", "~Half, and the rest", "Three", "3", "Four"]
    return Story(files, {"vs-changes": said}, {"vs-changes": (40, 0, 0, 6)})


def an_answer_that_fails_and_the_button_that_tries_again():
    asks = {"kind": "confirmation", "title": "Continue to iterate?"}
    failed = request("vs-failed", 21, "Go on", "So far", asks, result={"errorDetails": {"message": "Rate limited"}})
    again = request("vs-again", 22, "Try Again", "All of it", confirmation="Try Again")
    hidden = "SELECT content_type, content LIKE '%Rate limited%' FROM events WHERE mine AND hidden AND content <> ''"
    rows = {f"{hidden} ORDER BY place": [("confirmation", False), ("error", True), ("text", False)]}
    files = {"vs-fails.json": chat("vs-fails", failed, again, second=20)}
    return Story(files, {"vs-fails": ["Go on", "So far", "All of it"]}, {"vs-fails": (10, 0, 0, 3)}, rows)


ODD = [chat("c#", BUSY), *CHANGES[:1], *CHANGES[3:4], *CHANGES[6:8]]
STORIES = {
    story.__name__: story()
    for story in (
        a_whole_chat_with_calls_and_its_export,
        changes_with_an_edit_a_rewrite_and_an_answer_that_waits,
        an_answer_that_fails_and_the_button_that_tries_again,
    )
}
