"""What a Parquet file holds of each conversation, so that a change in it leads to the conversations concerned."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field

_63_BITS = (1 << 63) - 1


@dataclass
class Summary:
    fingerprints: dict[int, int] = field(default_factory=dict)
    """By `conversation_key`: a number that changes with any of its rows in this file."""
    rows: dict[int, int] = field(default_factory=dict)
    links: "array[int]" = field(default_factory=lambda: array("q"))
    """Triples of a conversation, a key that it has, and whether it asks for that key."""

    def add(self, conversation: int, fingerprint: int, rows: int = 1) -> None:
        self.fingerprints[conversation] = (self.fingerprints.get(conversation, 0) + fingerprint) & _63_BITS
        self.rows[conversation] = self.rows.get(conversation, 0) + rows

    def link(self, conversation: int, links: Iterable[tuple[int, bool]]) -> None:
        for key, asks in links:
            self.links.extend((conversation, key, asks))
