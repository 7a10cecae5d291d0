"""Which days share a Parquet file.

A file for each day would make every query open a thousand, and a file for each month would make one new day
rewrite its month. So days that are loaded together share a file of bounded size, which is named after the
first and last of them and keeps that span. It is replaced in one rename, so no query sees a day twice.
"""

import re
from bisect import bisect_right

from eventbus_pipeline.bus.history import Seal

_NAME = re.compile(r"(\d{4}-\d\d-\d\d)_(\d{4}-\d\d-\d\d)\.parquet")
_FILE_BYTES = 4_000_000
"""Of the bus's lines. A larger day has a file to itself."""


def day_files(existing: list[str], seals: dict[str, Seal]) -> dict[str, list[str]]:
    """The days with events that each file is to hold, by the file's name."""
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
    groups = kept | {(days[0], days[-1]): days for days in new}
    return {f"{first}_{last}.parquet": days for (first, last), days in sorted(groups.items())}
