"""Tools list typed prompts apart from their logs, and keep the list longer. A listed prompt counts if no log has it."""

from collections.abc import Callable, Iterable

from eventbus_pipeline.contract.times import DAY_MS
from eventbus_pipeline.warehouse.meaning.rows import Decided, Row

NEAR_MS = 600_000
"""A listed prompt is looked for in other conversations only this near to its time."""
SAME_MOMENT_MS = 3000

_Logged = tuple[Row, Decided]


def mark_stand_ins(events: list[Decided]) -> None:
    """Each logged prompt answers for one listed prompt, so the same words typed twice stay two."""
    listed = [event for event in events if event.best.facts and event.best.facts.stand_in]
    if not listed:
        return
    by_words: dict[int, list[_Logged]] = {}
    by_conversation: dict[str | None, list[_Logged]] = {}
    for event in events:
        for row in event.readings:
            if row.is_prompt and not row.said.stand_in:
                by_words.setdefault(row.words, []).append((row, event))
                by_conversation.setdefault(row.conversation_id, []).append((row, event))
    taken: set[str] = set()

    def same_words_here(row: Row) -> Iterable[_Logged]:
        return (found for found in by_words.get(row.words, ()) if found[0].conversation == row.conversation)

    def same_words_elsewhere(row: Row) -> Iterable[_Logged]:
        """A list that names no conversation marks its prompts as `copied`. Another may name the wrong one."""
        reach = DAY_MS if row.said.copied else NEAR_MS
        return (found for found in by_words.get(row.words, ()) if _apart(found[0], row) <= reach)

    def other_words_here(row: Row) -> Iterable[_Logged]:
        abridged, logged = row.said.stand_in == "abridged", by_conversation.get(row.conversation_id, ())
        return (
            found for found in logged if found[0].is_speech and (abridged or _apart(found[0], row) <= SAME_MOMENT_MS)
        )

    for candidates in (same_words_here, same_words_elsewhere, other_words_here):
        _pair([event for event in listed if event.standing == "original"], candidates, taken)


def _pair(listed: list[Decided], candidates: Callable[[Row], Iterable[_Logged]], taken: set[str]) -> None:
    """Those nearest in time first."""
    by_id = {event.line.event_id: event for event in listed}
    pairs = [
        (_apart(row, event.best), event_id, logged.original)
        for event_id, event in by_id.items()
        for row, logged in candidates(event.best)
        if logged.original not in taken and row.source_system == event.best.source_system
    ]
    for _, event_id, original in sorted(pairs):
        if original not in taken and by_id[event_id].standing == "original":
            taken.add(original)
            by_id[event_id].standing, by_id[event_id].original = "copy", original


def _apart(one: Row, other: Row) -> int:
    return abs(one.timestamp_ms - other.timestamp_ms)
