"""`events.duckdb`. It holds only views, so it is written only when they change, it changes, or the folder has moved."""

import hashlib
from pathlib import Path
from typing import Any

from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.times import now_ms
from eventbus_pipeline.storage.files import publish, signature
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.versioned import StateFile
from eventbus_pipeline.warehouse.views import literal, statements

# DuckDB and pyarrow are imported where they are used: a run that finds nothing new needs neither.

TABLES = ("events", "titles", "revisions")
_WRITTEN = StateFile[str]("warehouse/views.json", "views.v1", str)
_OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}


def ensure_database(folder: DataFolder) -> list[Fault]:
    """Make the views current. If an analyst's connection is in the way, return a warning and leave it for later."""
    script = statements(folder)
    views = hashlib.sha256("".join(script).encode(errors="replace")).hexdigest()

    def state() -> dict[str, str]:
        return {"views": views, "file": str(signature(folder.database))}

    if _WRITTEN.load(folder) == state() and not _missing_seeds(folder):
        return []
    with workspace(folder, "database") as scratch:
        if _missing_seeds(folder):
            _write_seeds(folder, scratch)
        written = _WRITTEN.load(folder)
        if written != state() and _write_views(folder, script, scratch):
            _WRITTEN.save(folder, state(), scratch)
        elif written.get("views") != views:
            message = "The database is open in another program, so its views could not be brought up to date."
            return [Fault(Code.VIEWS_NOT_UPDATED, message, source_uri=folder.database.name)]
    return []


def _missing_seeds(folder: DataFolder) -> list[Path]:
    """DuckDB cannot read a pattern that matches no file, so each table has a file without rows."""
    return [path for table in TABLES if not (path := folder / f"warehouse/{table}/empty.parquet").exists()]


def _write_seeds(folder: DataFolder, scratch: Path) -> None:
    import pyarrow.parquet as pq

    from eventbus_pipeline.admission.batch import REVISION_SCHEMA, TITLE_SCHEMA
    from eventbus_pipeline.warehouse.day_tables import SCHEMA

    for table, schema in zip(TABLES, (SCHEMA, TITLE_SCHEMA, REVISION_SCHEMA), strict=True):
        pq.write_table(schema.empty_table(), scratch / table)
    publish((scratch / table, folder / f"warehouse/{table}/empty.parquet") for table in TABLES)


def _write_views(folder: DataFolder, script: list[str], scratch: Path) -> bool:
    import duckdb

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
    import duckdb

    with duckdb.connect(config=_OFFLINE | {"threads": 1}) as connection:
        connection.execute(f"ATTACH {literal(str(database))} AS bus (STORAGE_VERSION 'v1.0.0')")  # for older clients
        connection.execute(";\n".join(["USE bus", "BEGIN", *script, "COMMIT", "CHECKPOINT bus"]))
