"""Builders of synthetic Claude Code and Codex logs, and what a set of such files must give."""

import hashlib
from dataclasses import dataclass, field

from eventbus_pipeline.contract.times import iso
from eventbus_pipeline_tests.support.harness import as_bytes, lines
from eventbus_pipeline_tests.support.inputs import T0, UNSET, changed


@dataclass
class Story:
    """`said` has each conversation's messages in order. One that is off the latest branch begins with `~`."""

    files: dict
    said: dict
    tokens: dict = field(default_factory=dict)
    """For each conversation: input, cache read, cache write and output."""
    rows: dict = field(default_factory=dict)
    """Queries, in which `mine` stands for the story's conversations, with their rows."""

    def contents(self):
        return {name: as_bytes(file.text() if hasattr(file, "text") else file) for name, file in self.files.items()}


def told(bus, story):
    """What the bus makes of a story, in the story's own terms."""
    mine = "conversation_id IN ({})".format(", ".join(f"'{name}'" for name in story.said))
    said = {name: [] for name in story.said}
    for name, text, on_branch in bus.sql(
        f"SELECT conversation_id, content, on_latest_branch FROM messages WHERE {mine}"
    ):
        said[name].append(text if on_branch else f"~{text}")
    sums = ", ".join(
        f"coalesce(sum((tokens->>'{name}')::INT), 0)" for name in ("input", "cache_read", "cache_write", "output")
    )
    rows = bus.sql(f"SELECT conversation_id, {sums} FROM events WHERE {mine} GROUP BY 1")
    tokens = {name: tuple(counts) for name, *counts in rows if name in story.tokens}
    return Story(story.files, said, tokens, {sql: bus.sql(sql.replace("mine", mine)) for sql in story.rows})


class ClaudeLog:
    """Each line hangs on the one before, unless it is given a `parentUuid`. Methods return the line's uuid."""

    def __init__(self, session, start=0, **fields):
        self.session, self.lines, self.last = session, [], None
        self._fields, self._ms = (
            {"sessionId": session, "cwd": "/work/shop", "gitBranch": "main"} | fields,
            (T0 + start) * 1000,
        )

    def now(self):
        self._ms += 2000
        return iso(self._ms)

    def add(self, kind, **fields):
        uuid = f"{self.session}-{self._fields.get('agentId', '')}{len(self.lines)}"
        line = {"type": kind, "uuid": uuid, "parentUuid": self.last, "timestamp": self.now()} | self._fields
        self.lines.append(changed(line, fields))
        self.last = self.lines[-1].get("uuid", self.last)
        return self.last

    def user(self, content, **fields):
        return self.add("user", message={"role": "user", "content": content}, **fields)

    def reply(self, block, tokens=(10, 1), id=None, model="claude-sonnet-4-5", usage=None, **fields):
        block, name = {"type": "text", "text": block} if isinstance(block, str) else block, f"{self.session}{self._ms}"
        counts = {"input_tokens": tokens[0], "output_tokens": tokens[1]} | (usage or {})
        message = {"id": id or f"msg_{name}", "role": "assistant", "model": model, "content": [block], "usage": counts}
        return self.add("assistant", message=message, **{"requestId": f"req_{name}"} | fields)

    def turn(self, prompt, reply, tokens=(10, 1), **fields):
        self.user(prompt, **fields)
        return self.reply(reply, tokens)

    def call(self, call_id, name="Bash", **fields):
        return self.reply({"type": "tool_use", "id": call_id, "name": name, "input": {}}, **fields)

    def result(self, call_id, text, **fields):
        return self.user([{"type": "tool_result", "tool_use_id": call_id, "content": text}], **fields)

    def bookkeeping(self, kind, **fields):
        self.lines.append({"type": kind, "sessionId": self.session} | fields)

    def queue(self, operation, content=UNSET, reason=UNSET):
        line = {"type": "queue-operation", "operation": operation, "timestamp": self.now(), "sessionId": self.session}
        self.lines.append(changed(line, {"content": content, "reason": reason}))

    def copy(self, other, *, new_ids=False, marked=False):
        def renamed(uuid):
            return f"{self.session}{self._fields.get('agentId', '')}<{uuid}" if uuid and new_ids else uuid

        for line in (line for line in other.lines if "uuid" in line):
            mark = {"forkedFrom": {"sessionId": other.session, "messageUuid": line["uuid"]} if marked else UNSET}
            ids = {"uuid": renamed(line["uuid"]), "parentUuid": renamed(line["parentUuid"])}
            self.lines.append(changed(line, self._fields | ids | mark))
            self.last = ids["uuid"]
        return self

    def text(self):
        return lines(*self.lines)


def uuid7(time_ms, name):
    rest, time = hashlib.sha256(name.encode()).hexdigest(), f"{time_ms:012x}"
    return f"{time[:8]}-{time[8:]}-7{rest[:3]}-8{rest[3:6]}-{rest[6:18]}"


class CodexLog:
    def __init__(self, name, start=0, paginated=False, turn_ids=True, first_ordinal=0, **meta):
        self._ms, self._paginated, self._turn_ids, self._first = (T0 + start) * 1000, paginated, turn_ids, first_ordinal
        self.id, self.lines, self.totals = meta.get("id") or uuid7(self._ms, name), [], {}
        self.add("session_meta", **{"id": self.id, "timestamp": iso(self._ms), "cwd": "/work/shop"} | meta)

    def add(self, channel, pause=1500, **payload):
        self._ms += pause
        ordinal = {"ordinal": self._first + len(self.lines)} if self._paginated else {}
        self.lines.append({"timestamp": iso(self._ms), "type": channel, "payload": payload} | ordinal)

    def event(self, kind, **payload):
        self.add("event_msg", type=kind, **payload)

    def item(self, kind, **payload):
        self.add("response_item", type=kind, **payload)

    def message(self, role, *parts):
        content = [{"type": "input_text", "text": part} if isinstance(part, str) else part for part in parts]
        self.item("message", role=role, content=content)

    def twin(self, role, text):
        if self._paginated:
            item = {"type": f"{role.title()}Message", "content": [{"type": "Text", "text": text}]}
            self.event("item_completed", item=item)
        else:
            self.event(f"{role}_message", message=text)

    def begin(self, prompt=None, model="gpt-5"):
        turn = {"turn_id": uuid7(self._ms + 1500, self.id)} if self._turn_ids else {}
        self.event("task_started", **turn)
        self.add("turn_context", model=model, **turn)
        if prompt:
            self.message("user", prompt)
            self.twin("user", prompt)

    def reply(self, text, twin=None):
        self.twin("agent", twin or text)
        self.message("assistant", text)

    def count(self, **last):
        self.totals = {name: self.totals.get(name, 0) + count for name, count in last.items()}
        self.event("token_count", info={"total_token_usage": self.totals, "last_token_usage": last})

    def turn(self, prompt, reply, tokens=(10, 1)):
        self.begin(prompt)
        self.reply(reply)
        self.count(input_tokens=tokens[0], output_tokens=tokens[1])
        self.event("task_complete")
        return self

    def run(self, call_id, output, name="exec_command"):
        self.item("function_call", name=name, arguments=call_id, call_id=call_id)
        self.item("function_call_output", call_id=call_id, output=output)

    def copy(self, other, keep=lambda line: True, start=0):
        for line in filter(keep, other.lines[start:]):
            self.add(line["type"], pause=1, **line["payload"])
        self.totals = other.totals
        return self

    def text(self):
        return lines(*self.lines)
