import os
import shutil
from functools import cache
from pathlib import Path

import pytest
from alembic.script import ScriptDirectory
from hypothesis import HealthCheck, settings

from eventbus_pipeline.warehouse import database_file, publishing
from eventbus_pipeline_tests.support.harness import Bus
from eventbus_pipeline_tests.support.library import fill

for name in [name for name in os.environ if name.startswith("EVENTBUS_") or name in ("DAGSTER_HOME", "COLUMNS")]:
    del os.environ[name]
os.environ["XDG_CONFIG_HOME"] = f"{os.devnull}/none"  # so that no test finds, or notes, the person's own data folder
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"

# Waiting for the disk to flush is a third of the tests' time. `--basetemp` puts their folders on a disk all the same.
_IN_MEMORY = Path("/dev/shm")
if _IN_MEMORY.is_dir() and shutil.disk_usage(_IN_MEMORY).free > 4e9:
    os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", str(_IN_MEMORY))

# Dagster loads all its migrations again for each database that it makes, and it makes one for each run.
ScriptDirectory.from_config = cache(ScriptDirectory.from_config)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

_execute = database_file._execute


@pytest.fixture(autouse=True)
def _no_waiting_for_analysts(request, monkeypatch):
    """A run waits a moment for the warehouse's new state to take effect, which matters only beside another process."""
    if not request.node.get_closest_marker("long"):
        monkeypatch.setattr(publishing, "_LEAD_US", 2000)


@pytest.fixture(autouse=True)
def _comments_only_where_asked_for(request, monkeypatch):
    """Writing the views' comments is half the cost of a new data folder, and most tests make one."""
    if not request.node.get_closest_marker("comments"):
        monkeypatch.setattr(
            database_file,
            "_execute",
            lambda database, script: _execute(database, [sql for sql in script if not sql.startswith("COMMENT ON")]),
        )


@pytest.fixture
def bus(tmp_path):
    return Bus(tmp_path / "data")


@pytest.fixture
def other(tmp_path):
    """A second data folder, to compare with."""
    return Bus(tmp_path / "other")


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """Every story of the readers' tests, taken in by one run. Tests only read it."""
    bus = Bus(tmp_path_factory.mktemp("library"))
    fill(bus)
    return bus
