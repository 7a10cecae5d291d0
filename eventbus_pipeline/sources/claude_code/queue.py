"""Prompts that were typed while a reply was running.

Most get a line of their own when they leave the queue. One that has got none by the next reply is a prompt all
the same, and its `queue-operation` lines are all there is of it.
"""

import msgspec

from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.sources.claude_code.typed import typed_text


class Queued(msgspec.Struct, gc=False):
    text: str
    time_ms: int
    has_line: bool = False
    is_guess: bool = False
    """The line that took it from the queue did not say which it took."""
    is_absorbed: bool = False
    """It went into the running turn, and did not begin one."""
    taken_ms: int = 0
    may_be_gone: bool = False
    """It is a notice that a reply has passed. Those often leave the queue unrecorded."""

    @property
    def record_id(self) -> str:
        return sha_key(str(self.time_ms), self.text)


class Queue(msgspec.Struct):
    waiting: list[Queued] = []
    taken: list[Queued] = []

    def operate(self, operation: str, text: str, reason: str | None, time_ms: int) -> None:
        if operation == "enqueue":
            self.waiting.append(Queued(text, time_ms))
        elif operation in ("dequeue", "remove"):
            fitting = [at for at, item in enumerate(self.waiting) if item.text == text or not text]
            at = min(fitting, key=lambda at: self.waiting[at].may_be_gone, default=None)
            item = Queued(text, time_ms) if at is None else self.waiting.pop(at)
            item.is_guess, item.is_absorbed = not text, operation == "remove"
            item.taken_ms = time_ms
            if item.text and not item.has_line and reason in (None, "absorbed_mid_turn"):
                self.taken.append(item)
        else:  # the person took them back, to edit them
            self.waiting = [item for item in self.waiting if text and item.text != text]

    def answered(self, reply_ms: int) -> list[Queued]:
        """Those that had left the queue when the reply was made. An earlier reply can be written after they left."""
        for item in self.waiting:
            item.may_be_gone = item.may_be_gone or typed_text(item.text, by_a_human=False) is None
        found = [item for item in self.taken if item.taken_ms <= reply_ms]
        self.taken = [item for item in self.taken if item.taken_ms > reply_ms]
        return found

    def interrupted(self) -> list[Queued]:
        """Those that the turn had absorbed. The same words after this are typed anew."""
        found = [item for item in self.taken if item.is_absorbed]
        self.taken = [item for item in self.taken if not item.is_absorbed]
        return found

    def deliver(self, text: str, *, begins_turn: bool) -> Queued | None:
        """A line has come with this text. Returns the absorbed prompt that it is, if any."""
        found = _holding(self.taken, text)
        if found:
            self.taken.remove(found)
        elif early := _holding([item for item in self.waiting if not item.has_line], text):
            found = next((item for item in self.taken if item.is_guess), None)
            early.has_line = True
            if found:  # the guess was wrong: that one still waits, and this one has left
                self.taken.remove(found)
                self.waiting[self.waiting.index(early)] = found
        if begins_turn:  # a command's line has other words than were typed
            self.taken = [item for item in self.taken if item.is_absorbed]
        return found if found and found.is_absorbed else None


def _holding(items: list[Queued], text: str) -> Queued | None:
    within = [item for item in items if item.text and item.text.strip() in text]
    return max(within, key=lambda item: len(item.text), default=None)
