"""Writes the views into `events.duckdb`."""

from pathlib import Path

import duckdb

from eventbus_pipeline.contract.times import now_ms
from eventbus_pipeline.storage.files import publish
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.connection import OFFLINE
from eventbus_pipeline.warehouse.views import literal


def write_views(folder: DataFolder, script: list[str], scratch: Path) -> bool:
    """False if another program has the database open."""
    log = folder / "events.duckdb.wal"
    try:
        if folder.database.exists():
            try:
                _execute(folder.database, script)  # in place, so that tables which an analyst made are kept
                return True
            except duckdb.Error as error:
                if any(words in str(error).lower() for words in ("lock", "conflict", "different configuration")):
                    return False
                if "not a valid DuckDB" not in str(error) and "orrupt" not in str(error):
                    raise
                publish([(folder.database, folder / f"quarantine/{now_ms()}/events.duckdb")])
        _execute(scratch / "events.duckdb", script)
    except duckdb.Error as error:
        raise OSError(f"DuckDB could not write its views: {error}") from error
    log.unlink(missing_ok=True)  # it belongs to the file that is gone, and would break the new one
    publish([(scratch / "events.duckdb", folder.database)])
    return True


def _execute(database: Path, script: list[str]) -> None:
    with duckdb.connect(config=OFFLINE | {"threads": 1}) as connection:
        attach = f"ATTACH {literal(str(database))} AS bus"
        try:
            connection.execute(f"{attach} (STORAGE_VERSION 'v1.0.0')")  # for older clients
        except duckdb.InvalidInputException:  # an analyst's client made the file, in a newer form
            connection.execute(attach)
        connection.execute(";\n".join(["USE bus", "BEGIN", *script, "COMMIT", "CHECKPOINT bus"]))
