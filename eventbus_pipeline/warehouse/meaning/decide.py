"""The decisions, in their order."""

from dataclasses import dataclass, field

from eventbus_pipeline.contract.readings import LINE_SERIAL, Note
from eventbus_pipeline.warehouse.meaning.calls import join_calls
from eventbus_pipeline.warehouse.meaning.conversations import About, about, notes_by_conversation
from eventbus_pipeline.warehouse.meaning.copies import best_reading, mark_copies
from eventbus_pipeline.warehouse.meaning.descent import Descent
from eventbus_pipeline.warehouse.meaning.imports import mark_imports
from eventbus_pipeline.warehouse.meaning.rows import Conversation, Decided, Row
from eventbus_pipeline.warehouse.meaning.stand_ins import mark_stand_ins
from eventbus_pipeline.warehouse.meaning.threads import order_conversation
from eventbus_pipeline.warehouse.meaning.tokens import assign_tokens
from eventbus_pipeline.warehouse.meaning.transcripts import head_in, mark_transcripts


@dataclass
class Evidence:
    """Every reading of some conversations, and of all conversations that those share anything with."""

    lines: list[tuple[int, Row]] = field(default_factory=list)
    """Each with its day and line as one number."""
    later: list[Row] = field(default_factory=list)
    notes: dict[int, Note] = field(default_factory=dict)
    """By serial, in order."""
    withdrawn: set[tuple[str, int]] = field(default_factory=set)
    """Pairs of an event's id and a serial."""


@dataclass
class Meaning:
    events: list[Decided]
    conversations: dict[Conversation, About]
    failed_calls: set[tuple[Conversation, str]]
    saved_results: dict[str, int]
    """The serial of the note that has each saved tool result."""
    last_events: dict[Conversation, str | None]
    """The event that a next turn would hang on, if that would change nothing before it."""


def decide(evidence: Evidence) -> Meaning:
    gone = {serial for _, serial in evidence.withdrawn}
    notes = {serial: note for serial, note in evidence.notes.items() if serial not in gone}
    events = _gather(evidence)
    join_calls(events, notes.values())
    descent = Descent(events, notes.values())
    held = [event for event in events.values() if event.readings]
    for event in held:
        event.best = event.readings[0] if len(event.readings) == 1 else best_reading(event, descent)
    mark_copies(held, descent)
    mark_imports(held)
    mark_transcripts(held)
    mark_stand_ins(held)
    by_conversation: dict[Conversation, list[Row]] = {}
    for event in held:
        parent = events.get(event.best.parent_event_id or "")
        event.parent_event_id = parent.original if parent else event.best.parent_event_id
        for row in event.readings:
            by_conversation.setdefault(row.conversation, []).append(row)
    noted, conversations, last_events = notes_by_conversation(list(notes.values()), events), {}, {}
    for conversation in by_conversation.keys() | noted.keys():
        rows, mine = by_conversation.get(conversation, []), noted.get(conversation, [])
        if rows:
            last_events[conversation] = order_conversation(rows, events, head_in(mine[-1], rows) if mine else None)
        conversations[conversation] = about(rows, mine, descent.parents.get(conversation), events)
    assign_tokens([event for event in held if event.standing == "original"])
    return Meaning(
        list(events.values()),
        conversations,
        {((note.source_system, note.conversation_id), note.failed_call) for note in notes.values() if note.failed_call},
        {note.saved_as: serial for serial, note in notes.items() if note.saved_as},
        last_events,
    )


def _gather(evidence: Evidence) -> dict[str, Decided]:
    """A reading of an event whose day is not loaded yet waits for it."""
    withdrawn = evidence.withdrawn
    events = {
        row.event_id: Decided(key, row, [] if (row.event_id, LINE_SERIAL) in withdrawn else [row], row, row.event_id)
        for key, row in evidence.lines
    }
    for row in evidence.later:
        if (event := events.get(row.event_id)) and (row.event_id, row.serial) not in withdrawn:
            if row.has_line_text:
                row.text, row.words = event.line.text, event.line.words
            event.readings.append(row)
    for event_id, _ in withdrawn:
        if (event := events.get(event_id)) and not event.readings:
            event.standing = "withdrawn"
    return events
