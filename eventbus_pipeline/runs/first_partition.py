"""The first day that a served UI shows. Days before a bus's first need no work, and must not show as missing."""

import os

from eventbus_pipeline.bus.plan import days_waiting
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.contract.times import today
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.versioned import StateFile

PIN = "EVENTBUS_SERVED_FROM"
"""Set for a code server, so that the runs that it starts have the partitions that it has."""

_NOTED = StateFile[str]("state/partitions.json", "partitions.v1", str)


def first_partition(folder: DataFolder) -> str:
    """The bus's first day. A first day that was set comes before it, and an empty bus may yet get any day."""
    earliest = Settings.from_env().first_day
    if os.environ.get("EVENTBUS_FIRST_DAY", "").strip():
        return earliest
    try:
        first = min([*folder.days_on_disk(), *days_waiting(folder, Ledger.load(folder))], default=earliest)
    except (EventBusError, OSError):  # the UI must still start, to show the fault
        return earliest
    return min(max(first, earliest), today())


def note_first_partition(folder: DataFolder) -> None:
    """Call only while no run or backfill depends on the present partitions. `eventbus ui` then serves the new ones."""
    if (day := first_partition(folder)) != noted_first_partition(folder):
        _NOTED.update(folder, {"first": day})


def noted_first_partition(folder: DataFolder) -> str | None:
    return _NOTED.load(folder).get("first")


def widen_first_partition(folder: DataFolder) -> None:
    """For when runs wait that may name any day that was served before."""
    before = noted_first_partition(folder) or Settings.from_env().first_day
    _NOTED.update(folder, {"first": min(before, first_partition(folder))})
