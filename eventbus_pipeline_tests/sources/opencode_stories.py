"""Synthetic sessions of OpenCode, as the extracts that are made of them, with the right values."""

import json

from eventbus_pipeline.sources.opencode.extract import Session, extracts_of
from eventbus_pipeline_tests.sources.pi_stories import ABOUT, CALLS
from eventbus_pipeline_tests.support.inputs import T0
from eventbus_pipeline_tests.support.logs import Story

TOKENS = {"total": 19, "input": 10, "output": 1, "reasoning": 2, "cache": {"read": 5, "write": 1}}


class OpenCodeSession:
    def __init__(self, name, start=0, **info):
        self.id, self.ms, self.messages = name, (T0 + start) * 1000, []
        self.info = {"id": name, "directory": "/work/shop", "title": "New session - 2025-03-03"} | info
        self.info["time"] = {"created": self.ms, "updated": self.ms}

    def add(self, role, *parts, **fields):
        self.ms = self.info["time"]["updated"] = self.ms + 1000
        time = {"created": self.ms} | ({"completed": self.ms + 500} if role == "assistant" else {})
        parts = [
            {"type": "text", "text": part, "time": {"end": self.ms}} if isinstance(part, str) else part
            for part in parts
        ]
        return self._keep({"role": role, "time": time, "modelID": "gpt-5"} | fields, parts)

    def _keep(self, message, parts):
        own_id = f"msg_{self.id}_{self.ms}_{len(self.messages):02}"
        parts = [part | {"id": f"prt_{own_id}_{number}"} for number, part in enumerate(parts)]
        self.messages.append((message | {"id": own_id}, parts))
        return own_id

    def reply(self, *parts, tokens=TOKENS, **fields):
        finish = {"type": "step-finish", "tokens": tokens}
        return self.add("assistant", {"type": "step-start"}, *parts, finish, tokens=tokens, **fields)

    def turn(self, prompt, reply):
        asked = self.add("user", prompt)
        self.reply({"type": "reasoning", "text": "Hm", "time": {"end": self.ms}}, reply)
        return asked

    def copy(self, other):
        for message, parts in other.messages:
            self._keep(message, parts)
        return self

    def files(self, folder="extracts", rows=()):
        extracts = extracts_of(Session(self.info, "", self.messages, rows))
        return {f"{folder}/{extract.name}": b"".join(extract.lines) for extract in extracts}


def tool(call_id, status, **state):
    return {"type": "tool", "tool": "bash", "callID": call_id, "state": {"status": status, "input": {}} | state}


def busy_session(name):
    session = OpenCodeSession(name, title="The shop")
    added = {"type": "text", "text": "Called the Read tool", "synthetic": True}
    session.add("user", "See @a", added, {"type": "file", "filename": "a", "mime": "text/plain"})
    session.reply(
        tool("a", "completed", output="a", metadata={"exit": 0}, time={"start": session.ms + 1100}),
        tool("b", "completed", output="b", metadata={"exit": 3}),
        tool("c", "error", error="c"),
        {"type": "step-finish", "tokens": TOKENS},
        "Seen",
    )
    session.add("assistant", error={"name": "APIError", "data": {"message": "Overloaded"}})
    session.add("user", {"type": "compaction"})
    session.reply("So far", summary=True, tokens=TOKENS | {"total": 19, "output": 3})
    session.add(
        "Assistant", "Without steps", tokens=TOKENS, time={"created": session.ms + 1, "completed": session.ms + 2}
    )
    session.add("critic", "Of a role that is new")
    return session


def calls_steps_and_a_compaction():
    calls = [("bash", "a", False), ("bash", "b", True), ("bash", "c", True)]
    rows = {ABOUT: [("ses_busy", "The shop", "/work/shop", None)], CALLS: calls}
    said = {"ses_busy": ["See @a", "Seen", "Without steps"]}
    return Story(busy_session("ses_busy").files(), said, {"ses_busy": (40, 20, 4, 12)}, rows)


def a_fork_and_two_sub_agents():
    parent = OpenCodeSession("ses_parent", 100)
    parent.turn("Same", "Yes")
    parent.turn("Same", "Yes")
    fork = OpenCodeSession("ses_fork", 200).copy(parent)
    fork.turn("Same", "Yes")
    agents = [OpenCodeSession(name, 150, parentID="ses_parent") for name in ("ses_one", "ses_two")]
    for agent in agents:
        agent.turn("Look", "Looked")
    children = ("ses_fork", "ses_one", "ses_parent", "ses_two")
    return Story(
        {name: data for session in (parent, fork, *agents) for name, data in session.files().items()},
        {"ses_parent": ["Same", "Yes", "Same", "Yes"], "ses_fork": ["Same", "Yes"], "ses_one": [], "ses_two": []},
        dict.fromkeys(children, (10, 5, 1, 3)) | {"ses_parent": (20, 10, 2, 6)},
        {ABOUT: [(name, None, "/work/shop", None if name == "ses_parent" else "ses_parent") for name in children]},
    )


