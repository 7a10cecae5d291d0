"""Writes a batch from the spill files: the admitted lines sorted by time, and then the later readings."""

import os
from contextlib import ExitStack
from itertools import pairwise
from typing import NamedTuple

import msgspec
import numpy as np

from eventbus_pipeline.admission.candidates import Candidates, Numbers
from eventbus_pipeline.admission.dedupe import LaterReading, Verdict
from eventbus_pipeline.contract.readings import Later, Why, xxh3_of
from eventbus_pipeline.contract.times import DAY_MS, day_of
from eventbus_pipeline.contract.wire import ROLES, Event, encode_line
from eventbus_pipeline.ledger.batches import BatchWriter, Frame
from eventbus_pipeline.ledger.entry import Slice
from eventbus_pipeline.storage.progress import Progress
from eventbus_pipeline.storage.workers import Workers

_SLICE_BYTES = 8_000_000
_TASK_BYTES = 8_000_000
_OPEN_SPILLS = 100
_EVENT = msgspec.json.Decoder(Event)


class _Lines(NamedTuple):
    spills: list[str]
    slices: list[Numbers]
    """The whereabouts of each slice's lines."""


class _Readings(NamedTuple):
    spills: list[str]
    whereabouts: Numbers
    about: list[LaterReading]
    rereading: bool


def write_lines(
    batch: BatchWriter, entry: int, candidates: Candidates, admitted: Numbers, workers: Workers
) -> list[Slice]:
    """A slice is one day, or a piece of a large one."""
    if not len(admitted):
        return []
    places = candidates.places
    # The sort is stable and readers give parents first, so parents come first among equal times.
    numbers = admitted[np.argsort(places["timestamp_ms"][admitted], kind="stable")]
    days, ends = places["timestamp_ms"][numbers] // DAY_MS, np.cumsum(places["size"][numbers], dtype=np.int64)
    breaks = np.flatnonzero((np.diff(days) != 0) | (np.diff(ends // _SLICE_BYTES) != 0)) + 1
    tasks: dict[int, list[Numbers]] = {}
    for start, end in pairwise([0, *breaks.tolist(), len(numbers)]):
        tasks.setdefault(int(ends[start]) // _TASK_BYTES, []).append(numbers[start:end])
    work = (_Lines(candidates.spills, list(map(candidates.whereabouts, cuts))) for cuts in tasks.values())
    slices, progress = list[Slice](), Progress("Writing the batch", len(numbers))
    for cuts, frames in zip(tasks.values(), workers.map(_line_frames, work, int(ends[-1])), strict=True):
        for cut, frame in zip(cuts, frames, strict=True):
            batch.add(frame)
            mine = places[cut]
            roles = {str(role): n for role, n in zip(ROLES, np.bincount(mine["role"]).tolist(), strict=False) if n}
            day, size = day_of(int(mine["timestamp_ms"][0])), int(mine["size"].sum(dtype=np.int64))
            slices.append(Slice(entry, day, roles, size, frame.sha256))
            progress.advance(len(cut))
    return slices


def write_readings(
    batch: BatchWriter, candidates: Candidates, verdict: Verdict, rereading: bool, workers: Workers
) -> None:
    numbers = verdict.later_numbers
    ends = np.cumsum(candidates.places["size"][numbers], dtype=np.int64)
    breaks = [0, *(np.flatnonzero(np.diff(ends // _TASK_BYTES)) + 1).tolist(), len(ends)] if len(ends) else []
    tasks = (
        _Readings(candidates.spills, candidates.whereabouts(numbers[start:end]), verdict.later[start:end], rereading)
        for start, end in pairwise(breaks)
    )
    for frame in workers.map(_reading_frame, tasks, int(ends.max(initial=0))):
        batch.add(frame, readings=True)


def _line_frames(task: _Lines) -> list[Frame]:
    return list(Frame.of_each(gather(task.spills, whereabouts) for whereabouts in task.slices))


def _reading_frame(task: _Readings) -> Frame:
    readings = []
    lines = gather(task.spills, task.whereabouts).split(b"\n")
    for line, (_, is_note, line_conversation, has_line_text, is_revision) in zip(lines, task.about, strict=False):
        if is_note:
            readings.append(line + b"\n")
            continue
        why: Why = "other_text" if is_revision else "better_reader" if task.rereading else "seen_again"
        later = Later(why, line_conversation, _EVENT.decode(line), is_revision)
        if has_line_text:
            later.same_text, later.event.content = xxh3_of(later.event.content.encode()), ""
        readings.append(encode_line(later))
    return Frame.of(b"".join(readings))


def gather(spills: list[str], whereabouts: Numbers) -> bytes:
    """Lines that follow one another in a spill file, as a conversation's do, are read at once."""
    spill, offset, size = whereabouts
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
