"""What `eventbus ui` does with Dagster before it serves.

It runs as a process of its own, so that its memory is freed. The argument names the file for any faults.
"""

import sys
from contextlib import suppress
from pathlib import Path

import msgspec

from eventbus_pipeline.contract.errors import EventBusError, storage_errors
from eventbus_pipeline.defs.instance import instance_errors, open_instance
from eventbus_pipeline.defs.internals import is_backfilling
from eventbus_pipeline.defs.recovery import fail_killed_commands, fail_killed_runs, is_busy
from eventbus_pipeline.runs.first_partition import note_first_partition, widen_first_partition
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import locked


def prepare(folder: DataFolder) -> None:
    with storage_errors(), instance_errors(), open_instance(folder) as instance:
        with suppress(BlockingIOError), locked(folder, "command", wait=False):
            fail_killed_commands(instance)
        fail_killed_runs(instance, folder, also_starting=True)
        if is_busy(instance, folder) or is_backfilling(instance):
            widen_first_partition(folder)
        else:
            note_first_partition(folder)


if __name__ == "__main__":
    try:
        prepare(DataFolder.at())
    except EventBusError as error:
        Path(sys.argv[1]).write_bytes(msgspec.json.encode(error.faults))
        sys.exit(1)
