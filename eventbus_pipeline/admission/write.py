"""Sorts the admitted events by time, and writes them from the spill files into a staged batch."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eventbus_pipeline.admission.dedupe import Candidates, Rows
from eventbus_pipeline.contract.times import DAY_MS, day_of
from eventbus_pipeline.contract.wire import ROLES
from eventbus_pipeline.ledger.batches import lines_writer, part_name, write_lines
from eventbus_pipeline.ledger.entries import Slice
from eventbus_pipeline.storage.files import flushing
from eventbus_pipeline.storage.progress import Progress
from eventbus_pipeline.storage.workers import Workers

_SLICE_BYTES = 8_000_000
_PART_BYTES = 8_000_000
_OPEN_SPILLS = 100


class _Cut(NamedTuple):
    day: str
    roles: dict[str, int]
    places: Rows
    """For each line: the number of its spill file, its offset and its size."""


class _Part(NamedTuple):
    entry: int
    number: int
    path: Path
    spills: list[str]
    cuts: list[_Cut]


def stage(
    candidates: Candidates, admitted: Rows, entry: int, target: Path, workers: Workers, like: list[Slice] | None = None
) -> list[Slice]:
    """Write the parts of a batch into `target`. `like` cuts them as an earlier staging of the batch did."""
    # The sort is stable and readers give parents first, so parents come first among equal times.
    rows = admitted[np.argsort(candidates.column("timestamp_ms")[admitted], kind="stable")]
    counts = _counts_like(like) if like is not None else _counts(candidates, rows)
    progress = Progress("Staging", len(rows))
    slices: list[Slice] = []
    with flushing() as flush:
        for written in workers.map(_write_part, _parts(candidates, rows, counts, entry, target)):
            flush(target / part_name(written[0].part))
            slices += written
            progress.advance(sum(piece.events for piece in written))
    return slices


def _counts_like(slices: list[Slice]) -> list[list[int]]:
    parts: dict[int, list[int]] = {}
    for piece in slices:
        parts.setdefault(piece.part, []).append(piece.events)
    return list(parts.values())


def _counts(candidates: Candidates, rows: Rows) -> list[list[int]]:
    """For each part, how many lines each of its slices has. A slice is one day, or a piece of a large one."""
    if not len(rows):
        return []
    days, ends = candidates.column("timestamp_ms")[rows] // DAY_MS, np.cumsum(candidates.column("size")[rows])
    breaks = np.flatnonzero((np.diff(days) != 0) | (np.diff(ends // _SLICE_BYTES) != 0)) + 1
    parts: dict[int, list[int]] = {}
    for start, end in pairwise([0, *breaks.tolist(), len(rows)]):
        parts.setdefault(int(ends[start]) // _PART_BYTES, []).append(end - start)
    return list(parts.values())


def _parts(candidates: Candidates, rows: Rows, counts: list[list[int]], entry: int, target: Path) -> Iterator[_Part]:
    spills, start = [str(chunk.spill) for chunk in candidates.chunks], 0
    for number, sizes in enumerate(counts):
        cuts = []
        for count in sizes:
            mine, start = rows[start : start + count], start + count
            roles = np.bincount(candidates.column("role")[mine], minlength=len(ROLES)).tolist()
            places = [candidates.chunk_of(mine), candidates.column("offset")[mine], candidates.column("size")[mine]]
            day = day_of(int(candidates.column("timestamp_ms")[mine[0]]))
            cuts.append(_Cut(day, {role: n for role, n in zip(ROLES, roles, strict=True) if n}, np.stack(places)))
        yield _Part(entry, number, target / part_name(number), spills, cuts)


def _write_part(part: _Part) -> list[Slice]:
    slices = []
    with lines_writer(part.path) as writer:
        for row_group, cut in enumerate(part.cuts):
            data = _gather(part.spills, cut.places)
            write_lines(writer, data, cut.places[2].tolist())
            sha256 = hashlib.sha256(data).hexdigest()
            slices.append(Slice(part.entry, cut.day, cut.roles, len(data), sha256, part.number, row_group))
    return slices


def _gather(spills: list[str], places: Rows) -> bytes:
    """Lines that follow one another in a spill file, as a conversation's do, are read at once."""
    spill, offset, size = places
    starts = np.flatnonzero(np.r_[True, (spill[1:] != spill[:-1]) | (offset[1:] != offset[:-1] + size[:-1])])
    reads = zip(spill[starts].tolist(), offset[starts].tolist(), np.add.reduceat(size, starts).tolist(), strict=True)
    pieces, descriptors = [], dict[int, int]()
    with ExitStack() as opened:
        for number, at, length in reads:
            if number not in descriptors:
                if len(descriptors) == _OPEN_SPILLS:
                    opened.close()
                    descriptors.clear()
                descriptors[number] = os.open(spills[number], os.O_RDONLY)
                opened.callback(os.close, descriptors[number])
            pieces.append(os.pread(descriptors[number], length, at))
    return b"".join(pieces)
