"""Synthetic folders of Gemini CLI, each of one kind, with the right values."""

import json
from hashlib import sha256

from eventbus_pipeline.contract.times import iso
from eventbus_pipeline_tests.sources.pi_stories import ABOUT, CALLS
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import T0
from eventbus_pipeline_tests.support.logs import Story, uuid7

TOKENS = {"input": 15, "cached": 5, "output": 1, "thoughts": 2, "tool": 0, "total": 18}
CONTEXT = "<session_context>\nTemporary: /tmp/shop\n- **Workspace:**\n  - /work/my shop\n</session_context>"


class GeminiLog:
    def __init__(self, session, start=0, **header):
        self.session, self.ms, self.name = session, (T0 + start) * 1000, f"tmp/shop/chats/session-{session}.jsonl"
        project = sha256(b"/work/my shop").hexdigest()
        self.lines = [{"sessionId": session, "projectHash": project, "startTime": iso(self.ms)} | header]

    def add(self, kind, content, pause=1000, **fields):
        self.ms += pause
        own_id = uuid7(self.ms, f"{self.session}{len(self.lines)}")
        self.lines.append({"id": own_id, "timestamp": iso(self.ms), "type": kind, "content": content} | fields)
        return self.lines[-1]

    def reply(self, text, **fields):
        thoughts = [{"subject": "Plan", "description": "Hm"}]
        return self.add("gemini", text, **{"thoughts": thoughts, "tokens": TOKENS, "model": "gemini-2.5-pro"} | fields)

    def turn(self, prompt, reply):
        asked = self.add("user", [{"text": prompt}])
        self.reply(reply)
        return asked["id"]

    def text(self):
        return lines(*self.lines)


def call(call_id, status, name="run_shell_command", **response):
    result = {"result": [{"functionResponse": {"id": call_id, "name": name, "response": response}}]} if response else {}
    return {"id": call_id, "name": name, "args": {"path": "/work/my shop/a.txt"}, "status": status} | result


def busy_log(session):
    log = GeminiLog(session)
    log.add("user", [{"text": CONTEXT}], id="the-same-in-every-session")
    sent = [{"text": "See @a"}, {"text": "\n--- Content from referenced files ---"}, {"text": "hi"}]
    log.add("user", [*sent, {"inlineData": {"mimeType": "image/png"}}], displayContent=sent[:1])
    reply = log.reply("Checking", tokens=None)
    done = [call("a", "success", output="Output: no\nExit Code: 3"), call("b", "success", output="Output: fine")]
    done.append(call("c", "error", "read_file", error="Absent"))
    for calls in ([], [call(name, "scheduled") for name in "ab"], done):
        log.lines.append(reply | {"tokens": TOKENS, "toolCalls": calls})
    log.add("user", [part for each in done for part in each["result"]])
    log.add("info", "Update available")
    log.lines.append({"$patch": {"updates": [{"id": reply["id"], "content": [{"text": "Checking"}]}]}})
    log.lines.append({"$set": {"summary": "The shop"}})
    log.turn("What is <session_context>?", "A tag")
    return log


def a_message_that_is_written_again_and_again():
    log, said = busy_log("gem-busy"), ["See @a", "Checking", "What is <session_context>?", "A tag"]
    calls = [("read_file", "Absent", True), ("run_shell_command", "Output: fine", False)]
    calls.append(("run_shell_command", "Output: no\nExit Code: 3", True))
    rows = {ABOUT: [("gem-busy", "The shop", "/work/my shop", None)], CALLS: calls}
    return Story({log.name: log}, {"gem-busy": said}, {"gem-busy": (20, 10, 0, 6)}, rows)


def rewinds_and_a_compression():
    log = GeminiLog("gem-rewound")
    log.turn("One", "1")
    log.lines.append({"$rewindTo": log.turn("Two", "2")})
    log.turn("Three", "3")
    log.add("user", [{"text": "A summary"}])
    log.add("gemini", [{"text": "Got it. Thanks for the additional context!"}], 0)
    for kind, text in (("user", "Unanswered"), ("user", "Three"), ("gemini", "3")):
        log.add(kind, [{"text": text}], 0)
    log.lines.append({"$patch": {"removeIds": []}})
    log.add("user", [{"text": "Three"}], 1)
    log.add("gemini", [{"text": "[The previous response was interrupted before it completed.]"}], 1)
    log.lines.append({"$rewindTo": log.turn("Four", "4")})
    said = ["One", "1", "~Two", "~2", "Three", "3", "Three", "~Four", "~4"]
    return Story({log.name: log}, {"gem-rewound": said}, {"gem-rewound": (40, 20, 0, 12)})


