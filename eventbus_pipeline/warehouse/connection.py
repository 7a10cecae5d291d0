"""The connection through which the views are read."""

from contextlib import suppress
from typing import Any

import duckdb

Error = duckdb.Error

_OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}


def connect(
    database: str | None, script: str, readable: list[str], spill: str | None = None
) -> duckdb.DuckDBPyConnection:
    """The database, or else one in memory that `script` gives the views. It reaches only the `readable` folders.

    DuckDB lets a connection write wherever it may read, so SQL from outside belongs in `query_process`.
    """
    config, connection = _OFFLINE | ({} if spill is None else {"temp_directory": spill}), None
    if database:
        with suppress(Error):  # an analyst has it open for writing
            connection = duckdb.connect(database, read_only=True, config=config)
    if connection is None:
        connection = duckdb.connect(config=config)
        connection.execute(script)
    connection.execute("SET TimeZone = 'UTC'")
    if connection.execute("SELECT current_setting('enable_external_access')").fetchall() == [(True,)]:
        connection.execute(f"SET allowed_directories = [{', '.join(readable)}]; SET enable_external_access = false")
    return connection
