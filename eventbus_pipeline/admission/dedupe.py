"""Decides what each candidate is: a new event, a later reading, a duplicate or a conflict. The first line wins."""

from dataclasses import dataclass

import numpy as np

from eventbus_pipeline.admission.candidates import Numbers
from eventbus_pipeline.contract.ids import event_id
from eventbus_pipeline.contract.readings import LINE_SERIAL
from eventbus_pipeline.ledger.key_rows import Flag
from eventbus_pipeline.ledger.keys import Keys, Mask, Rows, among

_KEY = ("high", "low")


@dataclass
class Rereading:
    """The `source_key` of the retained files that are being read again, sorted."""

    sources: Numbers
    whole_sources: Numbers
    """Those in which nothing was rejected. What these no longer give is no longer there."""


@dataclass
class Verdict:
    """Candidates, by their numbers. Those in none of these are duplicates."""

    admitted: Numbers
    conflicting: Numbers
    later: Numbers
    """Later readings and notes. The next three have a value for each."""
    line_conversations: Numbers
    has_line_text: Mask
    is_revision: Mask
    withdrawn: Rows
    corrected: int
    """How many events on the bus get another reading."""
    no_longer_events: int


def known_rows(keys: Keys, new: Rows, rereading: Rereading | None) -> Rows:
    """What the ledger has of these candidates, and of the files that are being read again."""
    highs, origins = np.sort(new["high"]), np.sort(new["origin"][new["origin"] != 0])
    if rereading:  # a withdrawal has no source, so it is found by its key
        highs = np.union1d(highs, keys.select(lambda rows: among(rows["source"], rereading.sources))["high"])
    return keys.select(
        lambda rows: (among(rows["high"], highs) | among(rows["origin"], origins)) & ~_has(rows, Flag.RECORD)
    )


def settle_ids(new: Rows, known: Rows) -> tuple[dict[int, str], list[int]]:
    """The id for each origin whose reader proposed a wrong one, and the candidates that this concerns.

    A record keeps its id when its log is rewritten, and two records never share one because they say the same.
    """
    numbers = np.flatnonzero(new["origin"])
    if not len(numbers):
        return {}, []
    owners: dict[bytes, int] = {}
    ids: dict[int, bytes] = {}
    for key, origin in _keys_and_origins(known[known["origin"] != 0]):
        owners.setdefault(key, origin)
        ids.setdefault(origin, key)
    on_the_bus = {key for key, _ in _keys_and_origins(known[_is_line(known)])}
    settled, concerned = dict[int, str](), list[int]()
    for number, (key, origin) in zip(numbers.tolist(), _keys_and_origins(new[numbers]), strict=True):
        if key not in owners and (key in on_the_bus or origin not in ids):
            owners[key] = origin
            ids.setdefault(origin, key)
        if owners.get(key) != origin:
            ids.setdefault(origin, bytes.fromhex(event_id("distinct", key.hex(), str(origin))[4:]))
            settled[origin] = "evt_" + ids[origin].hex()
            concerned.append(number)
    return settled, concerned


def key_bytes(rows: Rows) -> list[bytes]:
    data = np.stack([rows["high"], rows["low"]], axis=1).astype("<i8").tobytes()
    return [data[at : at + 16] for at in range(0, len(data), 16)]


def _keys_and_origins(rows: Rows) -> list[tuple[bytes, int]]:
    return list(zip(key_bytes(rows), rows["origin"].tolist(), strict=True))


def judge(new: Rows, known: Rows, rereading: Rereading | None) -> Verdict:
    lines, live = known[_is_line(known)], _live(known)
    withdrawn = live[:0]
    if rereading:
        gone = _not_reproduced(live, new, rereading)
        withdrawn, live = live[gone], live[~gone]
    own = np.arange(len(new))
    first = _first(lines, new, _KEY)
    is_event, imported = ~_has(new, Flag.NOTE), _has(new, Flag.IMPORTED)
    admitted = is_event & (first == own + len(lines))
    rest = np.flatnonzero(~admitted)  # in a first import that is only the notes

    def of_the_line(name: str) -> Numbers:
        return np.concatenate([lines[name], new[name]])[first[rest]]

    line_flags, other_text = of_the_line("flags"), of_the_line("text") != new["text"][rest]
    other_line = (line_flags & Flag.IMPORTED != 0) & (of_the_line("facts") != new["facts"][rest])
    earlier = np.concatenate([live, new[admitted & among(new["high"], np.sort(new["high"][rest]))]])

    def is_first(*names: str) -> Mask:
        return np.asarray(_first(earlier, new[rest], (*_KEY, *names)) == np.arange(len(rest)) + len(earlier))

    later = ~imported[rest] & is_first("text", "facts")
    plain = (line_flags | new["flags"][rest]) & Flag.MARKED_UP == 0
    corrected = new[rest[later & is_event[rest]]]
    unsaid = withdrawn[~_has(withdrawn, Flag.NOTE)]
    unsaid = unsaid[~_occur(unsaid, live, _KEY) & ~_occur(unsaid, new, _KEY)]
    return Verdict(
        admitted=np.flatnonzero(admitted),
        conflicting=rest[imported[rest] & (other_text | other_line)],
        later=rest[later],
        line_conversations=of_the_line("conversation")[later],
        has_line_text=(plain & ~other_text)[later],
        is_revision=(other_text & is_first("text") & ~is_first())[later],
        withdrawn=withdrawn,
        corrected=len(set(corrected["high"][_occur(corrected, lines, _KEY)].tolist())),
        no_longer_events=len(set(unsaid["high"].tolist())),
    )


def _has(rows: Rows, flag: Flag) -> Mask:
    return np.asarray(rows["flags"] & int(flag) != 0)


def _is_line(rows: Rows) -> Mask:
    return np.asarray((rows["serial"] == LINE_SERIAL) & ~_has(rows, Flag.WITHDRAWAL))


def _live(known: Rows) -> Rows:
    is_withdrawal = _has(known, Flag.WITHDRAWAL)
    readings = known[~is_withdrawal]
    return readings[~_occur(readings, known[is_withdrawal], (*_KEY, "serial"))]


def _not_reproduced(live: Rows, new: Rows, rereading: Rereading) -> Mask:
    read_again = among(live["source"], rereading.sources) & ~_has(live, Flag.IMPORTED)
    accounted_for = among(live["source"], rereading.whole_sources) | _occur(live, new, _KEY)
    return read_again & accounted_for & ~_occur(live, new, (*_KEY, "text", "facts"))


def _occur(rows: Rows, others: Rows, names: tuple[str, ...]) -> Mask:
    if not len(rows) or not len(others):
        return np.zeros(len(rows), bool)
    return np.asarray(_first(others, rows, names) < len(others))


def _first(earlier: Rows, rows: Rows, names: tuple[str, ...]) -> Numbers:
    """For each row, the place of the first that has the same values, counting from the start of `earlier`."""
    columns = [np.concatenate([earlier[name], rows[name]]) for name in names]
    order = np.lexsort(columns[::-1])  # it is stable, so the first of equal rows comes first
    starts = np.zeros(len(order), bool)
    starts[:1] = True
    for column in columns:
        starts[1:] |= np.diff(column[order]) != 0
    first = np.empty(len(order), np.int64)
    first[order] = order[starts][np.cumsum(starts) - 1]
    return first[len(earlier) :]
