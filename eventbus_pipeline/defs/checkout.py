"""Makes plain `dagster dev` and `dg dev` in a checkout use the data folder's lasting instance.

Without `DAGSTER_HOME` they make a temporary instance from the checkout's `dagster.yaml`, which names this storage.
"""

import logging
import os
from pathlib import Path
from typing import Any, Self

import yaml

from eventbus_pipeline.contract.errors import invalid_argument
from eventbus_pipeline.defs.instance import prepare_home
from eventbus_pipeline.defs.instance_settings import missing_sections
from eventbus_pipeline.defs.internals import ConfigurableClassData, DagsterSqliteStorage, is_dev_server
from eventbus_pipeline.storage.folder import DataFolder

_OTHER_STORAGE = {"storage", "run_storage", "event_log_storage", "schedule_storage"}
_log = logging.getLogger("eventbus")


class DataFolderStorage(DagsterSqliteStorage):
    @classmethod
    def config_type(cls) -> Any:
        return {}

    @classmethod
    def from_config_value(cls, inst_data: ConfigurableClassData, config_value: Any) -> Self:
        folder = DataFolder.at()
        # For the processes that follow. They would upload what `dg` has logged, whatever `dagster.yaml` says.
        os.environ.update(DAGSTER_DISABLE_TELEMETRY="1", EVENTBUS_DATA=str(folder.root))
        folder.prepare()
        home = prepare_home(folder)
        if _OTHER_STORAGE & set(yaml.safe_load((home / "dagster.yaml").read_bytes()) or {}):
            raise invalid_argument(f"This data folder's instance has storage of its own. Set DAGSTER_HOME={home}.")
        return cls.from_local(str(home), inst_data)


def warn_of_a_foreign_home(folder: DataFolder) -> None:
    """`DAGSTER_HOME` may name any instance. Say at once if `dagster dev` runs on one that is unfit to be left alone."""
    if not is_dev_server() or not (home := os.environ.get("DAGSTER_HOME")):
        return
    settings = Path(home, "dagster.yaml")
    if missing := missing_sections(settings.read_text(encoding="utf-8") if settings.exists() else ""):
        _log.warning(
            "%s lacks %s. Copy them from the checkout's dagster.yaml, or unset DAGSTER_HOME to use the instance in %s.",
            *(settings, ", ".join(missing), folder.root),
        )
