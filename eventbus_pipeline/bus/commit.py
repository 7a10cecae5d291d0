"""Commits days: the day file, then its manifest, each by fsync and rename. A damaged day is left as it is."""

import hashlib
import shutil
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from eventbus_pipeline.bus.checks import load_manifest
from eventbus_pipeline.bus.examine import history_objection, is_unfinished
from eventbus_pipeline.bus.months import Month, months
from eventbus_pipeline.bus.predicted import measure, predicted_manifest, slices_sealed
from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.wire import Integrity, Manifest, encode_document
from eventbus_pipeline.ledger.batches import BatchReader
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import blocks, flushing, place
from eventbus_pipeline.storage.folder import daily_path
from eventbus_pipeline.storage.progress import Progress
from eventbus_pipeline.storage.run import Run


@dataclass
class Committed:
    written: dict[str, Integrity] = field(default_factory=dict)
    events: int = 0
    warnings: list[Fault] = field(default_factory=list)


def commit_days(run: Run, ledger: Ledger, days: list[str], *, anew: bool = False) -> None:
    """Bring each day up to the ledger. `anew` ignores and replaces what is there. Raises `BatchLostError`."""
    work = partial(_commit_month, anew=anew)
    tasks, progress = months(run, ledger, days), Progress("Writing days", len(days))
    for month, committed in zip(tasks, run.workers.map(work, tasks), strict=True):
        run.warn(committed.warnings)
        run.record.counters.events_written += committed.events
        run.record.counters.days_written += len(committed.written)
        for day, integrity in committed.written.items():
            run.record.wrote(daily_path(day), integrity.sha256, integrity.bytes)
        progress.advance(len(month.days))


def _commit_month(task: Month, *, anew: bool) -> Committed:
    result, reader = Committed(), BatchReader(task.folder)
    with task.locked() as (month, scratch):
        with flushing() as flush:
            for day in month.days:
                held = 0 if anew else _slices_held(month, day, result)
                if held is not None:
                    for draft in _drafts(month, day, held, reader, scratch, result):
                        flush(draft)
        for path_of in (month.folder.day_file, month.folder.manifest):
            place((scratch / target.name, target) for target in map(path_of, result.written))
    return result


def _slices_held(month: Month, day: str, result: Committed) -> int | None:
    """How many slices the day file already has. None if the day is complete, or damaged."""
    slices, manifest = month.slices.get(day, []), load_manifest(month.folder, day)
    try:
        with month.folder.day_file(day).open("rb") as file:
            found = measure(file, slices)
    except FileNotFoundError:
        found = None
    if is_unfinished(month, day, manifest, found):
        if found:
            result.warnings.append(Fault(Code.COMMIT_COMPLETED, "The day file was ahead of its manifest.", day=day))
        elif day in month.seals:
            result.warnings.append(Fault(Code.DAY_RESTORED, "Both files were gone, and are written again.", day=day))
        return len(found.prefixes) - 1 if found else 0
    if not found or not isinstance(manifest, Manifest) or history_objection(month, day, found):
        return None
    sealed = slices_sealed(manifest, day, slices, found, month.erasures[day])
    return None if sealed == len(slices) else sealed


def _drafts(month: Month, day: str, held: int, reader: BatchReader, scratch: Path, result: Committed) -> list[Path]:
    slices, digest = month.slices.get(day, []), hashlib.sha256()
    draft = scratch / month.folder.day_file(day).name
    if held:
        shutil.copyfile(month.folder.day_file(day), draft)
    with draft.open("a+b") as file:
        if held:
            if len(measure(file, slices).prefixes) != held + 1:
                raise OSError(f"{daily_path(day)} changed while it was being read")
            file.seek(0)
            for block in blocks(file):
                digest.update(block)
        for data in (reader.frame(piece.entry, piece.sha256) for piece in slices[held:]):
            file.write(data)
            if len(slices) > 1:
                digest.update(data)
    sha256 = slices[0].sha256 if len(slices) == 1 else digest.hexdigest()
    manifest = predicted_manifest(day, slices, sha256, month.erasures[day])
    manifest_draft = scratch / month.folder.manifest(day).name
    manifest_draft.write_bytes(encode_document(manifest))
    result.written[day] = manifest.integrity
    result.events += sum(piece.events for piece in slices[held:])
    return [draft, manifest_draft]
