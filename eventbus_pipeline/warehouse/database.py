"""`events.duckdb`. It holds only views, so it is written only when they change, it changes, or the folder has moved."""

import hashlib

from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.storage.files import signature
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.versioned import StateFile
from eventbus_pipeline.warehouse.state import load_state
from eventbus_pipeline.warehouse.views import pinning, statements

_WRITTEN = StateFile[str]("warehouse/views.json", "views.v1", str)


def ensure_database(folder: DataFolder) -> list[Fault]:
    """Make the views current. If an analyst's connection is in the way, return a warning and leave it for later."""
    script = statements(folder)
    views = hashlib.sha256("".join(script).encode(errors="replace")).hexdigest()

    def state() -> dict[str, str]:
        return {"views": views, "file": str(signature(folder.database))}

    if _WRITTEN.load(folder) == state():
        return []
    with workspace(folder, "database") as scratch:
        written = _WRITTEN.load(folder)
        if written == state():
            return []
        from eventbus_pipeline.warehouse.database_file import write_views  # noqa: PLC0415

        if write_views(folder, [pinning(folder, load_state(folder).current), *script], scratch):
            _WRITTEN.save(folder, state(), scratch)
        elif written.get("views") != views:
            message = "The database is open in another program, so its views could not be brought up to date."
            return [Fault(Code.VIEWS_NOT_UPDATED, message, source_uri=folder.database.name)]
    return []