def a_sub_agent_and_an_imported_session():
    log, agent = GeminiLog("gem-main"), GeminiLog("gem-agent", 2, kind="subagent", directories=["/work/my shop"])
    log.add("user", "Delegate")
    log.reply("", toolCalls=[call("d", "success", "invoke_agent", output="Looked") | {"agentId": "gem-agent"}])
    agent.turn("Look", "Looked")
    imported = GeminiLog("gem-import", 100)
    imported.lines += log.lines[1:2]
    imported.turn("More", "Yes")
    files = {log.name: log, "tmp/shop/chats/gem-main/gem-agent.jsonl": agent, imported.name: imported}
    about = [("gem-agent", None, "/work/my shop", "gem-main"), ("gem-import", None, None, "gem-main")]
    return Story(
        files,
        {"gem-main": ["Delegate"], "gem-agent": [], "gem-import": ["More", "Yes"]},
        dict.fromkeys(("gem-main", "gem-agent", "gem-import"), (10, 5, 0, 3)),
        {ABOUT: [*about, ("gem-main", None, "/work/my shop", None)]},
    )


def whole(log):
    return json.dumps(log.lines[0] | {"messages": log.lines[1:]}, indent=2)


def the_older_layout_and_the_list_of_prompts():
    log = GeminiLog("gem-old", 200)
    log.add("user", "Old")
    log.reply("Yes", tokens=None)
    files = {"backup/gem-old.json": whole(log)}
    log.lines[-1] |= {"tokens": TOKENS}
    files[log.name.removesuffix("l")] = whole(log)
    log.turn("Resumed", "Yes")
    listed = [("gem-old", "Old", 201), ("gem-old", "/quit", 210), ("gem-deleted", "/etc/hosts is odd", 5000)]
    files["tmp/shop/logs.json"] = [
        {"sessionId": session, "messageId": 0, "type": "user", "message": text, "timestamp": iso((T0 + time) * 1000)}
        for session, text, time in listed
    ]
    said = {"gem-old": ["Old", "Yes", "Resumed", "Yes"], "gem-deleted": ["/etc/hosts is odd"]}
    return Story(files | {log.name: log}, said, {"gem-old": (20, 10, 0, 6)})


def a_masked_history_nudges_and_an_editor():
    log = GeminiLog("gem-masked")
    log.add("user", [{"text": CONTEXT}])
    asked = "Explain\nCurrent File Path:\n```python\n/work/a.py\n```\n\n\n PRIOR CHAT HISTORY: None"
    log.turn(asked, "Round and round")
    for nudge in ("System: Potential loop detected. Stop.", "Please continue."):
        log.add("user", [{"text": nudge}], displayContent=[{"text": "Explain"}])
    log.add("user", [{"text": "Unanswered"}])
    log.turn("Please continue.", "Done")
    for text in (CONTEXT, asked, "Unanswered", "Please continue."):
        log.add("user", [{"text": text}], 200 if text != CONTEXT else 1000)
    log.add("gemini", [{"functionCall": {"name": "read_file"}}], 0)
    log.lines.append({"$set": {"messages": log.lines[-5:]}})
    log.add("user", [{"text": "Unanswered"}], 1)
    said = ["Explain", "Round and round", "Unanswered", "Please continue.", "Done", "Unanswered"]
    return Story({log.name: log}, {"gem-masked": said}, {"gem-masked": (20, 10, 0, 6)})


def a_sub_agent_in_the_older_layout():
    log, agent = GeminiLog("gem-shared", 300), GeminiLog("gem-shared", 310)
    log.turn("Ask", "Answer")
    agent.turn("Your task is to do a deep investigation of the code.", "Notes")
    files = {"tmp/shop/chats/shared-1.json": whole(log), "tmp/shop/chats/shared-2.json": whole(agent)}
    return Story(files, {"gem-shared": ["Ask", "Answer"]}, {"gem-shared": (20, 10, 0, 6)})


_ODD = busy_log("odd").lines
ODD = [_ODD[0], *(line | {"id": "m#"} for line in (_ODD[2], _ODD[6] | {"toolCalls": _ODD[6]["toolCalls"][:1]}))]
ODD += [_ODD[7] | {"id": "m#", "content": _ODD[7]["content"][1:2]}, {"$rewindTo": "m1"}, {"$set": {"messages": [{}]}}]
STORIES = {
    story.__name__: story()
    for story in (
        a_message_that_is_written_again_and_again,
        rewinds_and_a_compression,
        a_sub_agent_and_an_imported_session,
        the_older_layout_and_the_list_of_prompts,
        a_masked_history_nudges_and_an_editor,
        a_sub_agent_in_the_older_layout,
    )
}
