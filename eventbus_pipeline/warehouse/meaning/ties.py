"""The ties by which a reading may concern another conversation.

A tie is a key that a reading has, and whether it asks for that key. Conversations are decided together if one asks for
a key that the other has. So whatever a decision looks up across conversations needs a tie here.
"""

from eventbus_pipeline.contract.readings import Note, conversation_key, xxh3_of
from eventbus_pipeline.contract.times import DAY_MS
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.warehouse.meaning.rows import LOGS, Row
from eventbus_pipeline.warehouse.meaning.stand_ins import NEAR_MS

Tie = tuple[int, bool]

_TOOLS = sorted(name for name, found in FORMATS.items() if found.home)


def ties_of(row: Row) -> list[Tie]:
    if row.facts and (row.facts.span or row.facts.exchanged):
        return _ties_of_call(row)
    if row.source_system not in LOGS:
        return []
    said, ties = row.said, [(_key(row.record_id), False)]
    if said.request:
        ties.append((_key(said.request), bool(row.tokens or said.usage)))
    if said.response:
        ties.append((_key(said.response), False))
    if said.saved_as:
        ties.append((_key(said.saved_as), False))
    if said.stand_in:
        ties += [(_words_key(row, DAY_MS if said.copied else NEAR_MS, step), True) for step in (-1, 0, 1)]
    elif row.is_prompt:
        # The file of a copy may not name the conversation that it came from.
        is_copy = said.copied and bool(said.origin or said.copy_of)
        ties += [(_words_key(row, NEAR_MS, 0), is_copy), (_words_key(row, DAY_MS, 0), False)]
        if said.imported_turn:
            ties += [(_words_key(row, NEAR_MS, step), True) for step in (-1, 0, 1)]
    return ties


def ties_of_note(note: Note) -> list[Tie]:
    others = filter(None, (note.span and note.span.trace, note.parent_conversation_id))
    ties = [(conversation_key(note.source_system, other), True) for other in others]
    ties += _ties_to_logs(note.conversation_id) if note.span and note.span.trace != note.conversation_id else []
    names = (note.record_id, note.saved_as, note.span and note.span.response)
    return ties + [(_key(name), True) for name in names if name]


def _ties_of_call(row: Row) -> list[Tie]:
    """A call concerns the rest of its trace, and every call whose messages it may repeat."""
    span, exchanged, ties = row.said.span, row.said.exchanged, []
    if span and span.trace != row.conversation_id:
        ties.append((conversation_key(row.source_system, span.trace), True))
        ties += [] if exchanged else _ties_to_logs(row.conversation_id)
    if span and span.response:
        ties.append((_key(span.response), True))
    if exchanged and exchanged.stage != "instruction":
        asks = exchanged.stage == "history" or exchanged.unanswered
        ties += [(_key(name), asks) for name in (exchanged.path, exchanged.near) if name]
    return ties


def _ties_to_logs(conversation_id: str | None) -> list[Tie]:
    """A tool that sends spans gives them the id that its own log has."""
    return [(conversation_key(system, conversation_id), True) for system in _TOOLS]


def _key(name: str) -> int:
    return xxh3_of(name.encode())


def _words_key(row: Row, width: int, step: int) -> int:
    return xxh3_of(b"%d %d %d" % (row.words, width, row.timestamp_ms // width + step))
