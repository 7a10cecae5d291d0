"""Keeps the warehouse's Parquet files in step with the verified days. Only what changed is written."""

import hashlib
from pathlib import Path

import msgspec

from eventbus_pipeline.bus.examine import examine_days
from eventbus_pipeline.bus.history import SEALS, Seal, events_in
from eventbus_pipeline.bus.plan import is_untouched
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.ledger.entries import Ledger
from eventbus_pipeline.storage.files import Signature, flushing, names_in, place, signature, sync
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.progress import Progress
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.storage.versioned import StateFile
from eventbus_pipeline.warehouse.database import TABLES, ensure_database
from eventbus_pipeline.warehouse.layout import day_files


class Loaded(msgspec.Struct):
    """A Parquet file: the hash of what it was made from, and its signature then."""

    source_sha256: str
    signature: Signature | None


LOADED = StateFile[Loaded]("warehouse/loaded.json", "warehouse.v1", Loaded)


def refresh_warehouse(run: Run) -> int:
    """Load what changed, and return the number of events in the warehouse. Raises if any day is damaged."""
    folder = run.folder
    with workspace(folder, "warehouse", announce=True) as scratch:
        seals = _verified(run)
        run.warn(ensure_database(folder))
        ledger, loaded, groups = Ledger.load(folder), LOADED.load(folder), _groups(folder, seals)
        wanted = {name: _source_hash(group) for name, group in groups.items()}
        for entry, sha256 in zip(ledger.entries, ledger.hashes, strict=True):
            wanted |= {f"{name}/{entry.number:08}.parquet": sha256 for name in TABLES[1:] if getattr(entry, name)}
        home = folder / "warehouse"
        stale = [name for name, sha in wanted.items() if loaded.get(name) != Loaded(sha, signature(f"{home}/{name}"))]
        surplus = [
            name
            for table in TABLES
            for file in names_in(home / table)
            if (name := f"{table}/{file}") not in wanted and file[0].isdecimal()
        ]
        for name in surplus:
            (home / name).unlink()
        if stale:
            _write(run, ledger, groups, stale, scratch)
            place((scratch / name.replace("/", "-"), home / name) for name in stale)
            loaded |= {name: Loaded(wanted[name], signature(home / name)) for name in stale}
        if stale or surplus:
            LOADED.save(folder, {name: loaded[name] for name in wanted}, scratch)
    return events_in(seals)


def loaded_events(folder: DataFolder) -> int | None:
    """How many events the warehouse has, if it has every verified day."""
    loaded, seals = LOADED.load(folder), SEALS.load(folder)
    groups = _groups(folder, seals).items()
    current = all(name in loaded and loaded[name].source_sha256 == _source_hash(group) for name, group in groups)
    return events_in(seals) if current else None


def _groups(folder: DataFolder, seals: dict[str, Seal]) -> dict[str, dict[str, Seal]]:
    files = day_files(names_in(folder / "warehouse/events"), seals)
    return {f"events/{name}": {day: seals[day] for day in days} for name, days in files.items()}


def _source_hash(seals: dict[str, Seal]) -> str:
    return hashlib.sha256("".join(seal.sha256 for seal in seals.values()).encode()).hexdigest()


def _verified(run: Run) -> dict[str, Seal]:
    folder, seals = run.folder, SEALS.load(run.folder)
    days = sorted({*folder.days_on_disk(), *seals})
    if touched := [day for day in days if not is_untouched(folder, day, seals.get(day))]:
        results = examine_days(run, Ledger.load(folder), touched)
        # A day that another run is still committing keeps the rows that it has.
        if faults := [fault for result in results if not result.unfinished for fault in result.faults]:
            raise EventBusError(*faults)
        seals = SEALS.load(folder)
    return seals


def _write(run: Run, ledger: Ledger, groups: dict[str, dict[str, Seal]], stale: list[str], scratch: Path) -> None:
    import pyarrow.parquet as pq

    from eventbus_pipeline.admission.batch import side_table
    from eventbus_pipeline.warehouse.day_tables import FileTask, write_file

    tasks = []
    for name in stale:
        draft = scratch / name.replace("/", "-")
        if name in groups:
            tasks.append(FileTask(run.folder, groups[name], draft))
        else:
            table = side_table(
                run, ledger, int(Path(name).stem), "titles" if name.startswith("titles") else "revisions"
            )
            pq.write_table(table, draft)
            sync(draft)
    run.workers.expect(sum(seal.bytes for task in tasks for seal in task.seals.values()))
    progress = Progress("Loading the warehouse", sum(len(task.seals) for task in tasks))
    with flushing() as flush:
        for task, _ in zip(tasks, run.workers.map(write_file, tasks), strict=True):
            flush(task.draft)
            progress.advance(len(task.seals))
            run.record.counters.days_loaded += len(task.seals)
