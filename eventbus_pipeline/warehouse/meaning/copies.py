"""Finds each event's best reading, and the one original among events that are copies of one another."""

from collections import Counter
from collections.abc import Hashable

import msgspec

from eventbus_pipeline.warehouse.meaning.descent import Descent
from eventbus_pipeline.warehouse.meaning.groups import Groups
from eventbus_pipeline.warehouse.meaning.rows import Conversation, Decided, Row


def best_reading(event: Decided, descent: Descent) -> Row:
    """The reading from where the record was first written. Of its texts, the first that says something."""
    readings = event.readings
    rivals = frozenset(row.conversation for row in readings)
    copies = {(row.conversation, row.said.agent) for row in readings if row.said.copied}
    arrivals = {row.text: row.serial for row in sorted(readings, key=lambda row: -row.serial)} | {event.line.text: 0}

    def rank(row: Row) -> tuple[object, ...]:
        encoded = msgspec.json.encode(msgspec.structs.replace(row, serial=0, has_line_text=False))
        return (
            *(row.imported, (row.conversation, row.said.agent) in copies, row.said.agent is not None),
            *(descent.seniority(row.conversation, rivals), row.said.provisional, not row.words, row.hidden),
            *(arrivals[row.text], row.said.ordinal is None, row.timestamp_ms, -len(encoded), encoded),
        )

    return min(readings, key=rank)


def mark_copies(events: list[Decided], descent: Descent) -> None:
    """Events with different ids can be one record: a copy got a new id, or a log was written anew."""
    groups = Groups[Hashable]()
    for event in events:
        if (said := event.best.facts) and (said.copied or said.copy_of or said.replaces or said.origin):
            own = event.line.event_id
            for other in filter(None, (own, said.copy_of, said.replaces, said.origin and f"origin {said.origin}")):
                groups.join(own, other)
    if not groups.members:  # as in every export, and most logs
        return
    _join_by_likeness(events, groups, descent)
    replaced = {event.best.said.replaces for event in events}
    for group in (group for group in _grouped(events, groups) if len(group) > 1):
        original = _original(group, replaced, descent)
        for event in group:
            if event is not original:
                event.standing, event.original = "copy", original.line.event_id


def _grouped(events: list[Decided], groups: Groups[Hashable]) -> list[list[Decided]]:
    """Without the events that were never joined to anything."""
    found: dict[Hashable, list[Decided]] = {}
    for event in events:
        if event.line.event_id in groups.members:
            found.setdefault(groups.leader(event.line.event_id), []).append(event)
    return list(found.values())


def _original(group: list[Decided], replaced: set[str | None], descent: Descent) -> Decided:
    rivals = frozenset(event.best.conversation for event in group)

    def rank(event: Decided) -> tuple[object, ...]:
        row = event.best
        seniority = descent.seniority(row.conversation, rivals)
        return (
            row.event_id in replaced,
            row.said.copied,
            row.said.agent is not None,
            seniority,
            row.timestamp_ms,
            row.said.agent or "",
            row.event_id,
        )

    return min(group, key=rank)


def _join_by_likeness(events: list[Decided], groups: Groups[Hashable], descent: Descent) -> None:
    """A copy that does not name its original is one with a record that says the same.

    That record is in an ancestor, or, for a sub-agent within a conversation, in that conversation's main thread.
    """
    orphans = [e for group in _grouped(events, groups) if all(_is_copy(e.best) for e in group) for e in group]
    if not orphans:
        return
    originals: dict[tuple[Conversation, Hashable], str] = {}
    for row in (event.best for event in sorted(events, key=_in_time)):
        if not row.said.copied and row.said.agent in (None, row.conversation_id):
            originals[row.conversation, _likeness(row)] = row.event_id
    repeats = Counter[Hashable]()
    for row in (event.best for event in sorted(orphans, key=_in_time)):
        likeness, ancestors = _likeness(row), descent.ancestors(row.conversation)
        sources = [row.conversation] * (row.said.agent not in (None, row.conversation_id)) + ancestors
        repeats[row.conversation, likeness] += 1
        if found := next((originals[source, likeness] for source in sources if (source, likeness) in originals), None):
            groups.join(row.event_id, found)
        elif ancestors:  # the original is absent, and another fork may have a copy too
            groups.join(row.event_id, (ancestors[-1], likeness, repeats[row.conversation, likeness]))


def _is_copy(row: Row) -> bool:
    return row.said.copied and not row.said.stand_in


def _in_time(event: Decided) -> tuple[int, int]:
    return event.best.timestamp_ms, event.key


def _likeness(row: Row) -> Hashable:
    tokens = [str((row.tokens or {}).get(name)) for name in ("input", "cache_read", "cache_write")]
    return row.role, row.content_type, row.words, str((row.tool or {}).get("call_id")), *tokens
