"""Which days and which readings share a Parquet file, and so which files a refresh must write.

A file for each day would make every query open a thousand, and a file for each month would make one new day
rewrite its month. So days that are loaded together share a file of bounded size, whose slot is named after the
first and last of them. A day within that range joins the file, which is cut anew once it has grown too large.
Of a large day that file holds the first part, and each further part has a file to itself.
"""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from eventbus_pipeline.bus.seals import Part, Seal
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.warehouse.state import Files

_RANGE = re.compile(r"lines/(\d{4}-\d\d-\d\d)_(\d{4}-\d\d-\d\d)")
_OF_ROWS = re.compile(r"(lines|readings)/\d")
_FILE_BYTES = 4_000_000
"""Of the bus's lines. A file of several days may grow to twice this."""
_READINGS_BYTES = 1_000_000
"""New readings are added to the last file while it is smaller than this."""


@dataclass
class Work:
    """Files are named by their slots."""

    kept: Files = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    """For each file to write, what it is made from."""
    lines: dict[str, dict[str, Part]] = field(default_factory=dict)
    readings: dict[str, list[int]] = field(default_factory=dict)
    """The ledger entries whose readings go into the file."""
    extends: str | None = None
    """The file of readings that keeps its rows, and gains those."""


def work_for(ledger: Ledger, seals: dict[str, Seal], sound: Files, all_sound: bool) -> Work | None:
    work = Work({name: file for name, file in sound.items() if not _OF_ROWS.match(name)})
    for name, parts in _line_files(sound, seals):
        source = sha_key(*(f"{part.first_line} {part.checksum}" for part in parts.values()))
        if name in sound and sound[name].source == source:
            work.kept[name] = sound[name]
        else:
            work.sources[name], work.lines[name] = source, parts
    _plan_readings(work, ledger, sound)
    return None if all_sound and work.kept.keys() == sound.keys() and not work.sources else work


def _plan_readings(work: Work, ledger: Ledger, sound: Files) -> None:
    """A file is named after its first entry. Its source is its last entry with that entry's hash."""
    covered, last = ledger.started_over_at, None
    while (name := f"readings/{covered + 1:08}") in sound:
        through, _, sha256 = sound[name].source.partition(":")
        if ledger.hash_at(int(through)) != sha256:
            break
        work.kept[name], covered, last = sound[name], int(through), name
    if entries := ledger.entries_with_readings(covered):
        if last and (sound[last].signature or [0])[0] < _READINGS_BYTES:
            work.extends = name = last
            del work.kept[name]
        work.sources[name], work.readings[name] = f"{ledger.size}:{ledger.last_hash}", entries


def _line_files(slots: Iterable[str], seals: dict[str, Seal]) -> Iterator[tuple[str, dict[str, Part]]]:
    for (first, last), days in sorted(_ranges(slots, seals).items()):
        yield f"lines/{first}_{last}", {day: seals[day].parts[0] for day in days}
        for day in days:
            for number, part in enumerate(seals[day].parts[1:], 2):
                yield f"lines/{day}_part{number:04}", {day: part}


def _ranges(slots: Iterable[str], seals: dict[str, Seal]) -> dict[tuple[str, str], list[str]]:
    """The days with events that lie in each file's range."""
    known = sorted((found[1], found[2]) for found in map(_RANGE.fullmatch, slots) if found)
    sizes = {day: seal.parts[0].bytes for day, seal in sorted(seals.items()) if seal.parts}
    within: dict[tuple[str, str], list[str]] = {}
    between: dict[int, list[str]] = {}
    for day in sizes:
        before = bisect_right(known, day, key=lambda bounds: bounds[0])
        if before and day <= known[before - 1][1]:
            within.setdefault(known[before - 1], []).append(day)
        else:
            between.setdefault(before, []).append(day)
    kept = {bounds: days for bounds, days in within.items() if sum(sizes[day] for day in days) <= 2 * _FILE_BYTES}
    loose = [*between.values(), *(days for bounds, days in within.items() if bounds not in kept)]
    return kept | {(cut[0], cut[-1]): cut for days in loose for cut in _cut(days, sizes)}


def _cut(days: list[str], sizes: dict[str, int]) -> Iterator[list[str]]:
    start, size = 0, 0
    for at, day in enumerate(days):
        if size and size + sizes[day] > _FILE_BYTES:
            yield days[start:at]
            start, size = at, 0
        size += sizes[day]
    yield days[start:]
