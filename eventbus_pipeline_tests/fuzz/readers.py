"""The readers of exports and logs, driven as a user does: run, waive what is rejected, run again, and ask the views.

Each message holds a mark of its own. A mark must reach the bus unless the run said that something was wrong, and one
in a line that was left alone must reach it whatever happened to the other lines.
"""

import gzip
import json
import re
import sqlite3
from contextlib import closing
from typing import NamedTuple

from eventbus_pipeline import EventBusError, verify, waive
from eventbus_pipeline_tests.fuzz.mutations import altered, damaged, places
from eventbus_pipeline_tests.sources import (
    cline_stories,
    copilot_cli_stories,
    cursor_stories,
    deepseek_stories,
    gemini_cli_stories,
    opencode_stories,
    pi_stories,
    vscode_copilot_stories,
)
from eventbus_pipeline_tests.support import inputs, spans
from eventbus_pipeline_tests.support.harness import Bus, zipped

_MARK = re.compile(r"mark[0-9a-f]{12}")
_SAVINGS = [
    *[lambda data: data] * 4,
    lambda data: data.replace(b"\n", b"\r\n"),
    lambda data: b"\xef\xbb\xbf" + data,
    lambda data: data.decode().encode("utf-16") if data.isascii() and b"\0" not in data[:4] else data,
    gzip.compress,
]


def _chatgpt(mark):
    for _ in range(3):
        code = {"content_type": "code", "text": mark()}
        call = inputs.node("m2", "m1", "assistant", time=inputs.T0 + 2, content=code, recipient="python", metadata={})
        chat = inputs.chat(mark("c"), mark(), mark(), create_time=inputs.T0, current_node="m2")
        yield chat | {"mapping": chat["mapping"] | {"m2": call}}


def _claude_export(mark):
    for _ in range(3):
        asked = {"uuid": mark("u"), "sender": "human", "text": mark(), "attachments": [{"extracted_content": mark()}]}
        blocks = [{"type": "thinking", "thinking": mark()}, {"type": "text", "text": mark()}]
        reply = {"uuid": mark("u"), "sender": "assistant", "content": blocks, "parent_message_uuid": asked["uuid"]}
        messages = [message | {"created_at": inputs.NOON} for message in (asked, reply)]
        yield {"uuid": mark("c"), "name": "A title", "created_at": inputs.NOON, "chat_messages": messages}


def _deepseek(mark):
    for _ in range(3):
        turns = [
            deepseek_stories.message(0, REQUEST=mark()),
            deepseek_stories.message(1, THINK=mark(), RESPONSE=mark()),
        ]
        yield deepseek_stories.conversation(mark("c"), *turns)


def _claude_code(mark):
    session, parent = {"sessionId": mark("s"), "cwd": "/shop", "isSidechain": False}, None
    for second in (0, 10):
        call = mark("t")
        blocks = [{"type": "text", "text": mark()}, {"type": "tool_use", "id": call, "name": "Bash", "input": {}}]
        reply = {"id": mark("r"), "model": "m", "usage": {"input_tokens": 5, "output_tokens": 2}}
        result = [{"type": "tool_result", "tool_use_id": call, "content": mark(), "is_error": False}]
        for step, turn in enumerate([("user", mark(), {}), ("assistant", blocks, reply), ("user", result, {})]):
            line = inputs.claude_line(mark("u"), parent, turn[0], turn[1], second + step, turn[2], **session)
            parent = line["uuid"]
            yield line


def _codex(mark):
    yield inputs.codex_line("session_meta", id=mark("s"), cwd="/shop")
    for second in (1, 10):
        call, usage = mark("t"), {"input_tokens": second, "output_tokens": second}
        yield inputs.codex_line("turn_context", second, model="m")
        yield inputs.codex_message("user", mark(), second)
        yield inputs.codex_line(
            "response_item", second, type="function_call", name="sh", arguments=mark(), call_id=call
        )
        yield inputs.codex_line("response_item", second, type="function_call_output", output=mark(), call_id=call)
        yield inputs.codex_message("assistant", mark(), second + 1)
        yield inputs.codex_line("event_msg", second + 1, type="token_count", info={"total_token_usage": usage})


def _turns(log, mark):
    for _ in range(4):
        log.turn(mark(), mark())
    return log.lines


def _pi(mark):
    return _turns(pi_stories.PiLog(mark("s")), mark)


def _gemini_cli(mark):
    return _turns(gemini_cli_stories.GeminiLog(mark("s")), mark)


def _copilot_cli(mark):
    lines = _turns(copilot_cli_stories.CopilotLog(mark("s")), mark)
    return [line | {"data": inputs.changed(line["data"], {"transformedContent": inputs.UNSET})} for line in lines]


