"""What the stores share: opening a tool's own files and databases while the tool may be writing."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.json_input import ANY, MalformedError, as_list, decode
from eventbus_pipeline.contract.utf8 import in_utf8
from eventbus_pipeline.contract.wire import encode_line
from eventbus_pipeline.sources.base import Extract, Sink, present

SQLITE_START = b"SQLite format 3\0"

_BUSY_SECONDS = 10


def record_of(record_id: str | None, data: bytes) -> dict[str, Any]:
    """What is no JSON object is kept as text, for the reader to reject by name."""
    cause = "It is no JSON object."
    try:
        if isinstance(value := decode(data, ANY)[0], dict):
            return value | present(id=record_id)
    except (MalformedError, RecursionError) as error:
        cause = str(error)
    return {"id": record_id, "damaged": cause, "text": data.decode(errors="replace")}


def json_beside(path: Path) -> Any:
    """Of a neighbour that only adds to an input. None if it is absent, or is just being written."""
    with suppress(OSError, MalformedError, RecursionError):
        return decode(in_utf8(path.read_bytes()), ANY)[0]
    return None


@contextmanager
def database_at(path: Path, tool: str, readable: Collection[str]) -> Iterator[sqlite3.Connection]:
    """Read-only, and in one transaction. It may hold credentials, so SQLite refuses all tables but the `readable`."""
    with database_errors(tool), closing(_open(path.resolve(), readable)) as database:
        yield database


@contextmanager
def database_errors(tool: str) -> Iterator[None]:
    """Also for the lines of an extract, which are fetched outside the block that opened the database."""
    try:
        yield
    except sqlite3.Error as error:
        remedy = f"If it is a copy, copy it again with its `-wal` file while {tool} is closed. Else close {tool}."
        fault = Fault(Code.MALFORMED_INPUT, f"{tool}'s database cannot be read: {error}.", remedy)
        raise EventBusError(fault) from None


def _open(path: Path, readable: Collection[str]) -> sqlite3.Connection:
    """SQLite makes two files beside a database that nobody has open. Where it may not, nobody is writing either."""
    try:
        return _begin(f"{path.as_uri()}?mode=ro", readable)
    except sqlite3.OperationalError as error:
        may_not = error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))
        if not may_not or Path(f"{path}-wal").exists():
            raise
        return _begin(f"{path.as_uri()}?immutable=1", readable)


def _begin(uri: str, readable: Collection[str]) -> sqlite3.Connection:
    database = sqlite3.connect(uri, _BUSY_SECONDS, isolation_level=None, uri=True)
    database.text_factory = lambda data: data.decode(errors="replace")
    database.set_authorizer(partial(_authorise, {*readable, "sqlite_master"}))
    try:
        database.execute("BEGIN")
        database.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.Error:
        database.close()
        raise
    return database


def _authorise(readable: set[str], action: int, table: str | None, *_: str | None) -> int:
    return sqlite3.SQLITE_OK if action != sqlite3.SQLITE_READ or table in readable else sqlite3.SQLITE_DENY


def tables_of(database: sqlite3.Connection) -> set[str]:
    rows = database.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'sqlite_*'")
    return {name for (name,) in rows}


def columns_of(database: sqlite3.Connection, table: str) -> list[str]:
    return [column for column, *_ in database.execute(f"SELECT * FROM {table} LIMIT 0").description]


def unknown_tables(header: dict[str, Any], tables: set[str], known: Collection[str]) -> list[Extract]:
    """An extract that names them, if there are any. A reader that knows them by then no longer reports them."""
    names = sorted(tables.difference(known))
    return [Extract("tables.jsonl", str(names), [encode_line(header | {"tables": names})])] if names else []


def report_tables(sink: Sink, names: object, known: Collection[str]) -> None:
    sink.skip("bookkeeping:tables")
    for name in (str(name) for name in as_list(names) if str(name) not in known):
        warning = f"The table {name!r} is unknown, and is not read. If it holds conversations, they are missing."
        sink.unknown(f"table {name}", skipped=False, warning=warning)
