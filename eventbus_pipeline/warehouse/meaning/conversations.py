"""What holds for a conversation as a whole, from all notes about it."""

from typing import NamedTuple

from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.warehouse.meaning.rows import Conversation, Decided, Row


class About(NamedTuple):
    title: str | None
    project: str | None
    git_branch: str | None
    repository: str | None
    parent_conversation_id: str | None


def notes_by_conversation(notes: list[Note], events: dict[str, Decided]) -> dict[Conversation, list[Note]]:
    """Oldest first. A note about a record goes to the conversation in which that record counts, and gets its time."""
    wanted = {note.record_id for note in notes if note.record_id}
    holders = {
        (event.best.source_system, event.best.record_id): events[event.original].best
        for event in (events.values() if wanted else ())
        if event.best.record_id in wanted and event.standing != "withdrawn"
    }
    found: dict[Conversation, list[Note]] = {}
    for note in notes:
        if note.conversation_id:
            found.setdefault((note.source_system, note.conversation_id), []).append(note)
        elif holder := holders.get((note.source_system, note.record_id or "")):
            note.at_ms = holder.timestamp_ms
            found.setdefault(holder.conversation, []).append(note)
    for mine in found.values():
        # The sort is stable, so between equal times the order of arrival decides, as it does for a revised text.
        mine.sort(key=lambda note: (note.at_ms or 0, note.step, note.title or "" if note.record_id else ""))
    return found


def about(rows: list[Row], notes: list[Note], parent: str | None, events: dict[str, Decided]) -> About:
    """The latest title of the highest rank, and the folder and branch that it began in."""
    titled = sorted((note for note in notes if note.title), key=lambda note: note.title_rank)
    title = (
        titled[-1].title if titled else max(((r.timestamp_ms, r.title) for r in rows if r.title), default=(0, None))[1]
    )
    placed = [note for note in notes if note.project or note.git_branch]
    placed.sort(key=lambda note: (note.at_ms is None, note.at_ms or 0, note.project or "", note.git_branch or ""))
    project = next((note.project for note in placed if note.project), None)
    branch = next((note.git_branch for note in placed if note.git_branch), None)
    repository = next((note.repository for note in placed if note.repository), None)
    return About(title, project, branch, repository, parent or _lender(rows, events))


def _lender(rows: list[Row], events: dict[str, Decided]) -> str | None:
    """Where no file names a parent: the conversation that the last of its copied history counts under."""
    lent = (
        (row.timestamp_ms, owner)
        for row in rows
        if (owner := events[events[row.event_id].original].best.conversation_id) != row.conversation_id
        if owner and not row.said.stand_in
    )
    return max(lent, default=(0, None))[1]