def _opencode_session(mark):
    session = opencode_stories.OpenCodeSession(mark("ses_"))
    session.turn(mark(), mark())
    session.reply(opencode_stories.tool(mark("t"), "completed", output=mark()), mark())
    return session


def _opencode(mark):
    session = _opencode_session(mark)
    rows = [{"type": "user", "text": mark()}, {"type": "assistant", "content": [{"type": "text", "text": mark()}]}]
    time = {"created": session.ms + 1000, "completed": session.ms + 1001}
    extracts = session.files(rows=[row | {"id": mark("msg_"), "time": time} for row in rows])
    return [json.loads(line) for line in max(extracts.values(), key=len).splitlines()]


def _opencode_export(mark):
    for session in (_opencode_session(mark) for _ in range(2)):
        yield {"info": session.info, "messages": [{"info": info, "parts": parts} for info, parts in session.messages]}


def _opencode_rows(mark):
    return opencode_stories.as_rows(_opencode_session(mark))


def _vscode_changes(mark):
    yield {"kind": 0, "v": next(_vscode_copilot(mark))}
    for second in (20, 30):
        asked = vscode_copilot_stories.request(mark("r"), second, mark(), mark())
        yield vscode_copilot_stories.change(2, "requests", v=[asked])


def _vscode_copilot(mark):
    for second in (1, 10):
        yield vscode_copilot_stories.chat(mark("c"), vscode_copilot_stories.request(mark("r"), second, mark(), mark()))


def _cursor(mark):
    steps = [cursor_stories.bubble(mark("b"), second, second % 2 + 1, mark()) for second in range(4)]
    return cursor_stories.extract(mark("c"), *steps)


def _cursor_transcript(mark):
    said = [cursor_stories.spoken(role, mark()) for role in ("user", "assistant") * 2]
    return cursor_stories.transcript(mark("c"), *said)


def _cline(mark):
    kinds = ("text", "reasoning", "command", "command_output", "user_feedback")
    return cline_stories.task(mark("t"), *(cline_stories.row(at, kind, mark()) for at, kind in enumerate(kinds)))


def _cline_rows(mark):
    return _cline(mark)[1:]


def _cursor_rows(mark):
    return [line["bubble"] for line in _cursor(mark)[1:]]


def _cline_session(mark):
    for _ in range(3):
        said = [cline_stories.message(mark("u"), at, role, mark()) for at, role in enumerate(("user", "assistant"))]
        yield cline_stories.session(mark("s"), *said)


def _otel(mark):
    for second in (0, 10):
        asked = [spans.user(mark()), spans.call("c", arguments=mark()), spans.result("c", mark())]
        yield spans.request(spans.span(mark("s"), second, spans.openllmetry(asked, [spans.reply(mark())])))


def _events(mark):
    return [inputs.event_line(mark("e"), content=mark(), tokens={"input": 1}) for _ in range(3)]


def _producers(mark):
    yield inputs.action(int(mark(""), 16) % 10**12, resource=mark(), metadata={"a": [1]})
    yield inputs.trace_event(trace=mark("t"), payload=inputs.TRACE_PAYLOADS["TraceStarted"] | {"title": mark()})
    yield inputs.utterance(mark("r"), "final", "u", mark())
    yield inputs.post(mark(), thread_id=mark("t"), created_at=inputs.NOON)


def _database(script, insert, rows):
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(script)
        database.executemany(insert, rows)
        database.commit()
        return database.serialize()


def _in_opencodes_database(name, records, parts):
    script = f"""
        CREATE TABLE session_v2 (id PRIMARY KEY, parent_id, directory, title, time_created, time_updated, revert);
        CREATE TABLE session_message (id PRIMARY KEY, session_id, type, seq, time_updated, data);
        INSERT INTO session_v2 VALUES ('ses_{name}', NULL, '/shop', 'A title', {inputs.T0}000, {inputs.T0}000, NULL);
    """
    rows = [(row["id"], f"ses_{name}", row["type"], at, parts[at]) for at, row in enumerate(records)]
    return "opencode.db", _database(script, "INSERT INTO session_message VALUES (?, ?, ?, ?, 1, ?)", rows)


def _in_cursors_database(name, records, parts):
    listed = {"createdAt": inputs.T0 * 1000, "fullConversationHeadersOnly": [{"bubbleId": r["id"]} for r in records]}
    rows = [(f"bubbleId:{name}:{record['id']}", part) for record, part in zip(records, parts, strict=True)]
    script, insert = "CREATE TABLE cursorDiskKV (key TEXT UNIQUE, value BLOB)", "INSERT INTO cursorDiskKV VALUES (?, ?)"
    return "state.vscdb", _database(script, insert, [*rows, (f"composerData:{name}", json.dumps(listed))])


def _in_clines_task(name, _, parts):
    return f"tasks/{name}/ui_messages.json", b"[" + b",".join(parts) + b"]"


