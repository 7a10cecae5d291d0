"""Makes the views ready for a command that reads them, also in a data folder that cannot be written to."""

import glob
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from eventbus_pipeline.contract.errors import StorageError, storage_errors
from eventbus_pipeline.storage.files import names_in, signature
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.swap import finish_swap
from eventbus_pipeline.warehouse.database import ensure_database
from eventbus_pipeline.warehouse.publishing import holding_files
from eventbus_pipeline.warehouse.small_tables import complete_and_publish, hash_of, own_files
from eventbus_pipeline.warehouse.state import INDEX, State, load_state
from eventbus_pipeline.warehouse.views import literal, pinning, statements

_READABLE = ("warehouse", "eventbus", "run_records", "ledger/erasures")
_WRITTEN_BY_A_LOAD = ("warehouse", "state", "locks", "tmp", "events.duckdb", "events.duckdb.wal", "quarantine")


@contextmanager
def one_state(folder: DataFolder) -> Iterator[dict[str, Any]]:
    """Brings the views up to date, and gives the arguments of `connect` for a state that lasts as long as the block."""
    with ExitStack() as cleanup:
        with storage_errors():
            finish_swap(folder)
            tables, database = folder, None
            try:
                _make_current(folder)
            except (OSError, StorageError):
                tables = _stand_in(folder, cleanup)
                _make_current(tables)
            with suppress(OSError):
                database = str(folder.database) if tables is folder and not ensure_database(folder) else None
            cleanup.enter_context(holding_files(tables))
            files = load_state(tables).current
        paths = [f"{home.root}/{name}/" for home in {folder, tables} for name in _READABLE]
        yield {
            "database": database,
            "script": ";\n".join(statements(folder)),
            "pin": pinning(tables, files),
            "readable": [literal(form) for path in paths for form in {path, glob.escape(path)}],
        }


def _make_current(folder: DataFolder) -> None:
    state = load_state(folder)
    if not _is_whole(folder, state):
        from eventbus_pipeline.warehouse.load import reload_warehouse  # noqa: PLC0415

        folder.prepare()
        reload_warehouse(folder)
    elif state.own_files != hash_of(own_files(folder)):
        with workspace(folder, "warehouse", announce=True) as scratch:
            state = load_state(folder)
            if fault := complete_and_publish(folder, state, state.current, state.current, None, scratch):
                raise fault


def _is_whole(folder: DataFolder, state: State) -> bool:
    """Only sizes are compared, since the files of a copied folder have other times and inodes."""
    found = ((file.signature, signature(file.path(folder))) for file in state.current.values() if file.slot != INDEX)
    return bool(state.files) and all(then and now and then[0] == now[0] for then, now in found)


def _stand_in(folder: DataFolder, cleanup: ExitStack) -> DataFolder:
    """A temporary data folder that leads to this one's record, and can take a warehouse of its own."""
    root = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="eventbus-warehouse-"))).resolve()
    for name in set(names_in(folder.root)).difference(_WRITTEN_BY_A_LOAD, [".gitignore"]):
        (root / name).symlink_to(folder / name)
    return DataFolder(root)
