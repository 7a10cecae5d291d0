"""Runs the checks over days, and remembers which passed."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

import msgspec

from eventbus_pipeline.bus.checks import Check, LineChecks, fault, load_manifest, manifest_faults
from eventbus_pipeline.bus.months import Month, by_month
from eventbus_pipeline.bus.predicted import Measure, predicted_manifest
from eventbus_pipeline.bus.seals import SEALS, Part, Seal
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.readings import xxh3_of
from eventbus_pipeline.contract.wire import Manifest
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import Signature, signature
from eventbus_pipeline.storage.run import Run

_PART_BYTES = 4_000_000
"""The warehouse loads a large day in parts of this size, so that it loads only the last when the day has grown."""


@dataclass
class Examined:
    day: str
    earlier: Seal | None = None
    faults: list[Fault] = field(default_factory=list)
    seal: Seal | None = None
    """Set if there is no fault."""
    unfinished: bool = False
    """Its only faults are that it was never built, or that its commit was interrupted."""


class ReadBack(NamedTuple):
    """All that the checks need of a day file."""

    signature: Signature | None
    found: Measure
    checks: LineChecks
    parts: list[Part]


def examine_days(run: Run, ledger: Ledger, days: list[str], *, with_ledger: bool = True) -> list[Examined]:
    """Without the ledger, only what any consumer of any bus can check; a day then loses its seal, but gains none."""
    months = by_month("Checking days", _examine_month, run, ledger, days, with_ledger=with_ledger)
    return remember(run, [result for month in months for result in month], with_ledger=with_ledger)


def remember(run: Run, results: list[Examined], *, with_ledger: bool = True) -> list[Examined]:
    passed = {result.day: result.seal for result in results if result.seal and with_ledger}
    failed = {result.day: result.earlier for result in results if result.faults and result.earlier}
    SEALS.update(run.folder, passed | {day: msgspec.structs.replace(s, signatures=None) for day, s in failed.items()})
    run.record.counters.days_checked += len(results)
    return results


def require_sound(results: list[Examined], besides: Sequence[Fault] = ()) -> None:
    if faults := [fault for result in results for fault in result.faults]:
        raise EventBusError(*besides, *faults)


def _examine_month(task: Month) -> list[Examined]:
    with task.locked() as (month, _):
        return [examine(month, day) for day in month.days]


def read_back(file: BinaryIO, size: int, checks: LineChecks, found: Measure, passed: Sequence[Part] = ()) -> ReadBack:
    """Hash and check the file's first bytes, in one pass. Of parts that have `passed` before, only the ids are read."""
    read = ReadBack(signature(file.fileno()), found, checks, [])
    file.seek(0)
    while data := file.read(min(_PART_BYTES, size - found.size)):
        data += file.readline(size - found.size - len(data))
        read.parts.append(part := Part(found.size, len(data), checks.lines + 1, xxh3_of(data)))
        found.add(data)
        checks.add_sound(data) if part in passed else checks.add(BytesIO(data))
    return read


def read_day(month: Month, day: str, path: Path, seal: Seal | None = None) -> ReadBack:
    """A `seal` must be that of the file's start."""
    checks, found = LineChecks(day, month.window), Measure(month.slices[day], seal)
    with path.open("rb") as file:
        return read_back(file, file.seek(0, os.SEEK_END), checks, found, seal.parts if seal else ())


def examine(month: Month, day: str, read: ReadBack | None = None) -> Examined:
    """A commit gives what it has `read` of the file before it renamed it."""
    folder, result = month.folder, Examined(day, month.seals.get(day))
    signatures, manifest = folder.signatures(day), load_manifest(folder, day)
    if not read or not _is_same_file(read.signature, signatures[0]):
        read = None
        with suppress(FileNotFoundError):
            read = read_day(month, day, folder.day_file(day))
    found = read.found if read else None
    result.faults += read.checks.faults if read else [fault(Check.DAY_FILE_PRESENT, day, "The day file is missing.")]
    if isinstance(manifest, Fault):
        result.faults.append(manifest)
    elif read:
        result.faults += manifest_faults(manifest, day, read.checks.roles, read.found.sha256, read.found.size)
    if found and month.with_ledger and (cause := _history_objection(month, day, found)):
        result.faults.append(fault(Check.ONLY_APPENDED, day, cause))
    if isinstance(manifest, Manifest) and month.with_ledger and manifest.erasures != month.erasures[day]:
        result.faults.append(fault(Check.ONLY_APPENDED, day, "The manifest's erasures are not those of the ledger."))
    if read and found and not result.faults:
        roles = dict(read.checks.roles)
        result.seal = Seal(found.sha256, found.size, roles, signatures, month.ledger_entries, read.parts)
    elif month.ledger_entries and _is_unfinished(month, day, manifest, found):
        remedy = f"Run `eventbus run`, or `eventbus rebuild {day}`."
        result.faults, result.unfinished = [replace(f, remediation=remedy) for f in result.faults], True
    return result


def _is_same_file(before: Signature | None, now: Signature | None) -> bool:
    """A rename changes only the third of the four, the ctime."""
    return before is not None and now is not None and (*before[:2], before[3]) == (*now[:2], now[3])


def _history_objection(month: Month, day: str, found: Measure) -> str | None:
    if not found.is_predicted:
        return "The day file is not what the ledger says was appended to it."
    if day in month.seals and found.size < month.seals[day].bytes:
        return f"The day file has shrunk from {month.seals[day].bytes:,} bytes to {found.size:,}."
    return None


def _is_unfinished(month: Month, day: str, manifest: Manifest | Fault, found: Measure | None) -> bool:
    """There is nothing yet, or the file is ahead of its manifest as predicted."""
    sealed = slices_sealed(month, day, manifest, found.prefixes if found else [])
    return sealed is not None and (not found or (sealed < found.slices and not _history_objection(month, day, found)))


def slices_sealed(month: Month, day: str, manifest: Manifest | Fault, prefixes: list[str]) -> int | None:
    """How many of the file's slices the manifest vouches for: -1 if it is missing, None if no commit wrote it."""
    if isinstance(manifest, Fault):
        return -1 if manifest.code is Code.MISSING_MANIFEST else None
    if (sha256 := manifest.integrity.sha256) not in prefixes:
        return None
    slices = month.slices[day][: prefixes.index(sha256)]
    return len(slices) if manifest == predicted_manifest(day, slices, sha256, month.erasures[day]) else None
