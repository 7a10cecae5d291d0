"""The connection through which the views are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb

from eventbus_pipeline.contract.errors import storage_errors
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.database import ensure_database
from eventbus_pipeline.warehouse.views import literal, root_pattern, statements

_OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}


@contextmanager
def reading(folder: DataFolder) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection that has the views, and can read the data folder's files and do nothing else."""
    with storage_errors():
        folder.prepare()
        in_the_way = ensure_database(folder)
    try:
        connection = None if in_the_way else duckdb.connect(folder.database, read_only=True, config=_OFFLINE)
    except duckdb.Error:
        connection = None  # an analyst has it open for writing
    if connection is None:
        connection = duckdb.connect(config=_OFFLINE)
        connection.execute(";\n".join(statements(folder)))
    with connection:
        roots, names = (folder.root, root_pattern(folder)), ("warehouse", "eventbus", "run_records")
        readable = ", ".join(literal(f"{root}/{name}/") for root in roots for name in names)
        connection.execute("SET TimeZone = 'UTC'")
        if connection.execute("SELECT current_setting('enable_external_access')").fetchall() == [(True,)]:
            connection.execute(f"SET allowed_directories = [{readable}]; SET enable_external_access = false")
        yield connection
