"""What the readers make differently of the filtered files. That finds every id and hash that erased text went into."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from eventbus_pipeline.admission.batch_file import gather
from eventbus_pipeline.admission.candidates import Candidates
from eventbus_pipeline.admission.chunks import Parsing
from eventbus_pipeline.admission.pending_entry import PendingEntry
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.times import day_of
from eventbus_pipeline.filters.rules import Erased
from eventbus_pipeline.filters.texts import Texts
from eventbus_pipeline.intake.snapshot import Input
from eventbus_pipeline.ledger.entry import Rules
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.key_rows import Flag, KeyRow
from eventbus_pipeline.storage.files import make_folder
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.run import Run


@dataclass
class Changes:
    sources: set[str] = field(default_factory=set)
    """The retained files that were read."""
    keys: set[bytes] = field(default_factory=set)
    """Of the events and notes that are gone or differ, and of the conversations in exports that do."""
    origins: set[int] = field(default_factory=set)
    days: set[str] = field(default_factory=set)
    lines: dict[tuple[bytes, int], bytes] = field(default_factory=dict)
    """What the events that differ are now, by key and `source_key`."""
    waiver_keys: dict[str, str] = field(default_factory=dict)
    """A waiver knows a faulty record by its hash, and must go on knowing it."""


def cannot_erase(place: str) -> EventBusError:
    message = "The text is part of this file's structure, or lies in several of its values, so it cannot be replaced."
    remedy = "Nothing was erased. Erase a longer text, or each line of it, or the whole conversation."
    return EventBusError(Fault(Code.INVALID_ARGUMENT, message, remedy, source_uri=place))


def changes_in(
    run: Run,
    ledger: Ledger,
    new: DataFolder,
    rules: Rules,
    inputs: list[tuple[Input, Input]],
    scratch: Path,
    erased: Erased,
) -> Changes:
    def read(folder: DataFolder, items: list[Input], name: str) -> list[Parsing]:
        entry = PendingEntry(replace(run, folder=folder), ledger, rules, make_folder(scratch / name))
        return entry.read(items, "Comparing")

    changes = Changes({part.uri for before, _ in inputs for part in before.raw_parts})
    texts = Texts(erased.texts)  # a reader may join a text from several values, and no filter finds it there
    if not inputs:
        return changes
    olds = read(run.folder, [item for item, _ in inputs], "before")
    news = read(new, [item for _, item in inputs], "after")
    for old, now in zip(olds, news, strict=True):
        is_harmed = _events(now) < _events(old) or len(now.rejects()) > len(old.rejects())
        if (is_harmed and not erased.conversations) or any(texts.places(c.spill.read_bytes()) for c in now.chunks):
            raise cannot_erase(old.input.origin)
        changes.keys.update(key for key, _ in old.new_records)
        if len(old.rejects()) == len(now.rejects()):
            pairs = zip(old.rejects(), now.rejects(), strict=True)
            changes.waiver_keys |= {str(one.waiver_key): str(other.waiver_key) for one, other in pairs}
        _compare(Candidates([old]), Candidates([now]), changes)
    return changes


def _events(parsing: Parsing) -> int:
    return sum(chunk.events + chunk.submissions for chunk in parsing.chunks)


def _compare(old: Candidates, new: Candidates, changes: Changes) -> None:
    old_rows, new_rows = (list(map(KeyRow._make, each.rows.tolist())) for each in (old, new))
    before, after = _said(old_rows), _said(new_rows)
    for row, time_ms in zip(old_rows, old.places["timestamp_ms"].tolist(), strict=True):
        if before[row.key] != after.get(row.key):
            changes.keys.add(row.key)
            changes.origins.add(row.origin)
            changes.days.add(day_of(time_ms))
    changes.origins.discard(0)
    for number, row in enumerate(new_rows):
        if before.get(row.key) != after[row.key] and row.flags != Flag.NOTE:
            changes.lines.setdefault((row.key, row.source), gather(new.spills, new.whereabouts(np.array([number]))))


def _said(rows: list[KeyRow]) -> dict[bytes, set[tuple[int, int]]]:
    said = defaultdict[bytes, set[tuple[int, int]]](set)
    for row in rows:
        said[row.key].add((row.text, row.facts))
    return dict(said)
