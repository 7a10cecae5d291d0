"""Runs one query, in a process that cannot write. `query.py` starts it, and has the other end of its standard input.

It gets the SQL and the arguments of `connect`. It answers with the columns, with batches of rows, and with an empty
batch; or at any point with the text of an error.
"""

import os
import pickle
import sys
import threading
from collections.abc import Iterator
from typing import Any, BinaryIO

import duckdb

from eventbus_pipeline.storage.confinement import forbid_writing
from eventbus_pipeline.warehouse.connection import connect

_BATCH_ROWS = 1000


def _answers(sql: str, views: dict[str, Any], spill: str) -> Iterator[object]:
    connection = connect(**views, spill=spill)
    statements = connection.extract_statements(sql)
    if not statements or not all(map(_gives_rows, statements)):
        yield "Only a query that reads is allowed."
        return
    result = connection.execute(sql)
    yield [(column[0], str(column[1])) for column in result.description or []]
    while rows := result.fetchmany(_BATCH_ROWS):
        yield rows
    yield []


def _gives_rows(statement: duckdb.Statement) -> bool:
    """No guard: this only keeps a statement such as SET or DROP, which ends with the process, from seeming to work."""
    is_part_of_pivot = statement.type.name == "CREATE" and not statement.query  # DuckDB 1.5 makes it a type
    return is_part_of_pivot or statement.type.name in ("SELECT", "EXPLAIN", "MULTI")


def _end_with_parent() -> None:
    try:
        os.read(0, 1)
    finally:
        os._exit(1)


def _serve(scratch: str, requests: BinaryIO, channel: BinaryIO) -> None:
    sql, views = pickle.load(requests)
    try:
        spill = f"{scratch}/spill" if forbid_writing(scratch) else ""
    except OSError as error:
        pickle.dump(error, channel)
        return
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        for answer in _answers(sql, views, spill):
            channel.write(pickle.dumps(answer))
            channel.flush()
    except Exception as error:  # also a value that Python has no form for
        pickle.dump(str(error), channel)


if __name__ == "__main__":
    with open(0, "wb", closefd=False) as channel:
        _serve(sys.argv[1], sys.stdin.buffer, channel)
