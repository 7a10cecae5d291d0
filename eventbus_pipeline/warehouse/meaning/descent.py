"""Which conversation came from which."""

from collections.abc import Iterable
from functools import cached_property

from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.warehouse.meaning.rows import Conversation, Decided


class Descent:
    def __init__(self, events: dict[str, Decided], notes: Iterable[Note]) -> None:
        self._events = events
        self.parents: dict[Conversation, str] = {}
        self._continuations: set[Conversation] = set()
        self._partings: dict[tuple[Conversation, frozenset[Conversation]], tuple[int, int]] = {}
        for note in notes:
            conversation, parent = (note.source_system, note.conversation_id), note.parent_conversation_id
            if parent and parent != note.conversation_id:
                self.parents[conversation] = min(parent, self.parents.get(conversation, parent))
            if note.is_continuation:
                self._continuations.add(conversation)

    def ancestors(self, conversation: Conversation) -> list[Conversation]:
        """Nearest first. The last may be one of which no file has been seen."""
        line = [conversation]
        while (parent := self.parents.get(line[-1])) and (conversation[0], parent) not in line:
            line.append((conversation[0], parent))
        return line[1:]

    def seniority(self, conversation: Conversation, rivals: frozenset[Conversation]) -> tuple[object, ...]:
        """Of conversations that hold the same record, it was first written in the one for which this is least.

        Where no file names a parent, that is taken to be the one which ended, or went its own way, first.
        """
        if len(rivals) == 1:
            return ()
        if (conversation, rivals) not in self._partings:
            held = self._holdings[conversation]
            end = max((time for time, _ in held), default=0)
            from_some = min((time for time, holders in held if not holders >= rivals), default=end)
            from_all = min((time for time, holders in held if len(holders & rivals) == 1), default=end)
            self._partings[conversation, rivals] = from_some, from_all
        depth, parting = len(self.ancestors(conversation)), self._partings[conversation, rivals]
        return depth, conversation in self._continuations, parting, conversation[1] or ""

    @cached_property
    def _holdings(self) -> dict[Conversation, list[tuple[int, set[Conversation]]]]:
        """For each event of a conversation's main thread: its time, and all conversations that hold it."""
        holdings: dict[Conversation, list[tuple[int, set[Conversation]]]] = {}
        for event in self._events.values():
            holders = {row.conversation for row in event.readings}
            for row in event.readings:
                held = holdings.setdefault(row.conversation, [])
                if row.said.agent is None and not row.said.stand_in:
                    held.append((row.timestamp_ms, holders))
        return holdings
