"""Finds, for each message that a call repeats, the earlier one that it is."""

from collections.abc import Hashable, Iterator
from itertools import chain

from eventbus_pipeline.warehouse.meaning.calls.spans import Call, exchanged
from eventbus_pipeline.warehouse.meaning.rows import Row

_STEPS_BACK = 20
_RETRY_MS = 600_000

Matches = list[tuple[Row, Row | None]]
"""Rows of one call, each with the original that it repeats."""


class Originals:
    """The messages of the calls so far. Each key here has its counterpart in `ties_of`."""

    def __init__(self) -> None:
        self._by_key: dict[Hashable, list[Row]] = {}
        self._ends: dict[Hashable, list[Row]] = {}
        """The same, less some that a later call has gone on from."""
        self._parents: dict[str, Row | None] = {}
        self._continued: set[str] = set()
        self._asked: dict[Hashable, Row] = {}
        self._unanswered: dict[Hashable, Row] = {}

    def add(self, row: Row, parent: Row | None, call: Call) -> None:
        self._parents[row.event_id] = parent
        for key in _keys(row, call, asking=False):
            self._by_key.setdefault(key, []).append(row)
            if key[0] is None:
                self._ends.setdefault(key, []).append(row)

    def of_history(self, call: Call) -> Matches:
        """Replies are matched first: an application may have reworded or dropped what was asked, but seldom those."""
        rows, taken = call.at("history"), set[str]()
        found = [self._find(row, call, taken, row is rows[-1]) if exchanged(row).near else None for row in rows]
        for at in reversed(range(len(rows))):
            if found[at] is None and at + 1 < len(rows) and (following := found[at + 1]):
                same = next((r for r in self._before(following) if exchanged(r).own == exchanged(rows[at]).own), None)
                found[at] = same or (None if exchanged(rows[at]).near else following)
            found[at] = found[at] or self._find(rows[at], call, taken, False)
        return list(zip(rows, found, strict=True))

    def of_input(self, call: Call, follows: Row | None) -> Matches:
        """A new input is a repeat if it was sent before at the same point, or to a call that gave no reply."""
        rows, matches = call.at("input"), Matches()
        for row in rows:
            path, anchor = exchanged(row).path, follows.event_id if follows else call.group
            earlier = self._asked.get((anchor, path)) if follows or row is not rows[-1] else None
            failed = self._unanswered.pop((call.is_named and call.group, path), None)
            if not earlier and failed and row.timestamp_ms - failed.timestamp_ms <= _RETRY_MS:
                earlier = failed
            self._asked[anchor, path] = earlier or row
            if exchanged(row).unanswered:
                self._unanswered[call.is_named and call.group, path] = earlier or row
            matches.append((row, earlier))
        return matches

    def _find(self, row: Row, call: Call, taken: set[str], is_last: bool) -> Row | None:
        """The latest of the closest kind. Of twins in several conversations, one that nothing has gone on from yet."""
        for key in _keys(row, call, asking=True):
            ends = self._open_ends(key) if is_last and key[0] is None else ()
            candidates = chain(ends, reversed(self._by_key.get(key, ())))
            if found := next((other for other in candidates if other.event_id not in taken), None):
                if is_last:
                    self._continued.add(found.event_id)
                taken.add(found.event_id)
                return found
        return None

    def _open_ends(self, key: Hashable) -> Iterator[Row]:
        """Latest first."""
        ends = self._ends.get(key, [])
        while ends and ends[-1].event_id in self._continued:
            ends.pop()
        return (row for row in reversed(ends) if row.event_id not in self._continued)

    def _before(self, row: Row) -> Iterator[Row]:
        for _ in range(_STEPS_BACK):
            if (parent := self._parents.get(row.event_id)) is None:
                return
            yield (row := parent)


def _keys(row: Row, call: Call, *, asking: bool) -> Iterator[tuple[str | None, str]]:
    """From the closest likeness to the loosest. A conversation with a name takes only whole histories from others."""
    said = exchanged(row)
    yield call.group, said.path
    if said.near:
        yield call.group, said.near
    yield None, said.path
    if said.near and not (asking and call.is_named):
        yield None, said.near
    if said.near and said.near != said.own:
        yield call.group, said.own
