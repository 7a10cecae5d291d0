"""The sessions in `opencode.db`, read in one transaction while OpenCode may be writing.

The database also holds accounts and keys. SQLite is told to refuse every table but those of conversations.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.sources.opencode.extract import Message, Record, Session, record_of

_NEEDED = ("session", "message", "part")
_NEWER = "session_message"
_BUSY_SECONDS = 10


def sessions(path: Path) -> Iterator[Session]:
    try:
        with closing(_open(path)) as database:
            yield from _sessions(database)
    except sqlite3.Error as error:
        raise _unreadable(error) from None


def _unreadable(error: sqlite3.Error) -> EventBusError:
    remedy = "If it is a copy, copy it again with its `-wal` file while OpenCode is closed. Else close OpenCode."
    return EventBusError(Fault(Code.MALFORMED_INPUT, f"OpenCode's database cannot be read: {error}.", remedy))


def _open(path: Path) -> sqlite3.Connection:
    """SQLite makes two files beside a database that nobody has open. Where it may not, nobody is writing either."""
    try:
        return _begin(f"{path.as_uri()}?mode=ro")
    except sqlite3.OperationalError as error:
        may_not = error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))
        if not may_not or Path(f"{path}-wal").exists():
            raise
        return _begin(f"{path.as_uri()}?immutable=1")


def _begin(uri: str) -> sqlite3.Connection:
    database = sqlite3.connect(uri, _BUSY_SECONDS, isolation_level=None, uri=True)
    database.text_factory = lambda data: data.decode(errors="replace")
    database.set_authorizer(_authorise)
    try:
        database.execute("BEGIN")
        database.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.Error:
        database.close()
        raise
    return database


def _authorise(action: int, table: str | None, *_: str | None) -> int:
    is_allowed = action != sqlite3.SQLITE_READ or table in (*_NEEDED, _NEWER, "sqlite_master")
    return sqlite3.SQLITE_OK if is_allowed else sqlite3.SQLITE_DENY


def _sessions(database: sqlite3.Connection) -> Iterator[Session]:
    tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
    if missing := [name for name in _NEEDED if name not in tables]:
        message = f"The database has no table `{missing[0]}`, so it is in no layout of OpenCode's that is known."
        raise EventBusError(Fault(Code.UNRECOGNIZED_INPUT, message))
    stamps: dict[str, str] = {}
    for table in sorted(tables & {"message", "part", _NEWER}):
        for session_id, *sums in database.execute(
            f"SELECT session_id, count(*), total(time_updated) FROM {table} GROUP BY 1"
        ):
            stamps[session_id] = f"{stamps.get(session_id, '')}{table}{sums}"
    rows = database.execute(
        "SELECT id, parent_id, directory, title, time_created, time_updated, CAST(coalesce(revert, '{}') AS BLOB) "
        "FROM session ORDER BY time_created, id"
    )
    for session_id, parent, directory, title, created, updated, revert in rows.fetchall():
        info = {"id": session_id, "parentID": parent, "directory": directory, "title": title}
        info["time"], undone = {"created": created, "updated": updated}, record_of("", revert).get("messageID")
        info["revert"] = undone and {"messageID": undone}
        newer = _newer(database, session_id) if _NEWER in tables else ()
        yield Session(info, f"{stamps.get(session_id)} {undone}", _messages(database, session_id), newer)


def _messages(database: sqlite3.Connection, session_id: str) -> Iterator[Message]:
    parts: dict[str, list[Record]] = {}
    for message_id, part in _records(database, session_id, "part", "message_id", "id"):
        parts.setdefault(message_id, []).append(part)
    for message_id, message in _records(database, session_id, "message", "id", "time_created, id"):
        yield message, parts.get(message_id, [])


def _newer(database: sqlite3.Connection, session_id: str) -> Iterator[Record]:
    """The first versions of the table have no `seq`."""
    columns = [column for column, *_ in database.execute(f"SELECT * FROM {_NEWER} LIMIT 0").description]
    for kind, row in _records(database, session_id, _NEWER, "type", "seq" if "seq" in columns else "id"):
        yield row | {"type": kind}


def _records(
    database: sqlite3.Connection, session_id: str, table: str, of: str, order: str
) -> list[tuple[str, Record]]:
    """Each with its value in the column `of`."""
    data = "CAST(coalesce(data, '') AS BLOB)"
    query = f"SELECT {of}, id, {data} FROM {table} WHERE session_id = ? ORDER BY {order}"
    try:
        return [(value, record_of(*row)) for value, *row in database.execute(query, [session_id])]
    except sqlite3.Error as error:
        raise _unreadable(error) from None
