"""The connection through which the views are read."""

import threading
from contextlib import suppress
from typing import Any

import duckdb

Error = duckdb.Error

OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
_confining = threading.Lock()
"""The connections of one process to one database share their settings."""


def connect(
    database: str | None, script: str, pin: str, readable: list[str], spill: str | None = None
) -> duckdb.DuckDBPyConnection:
    """The database, or else one in memory that `script` gives the views. It reaches only the `readable` folders.

    `pin` ties it to one state of the tables. DuckDB lets a connection write wherever it may read, so SQL from outside
    belongs in `query_process`.
    """
    config, connection = OFFLINE | ({} if spill is None else {"temp_directory": spill}), None
    if database:
        with suppress(Error):  # an analyst has it open for writing
            connection = duckdb.connect(database, read_only=True, config=config)
    if connection is None:
        connection = duckdb.connect(config=config)
        pin = f"{pin};\n{script}"
    connection.execute(f"SET TimeZone = 'UTC'; {pin}")
    with _confining:
        if connection.execute("SELECT current_setting('enable_external_access')").fetchall() == [(True,)]:
            connection.execute(f"SET allowed_directories = [{', '.join(readable)}]; SET enable_external_access = false")
    return connection
