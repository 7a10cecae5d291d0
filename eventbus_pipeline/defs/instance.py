"""The lasting Dagster instance in the data folder."""

from pathlib import Path

import dagster as dg

from eventbus_pipeline.storage.files import make_folder, write_atomically
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace

UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]
COMMAND_TAG = {"eventbus/started_by": "eventbus run"}

_SETTINGS = b"""\
# Written once. Your changes are kept.
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2
python_logs:
  managed_python_loggers: [eventbus]
  python_log_level: INFO
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
retention:
  sensor:
    purge_after_days:
      skipped: 1
"""


def home_of(folder: DataFolder) -> Path:
    return folder / "dagster"


def open_instance(folder: DataFolder) -> dg.DagsterInstance:
    """A new instance is set up in a scratch folder: Dagster cannot recover from a kill in the middle of that."""
    home = home_of(folder)
    with workspace(folder, "instance") as scratch:
        if not home.exists():
            draft = make_folder(scratch / "dagster")
            (draft / "dagster.yaml").write_bytes(_SETTINGS)
            with dg.DagsterInstance.from_config(str(draft)) as new:
                new.get_runs_count()
                new.get_asset_keys()
                new.all_instigator_state()
            draft.replace(home)
        elif not (home / "dagster.yaml").exists():
            write_atomically(home / "dagster.yaml", _SETTINGS, scratch)
        return dg.DagsterInstance.from_config(str(home))


def fail_killed_commands(instance: dg.DagsterInstance) -> None:
    """Call with the turn in hand: then any run of the command that is still unfinished was killed."""
    for run in instance.get_runs(dg.RunsFilter(statuses=UNFINISHED, tags=COMMAND_TAG)):
        instance.report_run_failed(run, "RUN_INTERRUPTED: the command was killed. The next run completes its work.")
