"""Runs the checks over days, and remembers which passed."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import BinaryIO

import msgspec

from eventbus_pipeline.bus.checks import Check, fault, line_faults, load_manifest, manifest_faults
from eventbus_pipeline.bus.months import Month, months
from eventbus_pipeline.bus.predicted import Measure, measure, slices_sealed
from eventbus_pipeline.bus.seals import SEALS, Part, Seal
from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.readings import xxh3_of
from eventbus_pipeline.contract.wire import Manifest
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import BLOCK_BYTES
from eventbus_pipeline.storage.progress import Progress
from eventbus_pipeline.storage.run import Run

_PART_BYTES = 4_000_000
"""The warehouse loads a large day in parts of this size, so that it loads only the last when the day has grown."""


@dataclass
class Examined:
    day: str
    faults: list[Fault] = field(default_factory=list)
    seal: Seal | None = None
    """Set if there is no fault."""
    unfinished: bool = False
    """Its only faults are that it was never built, or that its commit was interrupted."""


def examine_days(run: Run, ledger: Ledger, days: list[str], *, with_ledger: bool = True) -> list[Examined]:
    """Without the ledger, only what any consumer of any bus can check; a day then loses its seal, but gains none."""
    tasks, progress = months(run, ledger, days, with_ledger=with_ledger), Progress("Checking days", len(days))
    results: list[Examined] = []
    for examined in run.workers.map(_examine_month, tasks):
        results += examined
        progress.advance(len(examined))
    earlier = {day: seal for month in tasks for day, seal in month.seals.items()}
    passed = {result.day: result.seal for result in results if result.seal and with_ledger}
    failed = [result.day for result in results if result.faults and result.day in earlier]
    SEALS.update(run.folder, passed | {day: msgspec.structs.replace(earlier[day], signatures=None) for day in failed})
    run.record.counters.days_checked += len(days)
    return results


def _examine_month(task: Month) -> list[Examined]:
    with task.locked() as (month, _):
        return [_examine(month, day) for day in month.days]


def _examine(month: Month, day: str) -> Examined:
    folder, result, roles, parts = month.folder, Examined(day), Counter[str](), list[Part]()
    signatures, manifest = folder.signatures(day), load_manifest(folder, day)
    try:
        with folder.day_file(day).open("rb", buffering=BLOCK_BYTES // 8) as file:
            found = measure(file, month.slices.get(day, []))
            file.seek(0)
            result.faults += line_faults(_noting_parts(file, parts), day, month.window, roles)
    except FileNotFoundError:
        found = None
        result.faults.append(fault(Check.DAY_FILE_PRESENT, day, "The day file is missing."))
    if isinstance(manifest, Fault):
        result.faults.append(manifest)
    elif found:
        result.faults += manifest_faults(manifest, day, roles, found.sha256, found.size)
    if found and month.with_ledger and (cause := history_objection(month, day, found)):
        result.faults.append(fault(Check.ONLY_APPENDED, day, cause))
    if isinstance(manifest, Manifest) and month.with_ledger and manifest.erasures != month.erasures[day]:
        result.faults.append(fault(Check.ONLY_APPENDED, day, "The manifest's erasures are not those of the ledger."))
    if found and not result.faults:
        result.seal = Seal(found.sha256, found.size, dict(roles), signatures, month.ledger_entries, parts)
    elif month.ledger_entries and is_unfinished(month, day, manifest, found):
        remedy = f"Run `eventbus run`, or `eventbus rebuild {day}`."
        result.faults, result.unfinished = [replace(f, remediation=remedy) for f in result.faults], True
    return result


def _noting_parts(file: BinaryIO, parts: list[Part]) -> Iterator[bytes]:
    offset, number = 0, 1
    while lines := file.readlines(_PART_BYTES):
        data = b"".join(lines)
        parts.append(Part(offset, len(data), number, xxh3_of(data)))
        offset, number = offset + len(data), number + len(lines)
        yield from lines


def history_objection(month: Month, day: str, found: Measure) -> str | None:
    if not found.is_predicted:
        return "The day file is not what the ledger says was appended to it."
    if day in month.seals and found.size < month.seals[day].bytes:
        return f"The day file has shrunk from {month.seals[day].bytes:,} bytes to {found.size:,}."
    return None


def is_unfinished(month: Month, day: str, manifest: Manifest | Fault, found: Measure | None) -> bool:
    """Whether a commit may go on from here: there is nothing yet, or the file is ahead of its manifest as predicted."""
    no_manifest = isinstance(manifest, Fault) and manifest.code is Code.MISSING_MANIFEST
    if found is None or history_objection(month, day, found):
        return found is None and no_manifest
    if isinstance(manifest, Fault):
        return no_manifest
    sealed = slices_sealed(manifest, day, month.slices.get(day, []), found, month.erasures[day])
    return sealed is not None and sealed < len(found.prefixes) - 1
