"""Which days and which readings share a Parquet file, and so which files a refresh must write.

A file for each day would make every query open a thousand, and a file for each month would make one new day
rewrite its month. So days that are loaded together share a file of bounded size, which is named after the
first and last of them and keeps that span. It is replaced in one rename, so no query sees a day twice.
Of a large day that file holds the first part, and each further part has a file to itself.
"""

import hashlib
import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field

from eventbus_pipeline.bus.seals import Part, Seal
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import names_in
from eventbus_pipeline.warehouse.state import Loaded

_NAME = re.compile(r"(\d{4}-\d\d-\d\d)_(\d{4}-\d\d-\d\d)\.parquet")
_FILE_BYTES = 4_000_000
"""Of the bus's lines."""
_READINGS_BYTES = 1_000_000
"""New readings are added to the last file while it is smaller than this."""


@dataclass
class Work:
    """Files are named by their path in the warehouse."""

    kept: dict[str, Loaded] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    """For each file to write, what it is made from."""
    lines: dict[str, dict[str, Part]] = field(default_factory=dict)
    readings: dict[str, list[int]] = field(default_factory=dict)
    """The ledger entries whose readings go into the file."""
    extends: str | None = None
    """The file of readings that keeps its rows, and gains those."""


def work_for(ledger: Ledger, seals: dict[str, Seal], sound: dict[str, Loaded], all_sound: bool) -> Work | None:
    work = Work({name: file for name, file in sound.items() if not name.startswith(("lines/", "readings/"))})
    for name, parts in _line_files(names_in(ledger.folder / "warehouse/lines"), seals):
        source = hashlib.sha256(
            "".join(f"{part.first_line}{part.sha256}" for part in parts.values()).encode()
        ).hexdigest()
        if name in sound and sound[name].source == source:
            work.kept[name] = sound[name]
        else:
            work.sources[name], work.lines[name] = source, parts
    _plan_readings(work, ledger, sound)
    return None if all_sound and work.kept.keys() == sound.keys() and not work.sources else work


def _plan_readings(work: Work, ledger: Ledger, sound: dict[str, Loaded]) -> None:
    """A file is named after its first entry. Its source is its last entry with that entry's hash."""
    covered, last = ledger.started_over_at, None
    while (name := f"readings/{covered + 1:08}.parquet") in sound:
        through, _, sha256 = sound[name].source.partition(":")
        if ledger.hash_at(int(through)) != sha256:
            break
        work.kept[name], covered, last = sound[name], int(through), name
    if entries := ledger.entries_with_readings(covered):
        if last and (sound[last].signature or [0])[0] < _READINGS_BYTES:
            work.extends = name = last
            del work.kept[name]
        work.sources[name], work.readings[name] = f"{ledger.size}:{ledger.last_hash}", entries


def _line_files(existing: list[str], seals: dict[str, Seal]) -> Iterator[tuple[str, dict[str, Part]]]:
    for (first, last), days in sorted(_spans(existing, seals).items()):
        yield f"lines/{first}_{last}.parquet", {day: seals[day].parts[0] for day in days}
        for day in days:
            for number, part in enumerate(seals[day].cut[1:], 2):
                yield f"lines/{day}_part{number:04}.parquet", {day: part}


def _spans(existing: list[str], seals: dict[str, Seal]) -> dict[tuple[str, str], list[str]]:
    """The days with events that lie in each file's span."""
    spans: list[tuple[str, str]] = []
    for found in filter(None, map(_NAME.fullmatch, sorted(existing))):
        if not spans or spans[-1][1] < found[1]:
            spans.append((found[1], found[2]))
    kept: dict[tuple[str, str], list[str]] = {}
    new: list[list[str]] = []
    size, gap = 0, None
    for day in sorted(day for day, seal in seals.items() if seal.bytes):
        before = bisect_right(spans, day, key=lambda span: span[0])
        if before and day <= spans[before - 1][1]:
            kept.setdefault(spans[before - 1], []).append(day)
            continue
        if before != gap or size + seals[day].bytes > _FILE_BYTES:
            new.append([])
            size, gap = 0, before
        new[-1].append(day)
        size += seals[day].bytes
    return kept | {(days[0], days[-1]): days for days in new}
