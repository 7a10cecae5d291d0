"""Cursor keeps a conversation in its database, and again as a transcript that says less. A turn in both counts once."""

from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.warehouse.meaning.rows import Conversation, Decided, Row


def mark_transcripts(events: list[Decided]) -> None:
    """Turns are paired by the words of their prompts, and those that are left by their order."""
    turns: dict[Conversation, dict[int, list[Decided]]] = {}
    for event in events:
        if (facts := event.best.facts) and facts.transcript_turn is not None:
            turns.setdefault(event.best.conversation, {}).setdefault(facts.transcript_turn, []).append(event)
    prompts: dict[Conversation, list[Decided]] = {}
    next_step: dict[str | None, Decided] = {}
    for event in events if turns else ():
        for conversation, row in {row.conversation: row for row in event.readings}.items():
            if conversation not in turns or row.said.transcript_turn is not None:
                continue
            if row.role == "user":
                prompts.setdefault(conversation, []).append(event)
            elif not row.said.request:
                next_step[row.parent_event_id] = max(event, next_step.get(row.parent_event_id, event), key=_time)
    for conversation, fuller in prompts.items():
        fuller.sort(key=_time)
        first, unpaired = fuller[0], []
        for number, turn in sorted(turns[conversation].items()):
            words = {event.best.words for event in turn if event.best.role == "user"}
            if same := next((prompt for prompt in fuller if prompt.best.words in words), None):
                fuller.remove(same)
            if same or not number:  # what comes before the first prompt is context
                _mark(turn, same or first, next_step)
            else:
                unpaired.append(turn)
        for turn, prompt in zip(unpaired, fuller, strict=False):
            _mark(turn, prompt, next_step)


def head_in(note: Note, rows: list[Row]) -> str | None:
    """The end of the branch on screen, unless a transcript has gone on since it was noted."""
    told = (row for row in rows if row.facts and row.facts.transcript_turn is not None and not row.timestamp_source)
    return None if note.head and any(row.timestamp_ms > (note.at_ms or 0) for row in told) else note.head


def _time(event: Decided) -> tuple[int, str]:
    return event.best.timestamp_ms, event.best.event_id


def _mark(turn: list[Decided], prompt: Decided, next_step: dict[str | None, Decided]) -> None:
    """Without their readings, so that the thread is that of the fuller record, and a later turn follows its end."""
    end, met = prompt, set()
    while end.best.event_id in next_step and end.best.event_id not in met:
        met.add(end.best.event_id)
        end = next_step[end.best.event_id]
    for event in turn:
        event.standing, event.readings = "copy", []
        event.original = (prompt if event.best.role == "user" else end).original