def rollbacks_that_are_open_taken_back_and_final():
    files = {}
    for start, name in enumerate(("ses_open", "ses_redone", "ses_final"), 3):
        session = OpenCodeSession(name, start * 100)
        session.turn("One", "1")
        session.info["revert"] = {"messageID": session.turn("Two", "2")}
        if name != "ses_open":
            files |= session.files("earlier")
            del session.info["revert"]
            session.info["time"]["updated"] += 1
        if name == "ses_final":
            del session.messages[2:]
            session.turn("Three", "3")
        files |= session.files()
    undone = ["One", "1", "~Two", "~2"]
    return Story(
        files, {"ses_open": undone, "ses_redone": ["One", "1", "Two", "2"], "ses_final": [*undone, "Three", "3"]}
    )


def newer_rows(ms):
    ran = {"status": "completed", "input": {}, "content": [{"type": "text", "text": "no"}], "structured": {"exit": 3}}
    content = [{"type": "text", "id": "text-0", "text": "2"}, {"type": "tool", "id": "a", "name": "bash", "state": ran}]
    rows = [
        {"type": "user", "text": "One"},
        {"type": "model-switched"},
        {"type": "user", "text": "Two"},
        {"type": "assistant", "model": {"id": "gpt-5"}, "content": content, "tokens": TOKENS | {"output": 2}},
        {"type": "compaction", "summary": "So far"},
    ]
    times = [{"created": ms + 1000 * at, "completed": ms + 1000 * at + 1} for at in range(len(rows))]
    return [row | {"id": f"msg_row#{time['created']}", "time": time} for row, time in zip(rows, times, strict=True)]


def a_session_that_goes_on_in_the_newer_table():
    session = OpenCodeSession("ses_rows", 600)
    session.turn("One", "1")
    running = {"id": "msg_running", "type": "assistant", "time": {"created": session.ms + 9000}}
    running["content"] = [{"type": "text", "text": "Ha"}]
    files, said = session.files(rows=[*newer_rows(session.ms), running]), {"ses_rows": ["One", "1", "Two", "2"]}
    return Story(files, said, {"ses_rows": (20, 10, 2, 7)}, {CALLS: [("bash", "no", True)]})


def as_rows(session):
    """As the upgrade to version 2 copies the messages."""
    for message, parts in session.messages:
        texts = [{"type": part["type"], "text": part["text"]} for part in parts if "text" in part]
        row = {"id": message["id"], "type": message["role"], "time": message["time"], "model": {"id": "gpt-5"}}
        yield row | ({"content": texts, "tokens": TOKENS} if "tokens" in message else {"text": texts[0]["text"]})


def odd_export():
    """With a message of each version."""
    session = OpenCodeSession("ses_odd#")
    session.turn("One", "1")
    (info, parts), _ = session.messages
    return {"info": session.info, "messages": [{"info": info, "parts": parts}, list(as_rows(session))[1]]}


def exports_of_both_versions_beside_the_extract():
    session = OpenCodeSession("ses_exported", 700, title="Exported")
    session.turn("One", "1")
    older = {"info": session.info, "messages": [{"info": info, "parts": parts} for info, parts in session.messages]}
    files = session.files() | {"exports/older.json": json.dumps(older, indent=2)}
    session.turn("Two", "2")
    files["exports/newer.json"] = {"info": session.info, "messages": list(as_rows(session))}
    rows = {ABOUT: [("ses_exported", "Exported", "/work/shop", None)]}
    return Story(files, {"ses_exported": ["One", "1", "Two", "2"]}, {"ses_exported": (20, 10, 2, 6)}, rows)


_ODD = [json.loads(line) for data in busy_session("odd#").files().values() for line in data.splitlines()]
ODD = [line for at, line in enumerate(_ODD) if at in (0, 1, 2, 4, 7, 12, len(_ODD) - 1)]
ODD += [{"row": newer_rows(T0 * 1000)[3]}]
STORIES = {
    story.__name__: story()
    for story in (
        calls_steps_and_a_compaction,
        a_session_that_goes_on_in_the_newer_table,
        a_fork_and_two_sub_agents,
        rollbacks_that_are_open_taken_back_and_final,
        exports_of_both_versions_beside_the_extract,
    )
}
