"""The id rule for Codex. Lines on the bus depend on it, so it never changes.

Messages often have no id, and a fork repeats its parent's history under new times. So an event is known by the
session that its history began in, the texts before it, what it says, and how often that has been said since. What
"it says" is the record's text in full, with whatever an event's content leaves out.
"""

from typing import NamedTuple

import msgspec

from eventbus_pipeline.contract.ids import event_id, sha_key
from eventbus_pipeline.contract.json_input import as_object
from eventbus_pipeline.contract.readings import xxh3_of
from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.sources.codex.records import SYSTEM

_UNPAIRED_REMEMBERED = 16


class Said(NamedTuple):
    content_type: str
    role: str
    text: str
    mark: str = ""
    """A tool call's id, or the totals of a token count."""
    parts: tuple[str, ...] = ()
    """The parts of a message, any one of which its twin may repeat."""


def full_texts(value: object) -> list[str]:
    """The text in a string, a content part or a list of them. Images and encrypted parts have none."""
    if isinstance(value, list):
        return [text for part in value for text in full_texts(part)]
    fields = as_object(value)
    if value is None or fields.get("type") in ("input_image", "encrypted_content"):
        return []
    text = fields.get("text", fields.get("content", value))
    return [text if isinstance(text, str) else json_text(value)]


class Chain(msgspec.Struct):
    history: str = ""
    has_begun: bool = False
    repeats: dict[str, int] = {}
    unpaired: list[tuple[str, str, list[int]]] = []

    def seed(self, session_meta: dict[str, str | None]) -> None:
        """A fork's own line comes first, and then those of its ancestors. The last before any event counts."""
        if not self.has_begun:
            self.history = session_meta["forked_from_id"] or session_meta["id"] or ""

    def is_repeat(self, channel: str, said: Said) -> bool:
        """Whether the other channel has just had this very text. A repeat has no id."""
        if said.content_type not in ("text", "thinking"):
            return False
        texts = [xxh3_of(text.encode()) for text in (said.text, *said.parts)]
        for earlier in self.unpaired:
            if earlier[0] != channel and earlier[1] == said.role and texts[0] in earlier[2]:
                self.unpaired.remove(earlier)
                return True
        self.unpaired = [*self.unpaired[1 - _UNPAIRED_REMEMBERED :], (channel, said.role, texts)]
        return False

    def next_id(self, said: Said, now_ms: int | None) -> str:
        self.has_begun, self.history = True, self.history or str(now_ms)  # a log without a session_meta
        found = self.id_beside(said)
        if said.content_type == "text":
            self.history, self.repeats = found, {}
        return found

    def id_beside(self, said: Said) -> str:
        """For a record that the first release made no event of, and which must not change the ids after it."""
        key = sha_key(said.content_type, said.role, said.mark, said.text)
        self.repeats[key] = self.repeats.get(key, 0) + 1
        return event_id(SYSTEM, self.history, key, str(self.repeats[key]))
