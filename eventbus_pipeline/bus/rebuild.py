"""Writes damaged days again. What was there is kept in `quarantine`."""

import shutil

from eventbus_pipeline.bus.checks import load_manifest
from eventbus_pipeline.bus.commit import commit_days
from eventbus_pipeline.bus.examine import examine_days, remember, require_sound
from eventbus_pipeline.bus.plan import span
from eventbus_pipeline.bus.seals import SEALS, Seal, binding_seals
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, error_for, invalid_argument
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import publish
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.run import Run


def rebuild_days(run: Run, days: list[str]) -> None:
    folder, ledger, days = run.folder, Ledger.load(run.folder), sorted(set(days))
    seals = binding_seals(ledger, SEALS.load(folder))
    if not (folder / "ledger").is_dir() and any(folder.day_file(day).exists() for day in folder.days_on_disk()):
        _refuse_without_ledger(seals)
    if outside := sorted(set(days) - set(span([*ledger.days, *folder.days_on_disk(), *seals]))):
        raise invalid_argument(f"The bus does not reach to {', '.join(outside)}.")
    for day in days:
        if day in seals and seals[day].bytes > ledger.bytes_of(day):
            message = "The day once held more than the ledger does: the ledger has lost its last entries."
            remedy = "Restore `ledger`. To give those events up, delete `state/seals.json` and rebuild again."
            raise EventBusError(Fault(Code.MANIFEST_MISMATCH, message, remedy, day))
        manifest = load_manifest(folder, day)
        if isinstance(manifest, Fault) and manifest.code is Code.SCHEMA_VIOLATION:
            raise error_for(manifest)  # a later release wrote it
    damaged = [result.day for result in examine_days(run, ledger, days) if result.faults]
    with workspace(folder, "rebuild") as scratch:
        present = [path for day in damaged for path in (folder.day_file(day), folder.manifest(day)) if path.exists()]
        aside = folder / "quarantine" / run.record.run_id
        publish((shutil.copyfile(path, scratch / path.name), aside / path.name) for path in present)
    results = commit_days(run, ledger, days, anew=True)
    run.record.counters.days_checked = 0
    require_sound(remember(run, results))


def _refuse_without_ledger(seals: dict[str, Seal]) -> None:
    """With no ledger every day would be rebuilt empty. That is right only for a bus that never had an event."""
    if not seals or any(seal.bytes for seal in seals.values()):
        message = "There is no ledger to rebuild from: it is lost, or another producer wrote this bus."
        raise EventBusError(Fault(Code.INVALID_ARGUMENT, message, "See 'A lost ledger' in the runbook."))
