"""Tells what belongs to an erased conversation: its own events and notes, and their copies anywhere else.

A *mark* is a hash of something by which a record can be known again, such as its id.
"""

from collections.abc import Iterator, Set

from eventbus_pipeline.contract.readings import Note, conversation_key, xxh3_of
from eventbus_pipeline.contract.times import DAY_MS
from eventbus_pipeline.contract.wire import Event, Facts, Required

_NO_FACTS = Facts()


def mark(kind: str, *parts: object) -> int:
    return xxh3_of("\0".join(map(str, (kind, *parts))).encode(errors="surrogatepass"))


def _prompt_mark(event: Event) -> int:
    """A tool's list of prompts may name no conversation, and then only the words and the day tell."""
    shown = event.facts.shown if event.facts and event.facts.shown is not None else event.content
    return mark("prompt", event.source.source_system, event.timestamp_ms // DAY_MS, shown.strip())


def marks_of(event: Event) -> Iterator[int]:
    """What else than its id gives away a copy of this event, or a note about it."""
    facts, system = event.facts or _NO_FACTS, event.source.source_system
    if facts.exchanged and not facts.span:  # history that a later span repeats may be another conversation's too
        return
    yield mark("record", system, event.source.source_record_id)
    if facts.origin:
        yield mark("origin", facts.origin)
    if facts.saved_as:
        yield mark("saved", facts.saved_as)
    if event.role == "user" and not event.hidden and not facts.span:
        yield _prompt_mark(event)


class Sieve:
    """For one file: it remembers which of the file's conversations descend from an erased one."""

    def __init__(self, conversations: Set[int], marks: Set[int]) -> None:
        self._conversations, self._marks = conversations, marks
        self.children: set[str | None] = set()

    def takes_document(self, event: Required, conversation_id: object) -> bool:
        name = conversation_id if isinstance(conversation_id, str) else None
        is_own = conversation_key(event.source.source_system, name) in self._conversations
        return is_own or mark("id", event.event_id) in self._marks

    def takes_event(self, event: Event) -> bool:
        facts, marks, source = event.facts or _NO_FACTS, self._marks, event.source
        if conversation_key(source.source_system, event.conversation_id) in self._conversations:
            return True
        # Two records that say the same may be proposed one id. Their origins tell them apart.
        if (facts.copied or facts.imported_turn or not facts.origin) and mark("id", event.event_id) in marks:
            return True
        if facts.span or facts.exchanged:
            is_unnamed = source.source_record_id.startswith(str(event.conversation_id))  # it goes by its trace
            goes_on = is_unnamed and facts.exchanged and mark("history", facts.exchanged.path) in marks
            return bool(goes_on) or mark("record", source.source_system, source.source_record_id) in marks
        if facts.stand_in:
            return facts.copied and _prompt_mark(event) in marks
        return (
            (event.conversation_id in self.children and (facts.copied or facts.agent == event.conversation_id))
            or (facts.copy_of is not None and mark("id", facts.copy_of) in marks)
            or (facts.origin is not None and mark("origin", facts.origin) in marks)
        )

    def takes_note(self, note: Note) -> bool:
        system = note.source_system
        if note.parent_conversation_id and conversation_key(system, note.parent_conversation_id) in self._conversations:
            self.children.add(note.conversation_id)
        if note.conversation_id is None:
            return mark("record", system, note.record_id) in self._marks
        is_own = conversation_key(system, note.conversation_id) in self._conversations
        return is_own or (note.saved_as is not None and mark("saved", note.saved_as) in self._marks)
