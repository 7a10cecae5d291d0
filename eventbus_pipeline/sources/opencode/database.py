"""The sessions in OpenCode's database, which also holds accounts and keys.

Version 1 has `session`, `message` and `part`, and its last releases may also fill `session_message`. Version 2 has
`session_v2` and `session_message`, and later `session_part`. An upgrade copies the sessions, and leaves the old tables.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.sources.base import Extract
from eventbus_pipeline.sources.opencode.extract import KEY, VERSION, Message, Record, Session, extracts_of
from eventbus_pipeline.sources.stores import (
    SQLITE_START,
    columns_of,
    database_at,
    database_errors,
    record_of,
    tables_of,
    unknown_tables,
)

_TOOL = "OpenCode"
_LAYOUTS = (("session", "message", "part"), ("session_v2", "session_message"))
_CONTENT = ("message", "part", "session_message", "session_part")
_READ = ("session", "session_v2", *_CONTENT)
_NO_CONVERSATIONS = """
    __drizzle_migrations account account_state blob blob_ref control_account credential data_migration event
    event_sequence instruction_blob instruction_entry instruction_state job kv migration permission project
    project_directory schedule session_context_epoch session_inbox session_input session_pending
    session_share todo workspace worktree
"""
TABLES = {*_READ, *_NO_CONVERSATIONS.split()}


def recognises(path: Path, head: bytes) -> bool:
    if head.startswith(SQLITE_START):
        with suppress(EventBusError), database_at(path, _TOOL, ()) as database:
            return any(map(tables_of(database).issuperset, _LAYOUTS))
    return False


def extracts(path: Path) -> Iterator[Extract]:
    with database_at(path, _TOOL, _READ) as database:
        tables = tables_of(database)
        if not any(map(tables.issuperset, _LAYOUTS)):
            missing = next(name for name in _LAYOUTS["session_v2" in tables] if name not in tables)
            message = f"The database has no table `{missing}`, so it is in no layout of OpenCode's that is known."
            raise EventBusError(Fault(Code.UNRECOGNIZED_INPUT, message))
        yield from unknown_tables({KEY: VERSION}, tables, TABLES)
        for session in _sessions(database, tables):
            yield from extracts_of(session)


def _sessions(database: sqlite3.Connection, tables: set[str]) -> Iterator[Session]:
    stamps: dict[str, str] = {}
    for table in (table for table in _CONTENT if table in tables):
        for session_id, *sums in database.execute(
            f"SELECT session_id, count(*), total(time_updated) FROM {table} GROUP BY 1"
        ):
            stamps[session_id] = f"{stamps.get(session_id, '')}{table}{sums}"
    older, newer = (_infos(database, table) if table in tables else {} for table in ("session", "session_v2"))
    for session_id, info in (older | newer).items():
        messages = _messages(database, session_id) if session_id in older else ()
        rows = _rows(database, session_id, tables) if "session_message" in tables else ()
        stamp = f"{stamps.get(session_id)} {info['revert']} {session_id in newer}"
        yield Session(info, stamp, messages, rows, is_upgraded=session_id in newer)


def _infos(database: sqlite3.Connection, table: str) -> dict[str, Record]:
    fork = "fork_session_id" if "fork_session_id" in columns_of(database, table) else "NULL"
    rows = database.execute(
        f"SELECT id, parent_id, {fork}, directory, title, time_created, time_updated, "
        f"CAST(coalesce(revert, '{{}}') AS BLOB) FROM {table} ORDER BY time_created, id"
    )
    infos = {}
    for session_id, parent, original, directory, title, created, updated, revert in rows:
        info = {"id": session_id, "parentID": parent, "forkOf": original, "directory": directory, "title": title}
        info["time"], undone = {"created": created, "updated": updated}, record_of("", revert).get("messageID")
        infos[session_id] = info | {"revert": undone and {"messageID": undone}}
    return infos


def _messages(database: sqlite3.Connection, session_id: str) -> Iterator[Message]:
    parts: dict[str, list[Record]] = {}
    for message_id, part in _records(database, session_id, "part", "message_id, id", "id"):
        parts.setdefault(message_id, []).append(part)
    for message_id, message in _records(database, session_id, "message", "id, id", "time_created, id"):
        yield message, parts.get(message_id, [])


def _rows(database: sqlite3.Connection, session_id: str, tables: set[str]) -> Iterator[Record]:
    """The first versions of the table have no `seq`. A part is given as it would stand in its row's `content`."""
    parts: dict[str, list[Record]] = {}
    if "session_part" in tables:
        for message_id, part in _records(database, session_id, "session_part", "message_id, NULL", "ordinal"):
            parts.setdefault(message_id, []).append(part)
    order = "seq" if "seq" in columns_of(database, "session_message") else "id"
    for kind, row in _records(database, session_id, "session_message", "type, id", order):
        yield row | {"type": kind} | ({"content": parts[row["id"]]} if row["id"] in parts else {})


def _records(
    database: sqlite3.Connection, session_id: str, table: str, columns: str, order: str
) -> list[tuple[str, Record]]:
    """Each with its value in the first of the two `columns`. The second is its id."""
    query = f"SELECT {columns}, CAST(coalesce(data, '') AS BLOB) FROM {table} WHERE session_id = ? ORDER BY {order}"
    with database_errors(_TOOL):
        return [(value, record_of(*row)) for value, *row in database.execute(query, [session_id])]
