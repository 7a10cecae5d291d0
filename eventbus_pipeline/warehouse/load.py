"""Keeps the warehouse in step with the verified days and the ledger's readings. Only what changed is written."""

import logging
import shutil
from functools import partial

from eventbus_pipeline.admission.recover import mending
from eventbus_pipeline.bus.examine import examine_days, require_sound
from eventbus_pipeline.bus.plan import is_untouched
from eventbus_pipeline.bus.seals import SEALS, Seal, events_in
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import names_in
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.records import unrecorded
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.warehouse.database import ensure_database
from eventbus_pipeline.warehouse.layout import Work, work_for
from eventbus_pipeline.warehouse.publishing import clear_away, delete_retired
from eventbus_pipeline.warehouse.small_tables import complete_and_publish
from eventbus_pipeline.warehouse.state import ROW_TABLES, Files, State, load_state, sound_files

_OF_EARLIER_VERSIONS = ("events", "titles", "revisions", *ROW_TABLES, "directory", "prices.parquet")
_log = logging.getLogger("eventbus")


def refresh_warehouse(run: Run) -> int:
    """Load what changed, and return the number of events in the warehouse. Raises if any day is damaged."""
    return mending(run, partial(_refresh, run))


def reload_warehouse(folder: DataFolder) -> None:
    """For a query that finds the warehouse lost, or written by another release."""
    if folder.days_with_manifest():
        _log.info("Loading the warehouse anew. After an upgrade, `eventbus run` completes the work.")
    with unrecorded(folder) as run:
        refresh_warehouse(run)


def _refresh(run: Run) -> int:
    folder = run.folder
    with workspace(folder, "warehouse", announce=True) as scratch:
        delete_retired(folder)
        seals, state = _verified(run), load_state(folder)
        files = sound = sound_files(folder, state)
        if work := _work(folder, seals, state, sound):
            from eventbus_pipeline.warehouse.update import update_tables  # noqa: PLC0415

            files = update_tables(run, work, sound, scratch)
        fault = complete_and_publish(folder, state, sound, files, sorted(seals), scratch)
        clear_away(folder, scratch)
        if in_the_way := ensure_database(folder):
            run.warn(in_the_way)
        else:  # until now an analyst's connection may have had views over them
            for name in set(names_in(folder / "warehouse")).intersection(_OF_EARLIER_VERSIONS):
                path = folder / "warehouse" / name
                shutil.rmtree(path) if path.is_dir() else path.unlink()
    if fault:
        raise fault
    return events_in(seals)


def loaded_events(folder: DataFolder) -> int | None:
    """How many events the warehouse has, if it has every verified day and every reading."""
    seals, state = SEALS.load(folder), load_state(folder)
    return None if _work(folder, seals, state, sound_files(folder, state)) else events_in(seals)


def _work(folder: DataFolder, seals: dict[str, Seal], state: State, sound: Files) -> Work | None:
    return work_for(Ledger.load(folder), seals, sound, bool(sound) and sound == state.current)


def _verified(run: Run) -> dict[str, Seal]:
    folder, seals = run.folder, SEALS.load(run.folder)
    days = sorted({*folder.days_on_disk(), *seals})
    if touched := [day for day in days if not is_untouched(folder, day, seals.get(day)) or seals[day].lacks_parts]:
        results = examine_days(run, Ledger.load(folder), touched)
        # A day that another run is still committing keeps the rows that it has.
        lacking = {day for day, seal in seals.items() if seal.lacks_parts}
        require_sound([result for result in results if not result.unfinished or result.day in lacking])
        seals = SEALS.load(folder)
    return seals
