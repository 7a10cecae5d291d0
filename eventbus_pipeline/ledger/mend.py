"""Makes lost and damaged batches again from wherever their lines still are. No reader runs here.

A slice is looked for in what is left of its batch, in the first release's `staged`, and in its day file. It is taken
only if it has the hash that the ledger holds.
"""

import hashlib
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.wire import encode_line
from eventbus_pipeline.filters.rules import filter_lost, filter_path
from eventbus_pipeline.ledger.batches import BATCHES, BatchLostError, BatchReader, Frame, batch_path, writing_batch
from eventbus_pipeline.ledger.entry import Entry, Slice, read_entry
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import names_in, place, sha256_of
from eventbus_pipeline.storage.progress import Progress, with_progress

if TYPE_CHECKING:
    from eventbus_pipeline.ledger.staged_v1 import Staged


@dataclass
class Mended:
    drafts: list[tuple[Path, Path]] = field(default_factory=list)
    lost_slices: list[Slice] = field(default_factory=list)
    lost_readings: bool = False
    warnings: list[Fault] = field(default_factory=list)


def missing_batches(ledger: Ledger) -> list[int]:
    present = {int(name[:8]) for name in names_in(ledger.folder / BATCHES) if name[:8].isdecimal()}
    return [number for number in ledger.entries_with_batch() if number not in present]


def offset_of(ledger: Ledger, piece: Slice) -> int:
    """Where the slice begins in its day file."""
    slices = ledger.slices_of(piece.day)
    return sum(earlier.bytes for earlier in slices[: slices.index(piece)])


def draft_batches(ledger: Ledger, numbers: Iterable[int], scratch: Path) -> Mended:
    """Write what can be found of each batch, and say what cannot."""
    entries = [read_entry(ledger.folder, number)[0] for number in sorted(set(numbers))]
    staged = None
    if (ledger.folder / "staged").is_dir():
        from eventbus_pipeline.ledger.staged_v1 import Staged  # noqa: PLC0415

        staged = Staged(ledger.folder)
    mended, reader = Mended(), BatchReader(ledger.folder)
    progress = Progress("Writing the ledger's batches", sum(len(entry.slices) for entry in entries))
    for entry in entries:
        draft = scratch / f"batch-{entry.number}"
        with writing_batch(draft) as batch:
            for piece in progress.over(ledger.slices_in(entry)):
                if lines := _find(ledger, piece, reader, staged):
                    batch.add(Frame.of(lines))
                    if staged and entry.is_v1:
                        staged.look_through(lines)
                else:
                    mended.lost_slices.append(piece)
            for data in _readings(ledger, entry, reader, staged, mended):
                batch.add(Frame.of(data), readings=True)
        mended.drafts.append((draft, ledger.folder / batch_path(entry.number)))
        if not entry.is_v1:
            message = "The batch was missing or damaged, and is written again."
            mended.warnings.append(Fault(Code.BATCH_MENDED, message, source_uri=batch_path(entry.number)))
    return mended


def place_batches(ledger: Ledger, mended: Mended) -> None:
    """The newest first: if this is cut short, the older ones are made again, and those need no later entry."""
    place(reversed(mended.drafts))
    if (ledger.folder / "staged").exists():
        shutil.rmtree(ledger.folder / "staged")


def _find(ledger: Ledger, piece: Slice, reader: BatchReader, staged: "Staged | None") -> bytes | None:
    with suppress(BatchLostError):
        return reader.frame(piece.entry, piece.sha256)
    if staged and piece.part is not None and _is(piece, lines := staged.lines(piece)):
        return lines
    with suppress(FileNotFoundError), ledger.folder.day_file(piece.day).open("rb") as file:
        if _is(piece, lines := os.pread(file.fileno(), piece.bytes, offset_of(ledger, piece))):
            return lines
    return None


def _is(piece: Slice, lines: bytes) -> bool:
    return hashlib.sha256(lines).hexdigest() == piece.sha256


def _readings(
    ledger: Ledger, entry: Entry, reader: BatchReader, staged: "Staged | None", mended: Mended
) -> list[bytes]:
    if entry.number <= ledger.started_over_at:
        return []
    with suppress(BatchLostError):
        return [reader.frame(entry.number, sha256) for sha256 in reader.reading_frames(entry)]
    if entry.is_v1 and not read_entry(ledger.folder, ledger.size)[0].is_v1:
        mended.lost_readings = True  # later entries may have withdrawn some of them, by their place
    elif entry.is_v1:
        data = b"".join(map(encode_line, staged.readings(entry))) if staged else b""
        return [data] if data else []
    mended.lost_readings = True
    return []


def batch_faults(ledger: Ledger, entries: list[Entry]) -> list[Fault]:
    """Reads every batch. An entry of the first release has none until a run has made it."""
    due = [e for e in entries if not entries[-1].is_v1 or (ledger.folder / batch_path(e.number)).exists()]
    return list(filter(None, (batch_fault(ledger, e) for e in with_progress("Checking the ledger's batches", due))))


def batch_fault(ledger: Ledger, entry: Entry) -> Fault | None:
    reader = BatchReader(ledger.folder)
    try:
        readings = reader.reading_frames(entry) if entry.number > ledger.started_over_at else []
        for sha256 in (*(piece.sha256 for piece in ledger.slices_in(entry)), *readings):
            reader.frame(entry.number, sha256)
    except BatchLostError:
        message = "The batch is missing, or does not hold what the ledger says."
        remedy = "Restore it from a backup. Or delete it, and `eventbus run` makes it again."
        return Fault(Code.MANIFEST_MISMATCH, message, remedy, source_uri=batch_path(entry.number))
    return None


def filter_faults(ledger: Ledger) -> list[Fault]:
    """Without an erasure's filter, what it erased would come back."""
    paths = {filter_path(erasure.erasure_id): erasure.filter_sha256 for erasure in ledger.erasures()}
    return [
        filter_lost(path)
        for path, sha256 in paths.items()
        if not (ledger.folder / path).is_file() or sha256_of(ledger.folder / path) != sha256
    ]
