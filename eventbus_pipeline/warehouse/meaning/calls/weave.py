"""Threads the calls, one after the other, into conversations."""

from eventbus_pipeline.warehouse.meaning.calls.history import Matches, Originals
from eventbus_pipeline.warehouse.meaning.calls.spans import Call, exchanged
from eventbus_pipeline.warehouse.meaning.groups import Groups
from eventbus_pipeline.warehouse.meaning.rows import Decided, Row


class Weaver:
    def __init__(self, events: dict[str, Decided]) -> None:
        self._events, self._originals = events, Originals()
        self._joined = Groups[str]()
        """A trace that goes on from an earlier one is led by that one's conversation."""
        self._callers: dict[str, Call] = {}
        self._ends: dict[tuple[str, str | None], Row] = {}
        self._instructions: dict[tuple[str, str], Row] = {}
        self.kept: list[Row] = []
        """The originals, each after its parent."""

    def conversation_of(self, call: Call) -> str:
        return self._joined.leader(call.group)

    def add(self, call: Call) -> None:
        last = self._thread(call) if not call.is_wrapper and any(row.said.exchanged for row in call.rows) else None
        for row in call.rows:
            if row.tokens:
                self.keep(row, last or self._ends.get((self.conversation_of(call), call.agent)))

    def keep(self, row: Row, parent: Row | None) -> None:
        event, row.parent_event_id = self._events[row.event_id], parent.event_id if parent else None
        event.best, event.readings, event.standing, event.original = row, [row], "original", row.event_id
        self.kept.append(row)

    def mark_copy(self, row: Row, original: Row) -> None:
        if (event := self._events[row.event_id]).standing == "copy":
            event.original = original.event_id

    def _thread(self, call: Call) -> Row | None:
        """Keeps what is new in the call, and returns the row that it ends in."""
        matches = self._originals.of_history(call)
        follows = next((found for _, found in reversed(matches) if found and _was_seen(found)), None)
        matches += self._originals.of_input(call, follows)
        seen = [found for _, found in matches if found and _was_seen(found)]
        if seen and not call.is_named and self.conversation_of(call) == call.group:
            self._joined.join(call.group, self._callers[seen[-1].event_id].group)
        conversation = self.conversation_of(call)
        known = max((at + 1 for at, (_, found) in enumerate(matches) if found), default=0)
        matches[known:known] = self._new_instructions(call, conversation)
        # Examples in a prompt are history that no call gave. A call that has only those follows the call before it.
        last = self._ends.get((conversation, call.agent))
        for row, found in matches:
            if found:
                self.mark_copy(row, found)
                last = found if seen else last
            else:
                last = self._keep_message(row, last, call)
        ends: dict[int, Row] = {}
        for row in call.at("output"):
            ends[exchanged(row).choice] = self._keep_message(row, ends.get(exchanged(row).choice, last), call)
        if last := next(iter(ends.values()), last):
            self._ends[conversation, call.agent] = last
        return last

    def _keep_message(self, row: Row, parent: Row | None, call: Call) -> Row:
        if (event := self._events[row.event_id]).standing == "original":
            return event.best
        self.keep(row, parent)
        self._originals.add(row, parent, call)
        self._callers[row.event_id] = call
        return row

    def _new_instructions(self, call: Call, conversation: str) -> Matches:
        new: Matches = []
        for row in call.at("instruction"):
            if (earlier := self._instructions.setdefault((conversation, exchanged(row).own), row)) is not row:
                self.mark_copy(row, earlier)
            elif self._events[row.event_id].standing == "copy":
                new.append((row, None))
        return new


def _was_seen(row: Row) -> bool:
    """Whether its own call was traced. Else it is known only from the history of a later one."""
    return exchanged(row).stage != "history"
