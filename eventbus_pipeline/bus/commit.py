"""Commits days: the day file, then its manifest, each by fsync and rename. A damaged day is left as it is.

A day is read back once, before its rename. That pass holds it against the ledger, runs the checks, and gives the
manifest its hash.
"""

import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from pathlib import Path

from eventbus_pipeline.bus.checks import load_manifest
from eventbus_pipeline.bus.examine import Examined, ReadBack, examine, read_day, slices_sealed
from eventbus_pipeline.bus.months import Month, by_month
from eventbus_pipeline.bus.plan import is_untouched
from eventbus_pipeline.bus.predicted import predicted_manifest
from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.wire import Integrity, Manifest, encode_document
from eventbus_pipeline.ledger.batches import BatchLostError, BatchReader
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import flushing, place
from eventbus_pipeline.storage.folder import daily_path
from eventbus_pipeline.storage.run import Run


@dataclass
class Committed:
    written: dict[str, Integrity] = field(default_factory=dict)
    events: int = 0
    warnings: list[Fault] = field(default_factory=list)
    examined: list[Examined] = field(default_factory=list)


def commit_days(run: Run, ledger: Ledger, days: list[str], *, anew: bool = False) -> list[Examined]:
    """Bring each day up to the ledger, and check it. `anew` replaces what is there. Raises `BatchLostError`."""
    examined: list[Examined] = []
    for committed in by_month("Writing days", partial(_commit_month, anew=anew), run, ledger, days):
        run.warn(committed.warnings)
        run.record.counters.events_written += committed.events
        run.record.counters.days_written += len(committed.written)
        for day, integrity in committed.written.items():
            run.record.wrote(daily_path(day), integrity.sha256, integrity.bytes)
        examined += committed.examined
    return examined


def _commit_month(task: Month, *, anew: bool) -> Committed:
    result, reader, read = Committed(), BatchReader(task.folder), dict[str, ReadBack]()
    with task.locked() as (month, scratch):
        files = (month.folder.day_file, month.folder.manifest)
        with flushing() as flush:
            for day in month.days:
                draft, manifest_draft = (scratch / path_of(day).name for path_of in files)
                if done := _draft(month, day, draft, reader, result, anew=anew):
                    manifest = predicted_manifest(day, month.slices[day], done.found.sha256, month.erasures[day])
                    manifest_draft.write_bytes(encode_document(manifest))
                    read[day], result.written[day] = done, manifest.integrity
                    flush(draft)
                    flush(manifest_draft)
        for path_of in files:
            place((scratch / target.name, target) for target in map(path_of, result.written))
        result.examined = [examine(month, day, read.get(day)) for day in month.days]
    return result


def _draft(
    month: Month, day: str, draft: Path, reader: BatchReader, result: Committed, *, anew: bool
) -> ReadBack | None:
    """A copy of the day file with the slices that it lacks, read back. None if the day is complete, or damaged."""
    slices, manifest, seal = month.slices[day], load_manifest(month.folder, day), month.seals.get(day)
    ends, size = [0, *accumulate(piece.bytes for piece in slices)], None
    if not anew:
        if isinstance(manifest, Manifest) and manifest.integrity.bytes == ends[-1]:
            return None
        with suppress(FileNotFoundError):
            size = shutil.copyfile(month.folder.day_file(day), draft).stat().st_size
    if size is not None and (size not in ends or (seal and size < seal.bytes)):
        return None
    had = ends.index(size or 0)
    with draft.open("ab") as file:
        for piece in slices[had:]:
            if file.write(reader.unchecked(piece.entry, piece.sha256)) != piece.bytes:
                raise BatchLostError(piece.entry)
    read = read_day(month, day, draft, seal if size and is_untouched(month.folder, day, seal) else None)
    sealed = slices_sealed(month, day, manifest, [] if size is None else read.found.prefixes[: had + 1])
    if read.found.slices < had or (sealed is None and not anew):
        return None
    if read.found.slices < len(slices):
        raise BatchLostError(slices[read.found.slices].entry)
    if size is not None and sealed != had:
        result.warnings.append(Fault(Code.COMMIT_COMPLETED, "The day file was ahead of its manifest.", day=day))
    elif size is None and seal and not anew:
        result.warnings.append(Fault(Code.DAY_RESTORED, "Both files were gone, and are written again.", day=day))
    result.events += sum(piece.events for piece in slices[had:])
    return read
