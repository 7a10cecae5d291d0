"""The conversations in `state.vscdb`, which can be very large and also holds the sign-in tokens.

Only two ranges of keys of one table are read, through its index, and of their values only the fields named here are
kept. A conversation gives two extracts: its listed steps, which only grow, and a short one of all that changes.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.contract.json_input import as_list, as_object, as_text
from eventbus_pipeline.contract.readings import xxh3_of
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.contract.wire import encode_line
from eventbus_pipeline.sources.base import Extract, Store, present
from eventbus_pipeline.sources.editors import path_of
from eventbus_pipeline.sources.stores import (
    SQLITE_START,
    database_at,
    database_errors,
    record_of,
    tables_of,
    unknown_tables,
)

KEY, VERSION = "cursor_extract", 1

Json = dict[str, Any]

_TOOL, _TABLE = "Cursor", "cursorDiskKV"
TABLES = (_TABLE, "ItemTable", "composerHeaders")
_OF_A_BUBBLE = (
    *("id", "damaged", "type", "text", "createdAt", "timingInfo", "modelInfo", "tokenCount"),
    *("isSimulatedMsg", "isThought"),
)
_OF_A_CALL = ("name", "tool", "toolCallId", "rawArgs", "params", "result", "error", "status", "userDecision")
_CHILDREN = ("subComposerIds", "subagentComposerIds")
_RANGE = f"FROM {_TABLE} WHERE key >= ?1 || ':' AND key < ?1 || ';'"


class _Composer(NamedTuple):
    """What is needed of a conversation to tell whether it has changed."""

    id: str
    stamp: str
    parent: str | None


def _recognises(path: Path, head: bytes) -> bool:
    if head.startswith(SQLITE_START):
        with suppress(EventBusError), database_at(path, _TOOL, ()) as database:
            return _TABLE in tables_of(database)
    return False


def _extracts(path: Path) -> Iterator[Extract]:
    """VS Code's database has the same name, and only the table `ItemTable`."""
    with database_at(path, _TOOL, [_TABLE]) as database:
        tables = tables_of(database)
        yield from unknown_tables({KEY: VERSION}, tables, TABLES)
        for composer in _composers(database) if _TABLE in tables else ():
            conversation = _Conversation(database, composer)
            yield Extract(f"{composer.id}.jsonl", composer.stamp, map(encode_line, conversation.listed()))
            yield Extract(f"{composer.id}.state.jsonl", composer.stamp, map(encode_line, conversation.state()))


def _composers(database: sqlite3.Connection) -> list[_Composer]:
    """A row that is written again gets a new number, so the index alone shows whether any step has changed."""
    stamps, parents = {}, {}
    for key, value in database.execute(f"SELECT key, CAST(value AS BLOB) {_RANGE}", ["composerData"]):
        name = key.partition(":")[2]
        steps = database.execute(f"SELECT count(*), total(rowid) {_RANGE}", [f"bubbleId:{name}"]).fetchone()
        if value and (steps[0] or b'"bubbleId"' in value):  # else it is a draft
            stamps[name] = f"{VERSION} {xxh3_of(value)} {steps}"
            for child in _children(value):
                parents[child] = name
    return [_Composer(name, f"{stamp} {parents.get(name)}", parents.get(name)) for name, stamp in stamps.items()]


def _children(value: bytes) -> Iterator[str]:
    """The record may be large, so it is decoded only if it lists any."""
    if b'omposerIds":["' in value or b'omposerIds": [' in value:
        record = record_of(None, value)
        yield from filter(None, (as_text(child) for name in _CHILDREN for child in as_list(record.get(name))))


