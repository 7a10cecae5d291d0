"""Brings the ledger's batches back when they are lost, damaged, or were never made.

A batch is mended from the day files. What is in neither is given up, and all of `raw` is then read again: the events
come back with their ids, though not with the same bytes.
"""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import TypeVar

from eventbus_pipeline.admission.stale import stale_formats
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.ledger.batches import BatchLostError, batch_path
from eventbus_pipeline.ledger.entry import Slice, read_entry, rules_of
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.mend import Mended, draft_batches, missing_batches, offset_of, place_batches
from eventbus_pipeline.ledger.raw import raw_faults
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.storage.files import make_folder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.run import Run

T = TypeVar("T")


def mending(run: Run, action: Callable[[], T], rebuilding: Collection[str] = ()) -> T:
    """Do the action. Whenever it finds a batch lost, mend that batch and start the action anew."""
    mended: set[int] = set()
    while True:
        try:
            return action()
        except BatchLostError as lost:
            number = int(lost.args[0])
            if number in mended:
                raise OSError(
                    None, "The batch cannot be read, though it was just written", batch_path(number)
                ) from None
            mended.add(number)
        with workspace(run.folder, "intake", announce=True) as scratch:
            ledger = Ledger.load(run.folder)
            if restore_batches(run, ledger, scratch, [number], rebuilding):
                read_stale(run, ledger, scratch)


def restore_batches(
    run: Run, ledger: Ledger, scratch: Path, damaged: Collection[int] = (), rebuilding: Collection[str] = ()
) -> bool:
    """Returns whether something was given up. A day that has been written loses lines only if it is `rebuilding`."""
    numbers = [*missing_batches(ledger), *damaged]
    if not numbers and not (run.folder / "staged").exists():
        return False
    mended = draft_batches(ledger, numbers, scratch)
    if gives_up := bool(mended.lost_slices or mended.lost_readings):
        _refuse_to_lose(ledger, mended, rebuilding)
        entry = ledger.next_entry(run.record.run_id, rules_of(run.settings))
        entry.starts_over, entry.given_up = True, mended.lost_slices
        ledger.append(entry, scratch)
    place_batches(ledger, mended)
    run.warn(mended.warnings)
    if days := sorted({piece.day for piece in mended.lost_slices}):
        message = f"Lines of {len(days):,} days, from {days[0]} to {days[-1]}, are lost, and are made again from `raw`."
        run.warn([Fault(Code.LINES_REMADE, message)])
    return gives_up


def _refuse_to_lose(ledger: Ledger, mended: Mended, rebuilding: Collection[str]) -> None:
    """A plain run gives up no lines that a damaged day may still hold, or that `raw` cannot give again."""
    unasked = [piece for piece in mended.lost_slices if piece.day not in rebuilding]
    days = sorted({piece.day for piece in unasked if _was_written(ledger, piece)})
    message = "The day file is damaged or missing, and so is the batch that it could be written from."
    remedy = f"Restore either from a backup. Or run `eventbus rebuild {' '.join(days)}`, which reads `raw` again."
    faults = [Fault(Code.MANIFEST_MISMATCH, message, remedy, day) for day in days]
    entries = [read_entry(ledger.folder, number)[0] for number in sorted({piece.entry for piece in unasked})]
    current = (ledger.snapshot(snapshot.sha256) for entry in entries for snapshot in entry.snapshots)
    if faults := faults or raw_faults(ledger.folder, filter(None, current)):
        raise EventBusError(*faults)


def _was_written(ledger: Ledger, piece: Slice) -> bool:
    day_file = ledger.folder.day_file(piece.day)
    if not day_file.exists():
        return ledger.folder.manifest(piece.day).exists()
    return day_file.stat().st_size > offset_of(ledger, piece)


def read_stale(run: Run, ledger: Ledger, scratch: Path) -> None:
    if formats := stale_formats(ledger, rules := rules_of(run.settings)):
        from eventbus_pipeline.admission.upgrade import read_again  # noqa: PLC0415

        read_again(run, ledger, formats, rules, Waivers(run.folder), make_folder(scratch / "again"))
