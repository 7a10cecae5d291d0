"""Read-only SQL over the views."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import duckdb

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, StorageError
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.connection import reading

_EXPLAIN = re.compile(r"^\s*explain\s+(analyze\s+)?", re.IGNORECASE)


@dataclass
class Rows:
    columns: list[str]
    types: list[str]
    rows: Iterator[tuple[Any, ...]]


@contextmanager
def connected(folder: DataFolder) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection whose errors have a code and a remedy."""
    try:
        with reading(folder) as connection:
            yield connection
    except duckdb.Error as error:
        if str(folder / "warehouse") in str(error) and not isinstance(error, duckdb.PermissionException):
            remedy = "Delete the folder `warehouse`, and run `eventbus run`."
            raise StorageError(Fault(Code.STORAGE_UNAVAILABLE, str(error), remedy)) from None
        raise _bad_sql(str(error)) from None


@contextmanager
def query(folder: DataFolder, sql: str) -> Iterator[Rows]:
    with connected(folder) as connection:
        kinds = {statement.type for statement in connection.extract_statements(_EXPLAIN.sub("", sql))}
        if not re.search(r"\bcreate\b", sql, re.IGNORECASE):
            kinds -= {duckdb.StatementType.CREATE}  # PIVOT makes itself a temporary type
        if not kinds or not {kind.name for kind in kinds} <= {"SELECT", "MULTI"}:
            raise _bad_sql("Only a query that reads is allowed.")
        result = connection.execute(sql)
        description = result.description or []
        batches = iter(lambda: result.fetchmany(1000), [])
        yield Rows([c[0] for c in description], [str(c[1]) for c in description], (r for b in batches for r in b))


def columns_of(folder: DataFolder, view: str) -> list[tuple[str, str, str]]:
    """The name, type and comment of each column."""
    with connected(folder) as connection:
        sql = "SELECT column_name, data_type, comment FROM duckdb_columns() WHERE table_name = ? ORDER BY column_index"
        return connection.execute(sql, [view]).fetchall()


def _bad_sql(message: str) -> EventBusError:
    return EventBusError(Fault(Code.INVALID_ARGUMENT, message, "Correct the SQL. `SHOW TABLES` lists the views."))
