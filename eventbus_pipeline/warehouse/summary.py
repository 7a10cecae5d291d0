"""What a Parquet file holds of each conversation, so that a change in it leads to the conversations concerned."""

from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter

from eventbus_pipeline.contract.readings import xxh3_of


def line_fingerprint(key: int, reading: bytes) -> int:
    return xxh3_of(reading) ^ key


def joined(fingerprints: Iterable[int]) -> int:
    return sum(fingerprints) % (1 << 63)


@dataclass
class Summary:
    fingerprints: dict[int, int] = field(default_factory=dict)
    """By `conversation_key`: a number that changes with any of its rows in this file."""
    rows: Counter[int] = field(default_factory=Counter)
    ties: "array[int]" = field(default_factory=lambda: array("q"))
    """Triples of a conversation, a key that it has, and whether it asks for that key."""

    def add(self, conversations: list[int], fingerprints: Iterable[int]) -> None:
        """Each argument has a value for each row."""
        self.rows.update(conversations)
        for conversation, rows in groupby(zip(conversations, fingerprints, strict=True), itemgetter(0)):
            self.fingerprints[conversation] = joined(
                [self.fingerprints.get(conversation, 0), *map(itemgetter(1), rows)]
            )

    def tie(self, conversations: list[int], ties: Iterable[list[tuple[int, bool]]]) -> None:
        """Each argument has a value for each row."""
        for conversation, of_row in zip(conversations, ties, strict=True):
            for key, asks in of_row:
                self.ties.extend((conversation, key, asks))
