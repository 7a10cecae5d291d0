"""Codex can import another tool's conversation. Where that tool's own log is there too, the import is a copy."""

from eventbus_pipeline.warehouse.meaning.rows import Conversation, Decided, Row

_SAME_PROMPT_MS = 60_000
"""An imported turn has the time of its prompt, in whole seconds."""


def mark_imports(events: list[Decided]) -> None:
    """A turn is known by its prompt's words and time. It is then a copy as a whole, however the import reworded it."""
    turns: dict[tuple[Conversation, str], list[Decided]] = {}
    for event in events:
        if event.standing == "original" and (turn := event.best.said.imported_turn):
            turns.setdefault((event.best.conversation, turn), []).append(event)
    if not turns:
        return
    systems = {conversation[0] for conversation, _ in turns}
    logged: dict[int, list[tuple[Row, Decided]]] = {}
    for event in events:
        if event.best.source_system not in systems:
            for said in {event.best.words, event.best.text}:
                logged.setdefault(said, []).append((event.best, event))
    for turn_events in turns.values():
        if found := _original_prompt(turn_events, logged):
            _mark(turn_events, *found, logged)


def _original_prompt(turn: list[Decided], logged: dict[int, list[tuple[Row, Decided]]]) -> tuple[Row, Decided] | None:
    pairs = [
        (abs(row.timestamp_ms - prompt.timestamp_ms), row.event_id, row, event)
        for prompt in (event.best for event in turn if event.best.is_prompt and event.best.words)
        for row, event in logged.get(prompt.words, logged.get(prompt.text, []))
        if row.is_prompt and not row.said.stand_in and abs(row.timestamp_ms - prompt.timestamp_ms) <= _SAME_PROMPT_MS
    ]
    return min(pairs, key=lambda pair: pair[:2])[2:] if pairs else None


def _mark(turn: list[Decided], prompt: Row, asked: Decided, logged: dict[int, list[tuple[Row, Decided]]]) -> None:
    """Each counts as the next event that says the same, or else as what its parent does."""
    counts_as = dict[str | None, str]()
    for event in sorted(turn, key=lambda event: event.key):
        same = [
            (row.timestamp_ms, other.original)
            for row, other in logged.get(event.best.text, ())
            if row.conversation == prompt.conversation and row.timestamp_ms >= prompt.timestamp_ms
        ]
        original = min(same)[1] if same else counts_as.get(event.best.parent_event_id, asked.original)
        event.standing, event.original, counts_as[event.best.event_id] = "copy", original, original
