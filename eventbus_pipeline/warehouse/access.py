"""Makes the views ready for a command that reads them."""

from typing import Any

from eventbus_pipeline.contract.errors import storage_errors
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.database import ensure_database
from eventbus_pipeline.warehouse.state import is_of_another_release
from eventbus_pipeline.warehouse.views import literal, root_pattern, statements

_READABLE = ("warehouse", "eventbus", "run_records")


def connection_arguments(folder: DataFolder) -> dict[str, Any]:
    """Brings the views up to date, and gives the arguments of `connect`."""
    with storage_errors():
        folder.prepare()
        if is_of_another_release(folder):
            from eventbus_pipeline.warehouse.load import reload_warehouse  # noqa: PLC0415

            reload_warehouse(folder)
        in_the_way = ensure_database(folder)
    return {
        "database": None if in_the_way else str(folder.database),
        "script": ";\n".join(statements(folder)),
        "readable": [literal(f"{root}/{name}/") for root in (folder.root, root_pattern(folder)) for name in _READABLE],
    }
