"""The instance's `dagster.yaml`: what a new one holds, and what an older one gains."""

import re
from typing import Any

import yaml

_VERSION = 2
_MARK = re.compile(r"^# eventbus settings, version (\d+)", re.MULTILINE)
_HEADER = f"# eventbus settings, version {_VERSION}. While this line is here, nothing is added to your changes.\n"

_FOR_NEW_INSTANCES = """\
concurrency:
  runs:
    max_concurrent_runs: 2
python_logs:
  managed_python_loggers: [eventbus]
  python_log_level: INFO
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""
_FOR_ALL_INSTANCES = """\
telemetry:
  enabled: false
nux:
  enabled: false
run_monitoring:
  enabled: true
  poll_interval_seconds: 30
  start_timeout_seconds: 300
  cancel_timeout_seconds: 60
  max_runtime_seconds: 21600
run_retries:
  enabled: true
  max_retries: 2
  retry_on_asset_or_op_failure: false
retention:
  sensor:
    purge_after_days:
      skipped: 1
      success: 7
      failure: 7
  schedule:
    purge_after_days: 90
"""
SETTINGS = _HEADER + _FOR_ALL_INSTANCES + _FOR_NEW_INSTANCES


def upgraded(text: str) -> str:
    """The text with the sections that it lacks. Every value stays, and every comment outside `retention`."""
    mark, own = _MARK.search(text), yaml.safe_load(text) or {}
    if (mark and int(mark[1]) >= _VERSION) or not isinstance(own, dict):
        return text
    wanted = yaml.safe_load(_FOR_ALL_INSTANCES)
    changes = {name: section for name, section in wanted.items() if name not in own}
    if "retention" in own and (retention := _merged(own["retention"], wanted["retention"])) != own["retention"]:
        changes["retention"], text = retention, _without(text, "retention")
    longer: str = _HEADER + text.rstrip("\n") + "\n" + (yaml.safe_dump(changes, sort_keys=False) if changes else "")
    try:
        if yaml.safe_load(longer) == own | changes:
            return longer
    except yaml.YAMLError:
        pass
    return f"{_HEADER}{yaml.safe_dump(own | changes, sort_keys=False)}"  # a style that cannot be appended to


def missing_sections(text: str) -> list[str]:
    """What an instance with these settings lacks for unattended use."""
    own = yaml.safe_load(text) or {}
    return [name for name in yaml.safe_load(_FOR_ALL_INSTANCES) if name not in own and name != "nux"]


def _merged(own: Any, wanted: Any) -> Any:
    if not (isinstance(own, dict) and isinstance(wanted, dict)):
        return own
    return wanted | {name: _merged(value, wanted.get(name)) for name, value in own.items()}


def _without(text: str, section: str) -> str:
    return re.sub(rf"^{section}:.*(\n[ \t].*)*\n?", "", text, count=1, flags=re.MULTILINE)
