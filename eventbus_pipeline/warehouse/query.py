"""Read-only SQL over the views. A user's SQL runs in `query_process`, so this module does not load DuckDB for it."""

import os
import pickle
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, StorageError, storage_errors
from eventbus_pipeline.storage.folder import DataFolder

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_REFUSED = ("Permission Error", "Permission denied", "Operation not permitted")


@dataclass
class Rows:
    columns: list[str]
    types: list[str]
    rows: Iterator[tuple[Any, ...]]


@contextmanager
def connected(folder: DataFolder) -> Iterator["DuckDBPyConnection"]:
    """A connection for the product's own SQL, whose errors have a code and a remedy."""
    from eventbus_pipeline.warehouse.access import one_state  # noqa: PLC0415
    from eventbus_pipeline.warehouse.connection import Error, connect  # noqa: PLC0415

    try:
        with one_state(folder) as state, connect(**state) as connection:
            yield connection
    except Error as error:
        raise _failure(folder, str(error)) from None


class Standby:
    """For a server: keeps a process ready for the next query, so that no answer waits for DuckDB to load."""

    def __init__(self) -> None:
        self._ready: list[tuple[ExitStack, socket.socket]] = []

    def prepare(self) -> None:
        if not self._ready:
            with suppress(OSError), ExitStack() as cleanup:
                channel = _start_process(cleanup)
                self._ready.append((cleanup.pop_all(), channel))

    def take(self, cleanup: ExitStack) -> socket.socket:
        cleanup.callback(self.prepare)
        try:
            its_cleanup, channel = self._ready.pop()
        except IndexError:
            return _start_process(cleanup)
        cleanup.enter_context(its_cleanup)
        return channel

    def close(self) -> None:
        while self._ready:
            self._ready.pop()[0].close()


@contextmanager
def query(folder: DataFolder, sql: str, seconds: float | None = None, standby: Standby | None = None) -> Iterator[Rows]:
    """The rows of any SQL. Whatever it says, it changes no file, and cannot bring down the caller.

    It is given up if its next rows take longer than `seconds`.
    """
    with ExitStack() as cleanup:
        with storage_errors():  # the process loads DuckDB while this one loads the rest, and checks the views
            channel = standby.take(cleanup) if standby else _start_process(cleanup)
        from eventbus_pipeline.warehouse.access import one_state  # noqa: PLC0415

        channel.settimeout(seconds)
        request = pickle.dumps((sql, cleanup.enter_context(one_state(folder))))
        with suppress(ConnectionError):  # the missing answer tells of it
            channel.sendall(request)
        answers = cleanup.enter_context(channel.makefile("rb"))

        def receive() -> Any:
            return _checked(folder, lambda: pickle.load(answers))

        columns = receive()
        rows = (row for batch in iter(receive, []) for row in batch)
        yield Rows([name for name, _ in columns], [kind for _, kind in columns], rows)


def columns_of(folder: DataFolder, view: str) -> list[tuple[str, str, str]]:
    """The name, type and comment of each column."""
    with connected(folder) as connection:
        sql = "SELECT column_name, data_type, comment FROM duckdb_columns() WHERE table_name = ? ORDER BY column_index"
        return connection.execute(sql, [view]).fetchall()


def _start_process(cleanup: ExitStack) -> socket.socket:
    """The channel is a socket because SQL could name a pipe as a file, under /dev/fd."""
    scratch = os.devnull
    with suppress(OSError):  # on a full disk, the query must fit in memory
        scratch = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="eventbus-query-"))
    ours, theirs = map(cleanup.enter_context, socket.socketpair())
    packages = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.query_process", scratch],
        stdin=theirs.fileno(),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": packages},
    )
    theirs.close()
    cleanup.enter_context(process)
    cleanup.callback(process.kill)
    return ours


def _checked(folder: DataFolder, receive: Callable[[], object]) -> object:
    try:
        answer = receive()
    except TimeoutError:
        remedy = "Ask for less, or run it with `eventbus query`, which has no limit."
        raise EventBusError(Fault(Code.INVALID_ARGUMENT, "The query took too long.", remedy)) from None
    except (EOFError, ConnectionError, pickle.UnpicklingError):
        message = "DuckDB gave up on this query: it may have tried to write a file, or have run out of memory."
        raise EventBusError(Fault(Code.INVALID_ARGUMENT, message, "Only read, or ask for less.")) from None
    if isinstance(answer, OSError):
        message = f"This system cannot keep a query from writing ({answer}), so it was not run."
        remedy = "Run it outside any other sandbox, or open `events.duckdb` with the DuckDB client."
        raise StorageError(Fault(Code.STORAGE_UNAVAILABLE, message, remedy))
    if isinstance(answer, str):
        raise _failure(folder, answer)
    return answer


def _failure(folder: DataFolder, message: str) -> EventBusError:
    if any(words in message for words in _REFUSED):
        remedy = "A query writes no file, and reads only the bus, the warehouse and the run records."
        return EventBusError(Fault(Code.INVALID_ARGUMENT, message, remedy))
    if str(folder / "warehouse") in message.partition("\nLINE ")[0]:
        remedy = "Delete the folder `warehouse`, and run `eventbus run`."
        return StorageError(Fault(Code.STORAGE_UNAVAILABLE, message, remedy))
    return EventBusError(Fault(Code.INVALID_ARGUMENT, message, "Correct the SQL. `SHOW TABLES` lists the views."))
