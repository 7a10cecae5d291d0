"""The days, as Dagster's partitions."""

import os
from typing import Any, NamedTuple

import dagster as dg

from eventbus_pipeline.contract.times import days_between, shift, start_ms, stretches
from eventbus_pipeline.defs.internals import is_dev_server
from eventbus_pipeline.runs.first_partition import PIN, first_partition
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.storage.folder import DataFolder


def _first_day() -> str:
    """A single command can be asked for any plausible day. A UI is served only the bus's own."""
    if is_dev_server() and PIN not in os.environ:
        os.environ[PIN] = first_partition(DataFolder.at())
    return os.environ.get(PIN) or Settings.from_env().first_day


FIRST_DAY = _first_day()
DAYS = dg.DailyPartitionsDefinition(start_date=FIRST_DAY, timezone="UTC", end_offset=1)
IN_RANGES = dg.BackfillPolicy.multi_run(max_partitions_per_run=366)

_LONGEST_RANGE = 31
"""Before a run starts, Dagster writes an event for each asset and day of its range: half of all its bookkeeping."""


class Request(NamedTuple):
    tags: dict[str, str]
    run_config: dict[str, Any]


def request_for(days: list[str]) -> Request:
    """One run for any days. Its range is their longest stretch, or the last day of a long one. It reports the rest."""
    ranges = stretches(day for day in days if day >= FIRST_DAY) or [(FIRST_DAY, FIRST_DAY)]
    first, last = max(ranges, key=lambda pair: start_ms(pair[1]) - start_ms(pair[0]))
    if first <= shift(last, -_LONGEST_RANGE):
        first = last
    others = sorted(set(days) - set(days_between(first, last)))
    tags = {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
    return Request(tags, {"resources": {"scope": {"config": {"inbox": "none", "also_days": others}}}})
