"""Decides only the new end of a long conversation, where that must give what deciding all of it would.

That is so if the new lines all hang on the last old event, come later than every old one, and share no name with
them. Anything else, such as a rewind, a fork or a sub-agent, has the whole conversation decided anew. So a new kind of
fact is safe until it is added to `_LOCAL`, and then whatever it looks up must be among the `_names`.
"""

from collections.abc import Iterable, Iterator
from operator import attrgetter

import msgspec

from eventbus_pipeline.contract.readings import Note, xxh3_of
from eventbus_pipeline.contract.wire import Facts
from eventbus_pipeline.warehouse.meaning.decide import Evidence, Meaning, decide
from eventbus_pipeline.warehouse.meaning.rows import LOGS, Decided, Row
from eventbus_pipeline.warehouse.meaning.stand_ins import SAME_MOMENT_MS

_LOCAL = {"follows", "ordinal", "moves_head", "origin", "stand_in", "request", "usage", "response", "provider"}
_LOCAL |= {"speed", "saved_as"}
_SETTLED = {"agent", "resumes_at", "provisional", "replaces", "copy_of"}
"""These look only at earlier events, or at one that they name, so old lines may have them."""
_not_for_new = attrgetter(*(name for name in Facts.__struct_fields__ if name not in _LOCAL))
_not_for_old = attrgetter(*(name for name in Facts.__struct_fields__ if name not in _LOCAL | _SETTLED))


class End(msgspec.Struct, array_like=True):
    """Where a conversation stood when it was last decided."""

    event_id: str
    key: int
    """The highest of its lines."""
    latest_ms: int
    place: int
    position: int
    names: set[int]
    fingerprint: int = 0
    """Of all its rows, so that it shows whether anything but new lines has changed."""


def end_of(meaning: Meaning, evidence: Evidence) -> End | None:
    """Of one conversation, which shares nothing with another."""
    events, last = meaning.events, next(iter(meaning.last_events.values()), None)
    rows = [row for event in events for row in event.readings]
    if not last or rows[0].source_system not in LOGS or not all(map(_leaves_the_end_open, evidence.notes.values())):
        return None
    has_begun = any(event.position and event.best.is_prompt and not event.best.said.stand_in for event in events)
    if not has_begun or any(_reaches_far(row, _not_for_old) for row in rows):
        return None
    known = {event.line.event_id for event in events}
    named = {name for row in rows if (said := row.facts) for name in (said.follows, said.replaces, said.copy_of)}
    named |= {row.parent_event_id for row in rows} | {row.event_id for row in evidence.later}
    named |= {event_id for event_id, _ in evidence.withdrawn}
    end = End(last, 0, 0, 0, 0, _hashes([*_names(rows), *filter(None, named - known)]))
    return _moved(end, events, last)


def decide_new_end(end: End, new: Evidence) -> tuple[Meaning, End | None] | None:
    """`new` has the new lines, and all notes. None if the whole conversation must be decided."""
    rows, known = [row for _, row in new.lines], {end.event_id}
    for row in (row for row in rows if not row.said.stand_in):
        if not {row.parent_event_id, row.said.follows or row.parent_event_id} <= known:
            return None
        known.add(row.event_id)
    names = _hashes(_names(rows))
    if not rows or any(row.timestamp_ms <= end.latest_ms or _reaches_far(row, _not_for_new) for row in rows):
        return None
    if not end.names.isdisjoint(names | _hashes(row.event_id for row in rows)):
        return None
    hook = Row(end.event_id, rows[0].source_system, "", end.latest_ms, "system", 0, 0, rows[0].conversation_id)
    hook.facts = Facts(moves_head=True)
    withdrawn = {pair for pair in new.withdrawn if pair[0] != end.event_id}
    meaning = decide(Evidence([(0, hook), *new.lines], [], new.notes, withdrawn))
    del meaning.events[0]
    if any(event.best.said.stand_in and event.standing == "original" for event in meaning.events):
        return None
    for event in meaning.events:
        event.place = event.place and event.place + end.place - 1
        event.position = event.position and event.position + end.position
    last = meaning.last_events[hook.conversation]
    end.names |= names
    return meaning, _moved(end, meaning.events, last) if last else None


def _moved(end: End, events: list[Decided], last: str) -> End:
    end.event_id, end.key = last, max(event.key for event in events)
    end.latest_ms = max(row.timestamp_ms for event in events for row in event.readings)
    end.place = max(end.place, *(event.place or 0 for event in events))
    end.position = max(end.position, *(event.position or 0 for event in events))
    return end


def _leaves_the_end_open(note: Note) -> bool:
    return not (note.head or note.span or note.record_id)


def _reaches_far(row: Row, facts: "attrgetter[tuple[object, ...]]") -> bool:
    """A count of 0 is a fact too."""
    if not (said := row.facts) or row.imported:
        return row.imported
    return said.stand_in == "abridged" or any(fact is not None and fact is not False for fact in facts(said))


def _names(rows: list[Row]) -> Iterator[str]:
    """What rows have in common if a decision takes them together. A prompt has its words, and its moment."""
    for row in rows:
        if said := row.facts:
            yield from filter(None, (said.request, said.origin))
        if row.role == "user" or (said and said.stand_in):
            moment = row.timestamp_ms // SAME_MOMENT_MS
            yield from (f"words {row.words}", f"at {moment}", f"at {moment + 1}")


def _hashes(names: Iterable[str]) -> set[int]:
    return {xxh3_of(name.encode()) for name in names}
