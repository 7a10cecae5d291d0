"""Commits days: the day file, then its manifest, each by fsync and rename. A damaged day is left as it is.

A day is read back once, before its rename. That pass holds it against the ledger, runs the checks, and gives the
manifest its hash.
"""

import shutil
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from eventbus_pipeline.bus.checks import load_manifest
from eventbus_pipeline.bus.examine import Examined, ReadBack, examine, history_objection, is_unfinished, read_back
from eventbus_pipeline.bus.months import Month, by_month
from eventbus_pipeline.bus.predicted import Measure, measure, predicted_manifest, slices_sealed
from eventbus_pipeline.bus.seals import Part
from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.wire import Integrity, Manifest, encode_document
from eventbus_pipeline.ledger.batches import BatchLostError, BatchReader
from eventbus_pipeline.ledger.entry import Slice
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
        with flushing() as flush:
            for day in month.days:
                draft, manifest = scratch / month.folder.day_file(day).name, load_manifest(month.folder, day)
                size = sum(piece.bytes for piece in month.slices.get(day, []))
                if not anew and isinstance(manifest, Manifest) and manifest.integrity.bytes == size:
                    continue
                found = None if anew else _copied(month, day, draft)
                if anew or _may_append(month, day, manifest, found, result):
                    result.events += _append(month.slices.get(day, [])[found.slices if found else 0 :], draft, reader)
                    flush(draft)
                    read[day] = read_back(month, day, draft, found, _sound_parts(month, day, found))
                    flush(_draft_manifest(month, day, read[day].found, scratch, result))
        for path_of in (month.folder.day_file, month.folder.manifest):
            place((scratch / target.name, target) for target in map(path_of, result.written))
        result.examined = [examine(month, day, read.get(day)) for day in month.days]
    return result


def _copied(month: Month, day: str, draft: Path) -> Measure | None:
    """It is the copy that is measured, so what is appended to is what was checked."""
    try:
        shutil.copyfile(month.folder.day_file(day), draft)
    except FileNotFoundError:
        return None
    slices, seal = month.slices.get(day, []), month.seals.get(day)
    with draft.open("rb") as file:
        if seal and (found := measure(file, slices, sealed_bytes=seal.bytes)).sha256 == seal.sha256:
            return found
        return measure(file, slices)


def _sound_parts(month: Month, day: str, found: Measure | None) -> list[Part]:
    """Those of a file that is just as it was sealed, but for the last, which grows."""
    seal = month.seals.get(day)
    return seal.parts[:-1] if seal and found and found.sha256 == seal.sha256 else []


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


def _append(slices: list[Slice], draft: Path, reader: BatchReader) -> int:
    """Returns the number of events."""
    with draft.open("ab") as file:
        for piece in slices:
            if file.write(reader.unchecked(piece.entry, piece.sha256)) != piece.bytes:
                raise BatchLostError(piece.entry)
    return sum(piece.events for piece in slices)


def _draft_manifest(month: Month, day: str, found: Measure, scratch: Path, result: Committed) -> Path:
    slices, draft = month.slices.get(day, []), scratch / month.folder.manifest(day).name
    if found.slices < len(slices):
        raise BatchLostError(slices[found.slices].entry)
    manifest = predicted_manifest(day, slices, found.sha256, month.erasures[day])
    draft.write_bytes(encode_document(manifest))
    result.written[day] = manifest.integrity
    return draft
