"""The extract of a session: JSON lines that only grow while the session goes on, so that `raw` keeps each once.

What keeps changing, such as the title, is in a second, short extract. Both begin with a line that has the version.
"""

from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Any, NamedTuple

from eventbus_pipeline.contract.json_input import as_count, as_object, as_text
from eventbus_pipeline.contract.wire import encode_line
from eventbus_pipeline.sources.base import Extract, present
from eventbus_pipeline.sources.logs import type_name
from eventbus_pipeline.sources.opencode.parts import FINISHED

KEY, VERSION = "opencode_extract", 1

Record = dict[str, Any]
Message = tuple[Record, list[Record]]
"""With its parts."""

_SET_AT_THE_END = ("tokens", "cost", "finish", "error", "structured", "time")


class Session(NamedTuple):
    info: Record
    """With the names that OpenCode's own JSON has."""
    stamp: str
    messages: Iterable[Message]
    """In order. They are fetched only if the stamp is new."""
    rows: Iterable[Record] = ()
    """Of the newer table, likewise."""
    is_upgraded: bool = False
    """Version 2 has it, so its `messages` no longer change, and its `rows` begin with copies of them."""


def role_of(message: Record) -> str:
    return type_name(message.get("role"))


def extracts_of(session: Session) -> Iterator[Extract]:
    info, time = session.info, as_object(session.info.get("time"))
    lasting = present(id=info["id"], parentID=info.get("parentID"), directory=info.get("directory"))
    lasting |= present(forkOf=info.get("forkOf"))
    header = {KEY: VERSION, "session": lasting | {"created": time.get("created")}}
    stamp = f"{VERSION} {time.get('updated')} {session.stamp}"
    yield Extract(f"{info['id']}.jsonl", stamp, map(encode_line, _lines(header, session)))
    state = {"state": present(title=info.get("title"), updated=time.get("updated"))}
    yield Extract(f"{info['id']}.state.jsonl", f"{stamp} {info.get('title')}", map(encode_line, [header, state]))


def _lines(header: Record, session: Session) -> Iterator[Record]:
    """They end where something is still being written."""
    yield header
    messages = list(session.messages)
    replies = [message for message, _ in messages if role_of(message) == "assistant"]
    for message, parts in messages:
        if role_of(message) != "assistant":
            if parts or "damaged" in message or message is not messages[-1][0] or session.is_upgraded:
                yield {"message": _without(message, "summary"), "parts": parts}  # that is a diff, which comes later
            continue
        time = as_object(message.get("time"))
        is_running = message is replies[-1] and not (
            time.get("completed") or message.get("error") or session.is_upgraded
        )
        yield {"message": _without(message, *_SET_AT_THE_END) | {"time": {"created": time.get("created")}}}
        yield from ({"part": part} for part in (takewhile(_is_finished, parts) if is_running else parts))
        if is_running:
            return
        end = present(**{name: message.get(name) for name in _SET_AT_THE_END})
        if error := as_object(end.get("error")):  # a provider's headers can hold a cookie
            end["error"] = error | {"data": _without(as_object(error.get("data")), "responseHeaders")}
        yield {"end": end}
    yield from _rows(list(session.rows), messages, is_upgraded=session.is_upgraded)
    if revert := as_object(session.info.get("revert")):
        updated = as_object(session.info.get("time")).get("updated")
        yield {"revert": present(messageID=revert.get("messageID"), updated=updated)}


def _rows(rows: list[Record], messages: list[Message], *, is_upgraded: bool) -> Iterator[Record]:
    """A message may be in both tables, so only the rows that come after all messages are taken."""
    older_end = _time(messages[-1][0], "completed") if messages else -1
    if messages and is_upgraded:
        older_end = older_end or _time(messages[-1][0], "created")
    older = {as_text(message["id"]) for message, _ in messages} - {None}
    last_of_a_reply = next((row for row in reversed(rows) if row["type"] in ("assistant", "idle")), None)
    for row in (row for row in rows if older_end and as_text(row["id"]) not in older):
        is_ended = _time(row, "completed") or row.get("error") or "damaged" in row or row["type"] == "idle"
        if (row is last_of_a_reply and not is_ended) or (row is rows[-1] and row.get("status") == "running"):
            return
        if "damaged" in row or _time(row, "created") > older_end:
            yield {"row": row}


def _time(record: Record, name: str) -> int:
    return as_count(as_object(record.get("time")).get(name))


def _without(record: Record, *names: str) -> Record:
    return {name: value for name, value in record.items() if name not in names}


def _is_finished(part: Record) -> bool:
    if part.get("type") == "tool":
        return as_object(part.get("state")).get("status") in FINISHED
    return part.get("type") not in ("text", "reasoning") or "end" in as_object(part.get("time"))