_STORES = {_opencode_rows: _in_opencodes_database, _cursor_rows: _in_cursors_database, _cline_rows: _in_clines_task}
_EXPORTS = (_chatgpt, _claude_export, _deepseek)
_LOGS = (_claude_code, _codex, _pi, _gemini_cli, _copilot_cli, _opencode, _opencode_export, _otel, _events, _producers)
_EDITORS = (_vscode_copilot, _vscode_changes, _cursor, _cursor_transcript, _cline, _cline_session)
_SOURCES = (*_EXPORTS, *_LOGS, *_EDITORS, *_STORES)


class _File(NamedTuple):
    name: str
    data: bytes
    is_sound: bool
    untouched: set[str]
    """The marks of the records that were left alone."""
    touched: set[str]
    """The others that still stand where a message's text does, or in what is no JSON any more."""


def _marks(record):
    """Each with its place. That of a span's attribute includes its name, which stands beside it."""
    found = dict(places(record))
    marks = [(path, value) for path, value in found.items() if isinstance(value, str) and _MARK.fullmatch(value)]
    return {((path, repr(found.get((*path[:-2], "key")))), mark) for path, mark in marks}


def _file(chance, stem):
    source, untouched, touched, parts = chance.choice(_SOURCES), set(), set(), []
    records = list(source(lambda prefix="mark": f"{prefix}{chance.getrandbits(48):012x}"))
    first = int(source in (_opencode, _cursor, _cursor_transcript, _cline))  # the product writes an extract's header
    victims = chance.choices(range(first, len(records)), k=chance.choice([0, 1, 1, 2, 4]))
    for number, record in enumerate(records):
        data, marks = json.dumps(record).encode(), _marks(record)
        if number in victims:
            data = damaged(chance, data) if chance.random() < 0.4 else json.dumps(altered(chance, record)).encode()
            try:
                marks &= _marks(json.loads(data))
            except ValueError:
                marks = {(path, mark) for path, mark in marks if mark.encode() in data}
        is_touched = number in victims or (source is _vscode_changes and 0 in victims)  # a change needs its start
        (touched if is_touched else untouched).update(mark for _, mark in marks)
        parts.append(data + b"\n" * chance.choice([1, 1, 1, 2]))
    if source in _STORES:
        name, data = _STORES[source](stem, records, parts)
        return _File(f"{stem}/{name}", data, not victims, untouched, touched)
    name = f"{stem}.json" if source in _EXPORTS else f"{stem}.jsonl"
    data = chance.choice(_SAVINGS)(b"[" + b",".join(parts) + b"]" if source in _EXPORTS else b"".join(parts))
    if chance.random() < 0.1:
        name, data = f"{stem}.zip", zipped({f"conversations-{name}": data})
    return _File(name, data, not victims, untouched, touched)


def _run_and_waive(bus):
    """The faults that were waived, and the warnings. Damage may hide more of it, so this can take several rounds."""
    faults = []
    for _ in range(5):
        try:
            return faults, bus.run().warnings
        except EventBusError as error:
            assert all(fault.source_uri and fault.remediation and fault.waiver_key for fault in error.faults), error
            faults += error.faults
            waive(error.run_id, "damaged on purpose", data=bus.root)
    raise AssertionError(f"waiving does not get past {faults[-1]}")


def readers(chance, scratch):
    """One file shows best whether a loss was silent; many find more crashes in the time."""
    bus, files = Bus(scratch / "data"), [_file(chance, f"f{n:02}") for n in range(chance.choice([1, 40]))]
    for file in files:
        bus.drop(file.data, file.name)
    faults, warnings = _run_and_waive(bus)
    verify(data=bus.root, deep=True)
    views = [name for (name,) in bus.sql("SELECT view_name FROM duckdb_views() WHERE NOT internal")]
    bus.sql(" UNION ALL ".join(f"SELECT max(length(whole::VARCHAR)) FROM {view} AS whole" for view in views))
    texts = bus.sql("SELECT content FROM events UNION ALL SELECT revised_content FROM revisions")
    assert len(bus.events()) == bus.sql("SELECT count(*) FROM events")[0][0]
    found = set(_MARK.findall(str(texts)))
    for file in files:
        codes = {fault.code for fault in faults if fault.source_uri.startswith(f"inbox/{file.name}")}
        assert not (file.is_sound and codes), (file, faults)
        is_skipped = any(w.code == "FILE_NOT_READ" and file.name in w.source_uri for w in warnings)
        if not (is_skipped or codes & {"MALFORMED_INPUT", "UNRECOGNIZED_INPUT"}):  # these leave out a whole file
            assert file.untouched <= found, (file.untouched - found, "lost from a sound record", file, codes)
        if not (codes or warnings):
            assert file.touched <= found, (file.touched - found, "lost in silence", file)