class _Conversation:
    def __init__(self, database: sqlite3.Connection, composer: _Composer) -> None:
        self._database, self._composer = database, composer

    def _value(self, key: str) -> Json | None:
        with database_errors(_TOOL):
            row = self._database.execute(f"SELECT CAST(value AS BLOB) FROM {_TABLE} WHERE key = ?", [key]).fetchone()
        return record_of(key.rpartition(":")[2], row[0]) if row and row[0] and row[0] != b"null" else None

    def _bubble(self, name: object) -> Json | None:
        found = self._value(f"bubbleId:{self._composer.id}:{name}")
        return None if found is None else _kept(found)

    def _header(self, record: Json) -> Json:
        parent = self._composer.parent or as_object(record.get("subagentInfo")).get("parentComposerId")
        about = present(
            id=self._composer.id, createdAt=record.get("createdAt"), parent=parent, damaged=record.get("damaged")
        )
        return {KEY: VERSION, "composer": about | present(model=as_object(record.get("modelConfig")).get("modelName"))}

    def _steps(self, record: Json, *, backwards: bool = False) -> Iterator[Json]:
        """Those that are listed, up to the one that is being written. Early versions hold them in the record itself."""
        entries = list(map(as_object, as_list(record.get("fullConversationHeadersOnly") or record.get("conversation"))))
        writing = as_list(record.get("generatingBubbleIds"))
        ends = (at for at, entry in enumerate(entries) if entry.get("bubbleId") in writing)
        is_open = record.get("status") == "generating" and entries and entries[-1].get("type") != 1
        entries = entries[: next(ends, -1 if is_open else None)]
        for entry in reversed(entries) if backwards else entries:
            name = entry.get("bubbleId")
            if bubble := _kept(entry | {"id": name}) if "text" in entry else self._bubble(name):
                yield bubble

    def listed(self) -> Iterator[Json]:
        record = self._value(f"composerData:{self._composer.id}") or {}
        yield self._header(record)
        yield from ({"bubble": bubble} for bubble in self._steps(record))

    def state(self) -> Iterator[Json]:
        """The steps that were edited away, the title, and the end of the branch on screen."""
        record = self._value(f"composerData:{self._composer.id}") or {}
        yield self._header(record)
        if "damaged" in record:
            return
        if not (record.get("status") == "generating" or record.get("generatingBubbleIds")):
            yield from self._removed(record)
        last = next((step for step in self._steps(record, backwards=True) if step.get("text")), {})
        repository = as_object(next(iter(as_list(record.get("trackedGitRepos"))), None))
        project = path_of(as_object(record.get("workspaceIdentifier")).get("uri")) or repository.get("repoPath")
        state = present(name=record.get("name"), updated=record.get("lastUpdatedAt"), last=last.get("id"))
        yield {"state": state | present(project=project, branch=record.get("createdOnBranch"))}

    def _removed(self, record: Json) -> Iterator[Json]:
        """Each run of them follows the last listed step before it, if their times tell which that is."""
        listed = {str(as_object(entry).get("bubbleId")) for entry in as_list(record.get("fullConversationHeadersOnly"))}
        listed |= {str(as_object(entry).get("bubbleId")) for entry in as_list(record.get("conversation"))}
        with database_errors(_TOOL):
            keys = self._database.execute(f"SELECT key {_RANGE} ORDER BY rowid", [f"bubbleId:{self._composer.id}"])
            names = [name for (key,) in keys.fetchall() if (name := key.rpartition(":")[2]) not in listed]
        removed = sorted(filter(None, map(self._bubble, names)), key=time_of)
        steps, anchor = [step for step in self._steps(record) if time_of(step)] if removed else [], None
        for bubble in removed:
            before = next((step for step in reversed(steps) if time_of(step) < time_of(bubble)), None)
            if before is not anchor:
                yield {"after": (anchor := before)}
            yield {"bubble": bubble}


def time_of(bubble: Json) -> int:
    """0 if it has none, as most have before October 2025."""
    timing = as_object(bubble.get("timingInfo"))
    given = (bubble.get("createdAt"), timing.get("clientRpcSendTime"), timing.get("clientEndTime"))
    return next((time for time in map(time_or_none, given) if time and time > 10**12), 0)


def _kept(bubble: Json) -> Json:
    call, context = as_object(bubble.get("toolFormerData")), as_object(bubble.get("context"))
    thoughts = [bubble.get("thinking")] if bubble.get("thinking") else as_list(bubble.get("allThinkingBlocks"))
    files = [path_of(as_object(chosen).get("uri")) for chosen in as_list(context.get("fileSelections"))]
    more = {
        "thinking": [thought.get("text") if isinstance(thought, dict) else thought for thought in thoughts],
        "toolFormerData": present(**{name: call.get(name) for name in _OF_A_CALL}),
        "outcome": as_object(call.get("additionalData")).get("status"),
        "error": as_object(bubble.get("errorDetails")).get("message"),
        "images": len(as_list(bubble.get("images"))),
        "files": files,
    }
    return present(**{name: bubble.get(name) for name in _OF_A_BUBBLE}) | {name: v for name, v in more.items() if v}


STORE = Store(lambda name: name.lower().rpartition("/")[2] == "state.vscdb", _extracts, _recognises)
