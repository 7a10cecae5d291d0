"""Commits days: the day file, then its manifest, each by fsync and rename. A damaged day is left as it is."""

import shutil
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from eventbus_pipeline.bus.checks import load_manifest
from eventbus_pipeline.bus.examine import history_objection, is_unfinished
from eventbus_pipeline.bus.months import Month, months
from eventbus_pipeline.bus.predicted import Measure, measure, predicted_manifest, slices_sealed
from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.wire import Integrity, Manifest, encode_document
from eventbus_pipeline.ledger.batches import BatchReader
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import flushing, place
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
                draft, manifest = scratch / month.folder.day_file(day).name, load_manifest(month.folder, day)
                size = sum(piece.bytes for piece in month.slices.get(day, []))
                if not anew and isinstance(manifest, Manifest) and manifest.integrity.bytes == size:
                    continue
                found = None if anew else _copied(month, day, draft)
                if anew or _may_append(month, day, manifest, found, result):
                    flush(_complete(month, day, draft, found, reader, result))
                    flush(draft)
        for path_of in (month.folder.day_file, month.folder.manifest):
            place((scratch / target.name, target) for target in map(path_of, result.written))
    return result


def _copied(month: Month, day: str, draft: Path) -> Measure | None:
    """It is the copy that is measured, so what is appended to is what was checked."""
    try:
        shutil.copyfile(month.folder.day_file(day), draft)
    except FileNotFoundError:
        return None
    with draft.open("rb") as file:
        return measure(file, month.slices.get(day, []))


def _may_append(month: Month, day: str, manifest: Manifest | Fault, found: Measure | None, result: Committed) -> bool:
    """False if the day is damaged."""
    if is_unfinished(month, day, manifest, found):
        if found:
            result.warnings.append(Fault(Code.COMMIT_COMPLETED, "The day file was ahead of its manifest.", day=day))
        elif day in month.seals:
            result.warnings.append(Fault(Code.DAY_RESTORED, "Both files were gone, and are written again.", day=day))
        return True
    if not found or not isinstance(manifest, Manifest) or history_objection(month, day, found):
        return False
    return slices_sealed(manifest, day, month.slices.get(day, []), found, month.erasures[day]) is not None


def _complete(
    month: Month, day: str, draft: Path, found: Measure | None, reader: BatchReader, result: Committed
) -> Path:
    """Append the slices that the draft lacks, and return the draft of its manifest."""
    slices, digest = month.slices.get(day, []), (found or Measure()).digest
    new = slices[len(found.prefixes) - 1 :] if found else slices
    with draft.open("ab") as file:
        for data in (reader.frame(piece.entry, piece.sha256) for piece in new):
            file.write(data)
            if len(slices) > 1:
                digest.update(data)
    sha256 = slices[0].sha256 if len(slices) == 1 else digest.hexdigest()
    manifest = predicted_manifest(day, slices, sha256, month.erasures[day])
    manifest_draft = draft.with_name(month.folder.manifest(day).name)
    manifest_draft.write_bytes(encode_document(manifest))
    result.written[day] = manifest.integrity
    result.events += sum(piece.events for piece in new)
    return manifest_draft
