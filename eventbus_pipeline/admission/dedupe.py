"""Decides what each candidate is: a new event, a later reading, a duplicate or a conflict. The first line wins.

All that matters is what else has a candidate's key. So the candidates and the ledger's rows are joined by key, and
each key is judged alone. Most keys of a large import occur once, and those are admitted without being looked at.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eventbus_pipeline.admission.candidates import Numbers
from eventbus_pipeline.contract.readings import LINE_SERIAL
from eventbus_pipeline.ledger.key_rows import Flag, KeyRow
from eventbus_pipeline.ledger.keys import Keys, Rows, among

_ROWS_AT_ONCE = 100_000
_IMPORTED, _MARKED_UP, _NOTE, _WITHDRAWAL = map(int, (Flag.IMPORTED, Flag.MARKED_UP, Flag.NOTE, Flag.WITHDRAWAL))

_Offer = tuple[int, KeyRow]
"""A candidate, with its number."""


@dataclass
class Rereading:
    """The `source_key` of the retained files that are being read again."""

    sources: set[int]
    whole_sources: set[int]
    """Those in which nothing was rejected. What these no longer give is no longer there."""


class LaterReading(NamedTuple):
    """A candidate that differs from all earlier readings of its event, or a new note."""

    number: int
    is_note: bool
    line_conversation: int
    has_line_text: bool
    is_revision: bool


@dataclass
class Verdict:
    """Candidates, by their numbers. Those in none of these are duplicates."""

    admitted: Numbers
    conflicting: list[int] = field(default_factory=list)
    later: list[LaterReading] = field(default_factory=list)
    withdrawn: list[KeyRow] = field(default_factory=list)
    corrected: int = 0
    """How many events on the bus get another reading."""
    no_longer_events: int = 0

    @property
    def later_numbers(self) -> Numbers:
        return np.array([reading.number for reading in self.later], np.int64)


def known_rows(keys: Keys, new: Rows, rereading: Rereading | None) -> Rows:
    """What the ledger has of these candidates, and of the files that are being read again."""
    highs, origins = np.sort(new["high"]), np.sort(new["origin"][new["origin"] != 0])
    if rereading:  # a withdrawal has no source, so it is found by its key
        sources = np.array(sorted(rereading.sources), np.int64)
        highs = np.union1d(highs, keys.select(lambda rows: among(rows["source"], sources))["high"])
    return keys.select(
        lambda rows: (among(rows["high"], highs) | among(rows["origin"], origins)) & (rows["flags"] != Flag.RECORD)
    )


def judge(new: Rows, known: Rows, rereading: Rereading | None) -> Verdict:
    keys, occurrences = np.unique(np.concatenate([known["high"], new["high"]]), return_counts=True)
    is_lone_event = among(new["high"], keys[occurrences == 1]) & (new["flags"] != Flag.NOTE)
    verdict, admitted = Verdict(np.flatnonzero(is_lone_event)), list[int]()
    for history, offers in _joined_by_key(known, new, np.flatnonzero(~is_lone_event)):
        admitted += _judge_key(history, offers, rereading, verdict)
    verdict.admitted = np.union1d(verdict.admitted, np.array(admitted, np.int64))
    for found in (verdict.conflicting, verdict.later, verdict.withdrawn):
        found.sort()
    return verdict


def _joined_by_key(known: Rows, new: Rows, numbers: Numbers) -> Iterator[tuple[list[KeyRow], list[_Offer]]]:
    """For each key, the ledger's rows and the candidates, both in their order. A share of the keys at a time."""
    shares = (len(known) + len(numbers)) // _ROWS_AT_ONCE + 1
    for share in range(shares):
        joined = defaultdict[tuple[int, int], tuple[list[KeyRow], list[_Offer]]](lambda: ([], []))
        for row in map(KeyRow._make, known[known["high"] % shares == share].tolist()):
            joined[row.high, row.low][0].append(row)
        mine = numbers[new["high"][numbers] % shares == share]
        for number, row in zip(mine.tolist(), map(KeyRow._make, new[mine].tolist()), strict=True):
            joined[row.high, row.low][1].append((number, row))
        yield from joined.values()


def _judge_key(history: list[KeyRow], offers: list[_Offer], rereading: Rereading | None, verdict: Verdict) -> list[int]:
    """Adds to the verdict, and returns the candidate that becomes the key's line, if one does."""
    withdrawals = {row.serial for row in history if row.flags & _WITHDRAWAL}
    readings = [row for row in history if not row.flags & _WITHDRAWAL]
    old_line = next((row for row in readings if row.serial == LINE_SERIAL), None)
    live = [row for row in readings if row.serial not in withdrawals]
    if rereading and (gone := _not_reproduced(live, offers, rereading)):
        live = [row for row in live if row not in gone]
        verdict.withdrawn += gone
        verdict.no_longer_events += not live and not offers and not gone[0].flags & _NOTE
    if not offers:
        return []
    line = old_line or offers[0][1]
    admitted = [offers.pop(0)[0]] if not old_line and not line.flags & _NOTE else []
    said = {(row.text, row.facts) for row in live + [line] * len(admitted)}
    texts, before = {text for text, _ in said}, len(verdict.later)
    for number, row in offers:
        has_other_text = row.text != line.text
        if row.flags & _IMPORTED:
            if has_other_text or (line.flags & _IMPORTED and row.facts != line.facts):
                verdict.conflicting.append(number)
        elif (row.text, row.facts) not in said:
            has_line_text = not has_other_text and line.flags == row.flags and not row.flags & _MARKED_UP
            is_revision = has_other_text and bool(texts) and row.text not in texts
            is_note = bool(row.flags & _NOTE)
            verdict.later.append(LaterReading(number, is_note, line.conversation, has_line_text, is_revision))
        said.add((row.text, row.facts))
        texts.add(row.text)
    verdict.corrected += bool(old_line) and len(verdict.later) > before
    return admitted


def _not_reproduced(live: list[KeyRow], offers: list[_Offer], rereading: Rereading) -> list[KeyRow]:
    """If a file had rejects, a reading that it no longer gives at all may be one of those, and stays."""
    said = {(row.text, row.facts) for _, row in offers}
    return [
        row
        for row in live
        if row.source in (rereading.sources if offers else rereading.whole_sources)
        and not row.flags & _IMPORTED
        and (row.text, row.facts) not in said
    ]
