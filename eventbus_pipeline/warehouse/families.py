"""Finds the conversations that must be decided anew, and the shard that each goes to.

A family is a set of conversations that share something: a fork and its parent, or a log and the list of its prompts.
It is decided as a whole, whenever any of its rows has changed, and lies in one shard.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eventbus_pipeline.ledger.keys import among
from eventbus_pipeline.warehouse.meaning.groups import Groups
from eventbus_pipeline.warehouse.summary import Summary, joined

Numbers = NDArray[np.int64]

_SHARD_ROWS = 20_000
_LONG_ROWS = 3_000
_PART = np.dtype([("file", "<i4"), ("conversation", "<i8"), ("fingerprint", "<i8"), ("rows", "<i4")])
_TIE = np.dtype([("file", "<i4"), ("conversation", "<i8"), ("key", "<i8"), ("asks", "?")])
_PLACE = np.dtype([("conversation", "<i8"), ("fingerprint", "<i8"), ("shard", "<i4")])


@dataclass
class Shard:
    number: int
    decide: list[int]
    keep: list[int]
    files: list[str]
    rows: int
    """Of the conversations to decide."""
    long: dict[int, int]
    """The fingerprints of those among them that are long, and are a family by themselves."""


@dataclass
class ConversationIndex:
    """What each file holds of each conversation, and in which shard and state each conversation was last decided."""

    files: list[str] = field(default_factory=list)
    parts: NDArray[np.void] = field(default_factory=lambda: np.empty(0, _PART))
    ties: NDArray[np.void] = field(default_factory=lambda: np.empty(0, _TIE))
    places: NDArray[np.void] = field(default_factory=lambda: np.empty(0, _PLACE))

    @classmethod
    def load(cls, path: Path) -> "ConversationIndex":
        with np.load(path) as saved:
            return cls(saved["files"].tolist(), saved["parts"], saved["ties"], saved["places"])

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            np.savez(file, files=np.array(self.files, str), parts=self.parts, ties=self.ties, places=self.places)

    def update(self, forget: Collection[str], summaries: dict[str, Summary]) -> None:
        """Drop what is known of some files, and add these summaries."""
        self.files += sorted(summaries.keys() - set(self.files))
        numbers = {name: number for number, name in enumerate(self.files)}
        gone = [numbers[name] for name in forget if name in numbers]
        parts, ties = ([table[~np.isin(table["file"], gone)]] for table in (self.parts, self.ties))
        for name, summary in summaries.items():
            found = [(numbers[name], key, mark, summary.rows[key]) for key, mark in summary.fingerprints.items()]
            parts.append(np.array(found, _PART))
            triples = np.frombuffer(summary.ties, np.int64).reshape(-1, 3)
            ties.append(np.empty(len(triples), _TIE))
            ties[-1]["file"] = numbers[name]
            ties[-1]["conversation"], ties[-1]["key"], ties[-1]["asks"] = triples.T
        self.parts, self.ties = np.concatenate(parts), np.concatenate(ties)

    def plan(self, sound: Collection[int]) -> list[Shard]:
        """The shards to write, given those whose files are `sound`. The index then speaks of the result."""
        conversations, owner = np.unique(self.parts["conversation"], return_inverse=True)
        family = _families(conversations, self.ties)
        marks, rows, start = (np.full(len(conversations), value, np.int64) for value in (0, 0, 1 << 62))
        np.add.at(marks, family[owner], self.parts["fingerprint"] * (self.parts["conversation"] | 1))  # it may wrap
        np.add.at(rows, family[owner], self.parts["rows"])
        np.minimum.at(start, family[owner], self._file_order()[self.parts["file"]])
        before = self.places[np.isin(self.places["shard"], list(sound))]
        still_there = among(before["conversation"], conversations)
        at = np.searchsorted(conversations, before["conversation"][still_there])
        shard, changed = np.full(len(conversations), -1), np.ones(len(conversations), bool)
        shard[at], changed[at] = before["shard"][still_there], before["fingerprint"][still_there] != marks[family[at]]
        changed = np.isin(family, family[changed])
        touched = {*shard[changed].tolist(), *before["shard"][~still_there].tolist()} - {-1}
        shard = _assign(shard, changed, family, rows, start)
        self.places = np.empty(len(conversations), _PLACE)
        self.places["conversation"], self.places["fingerprint"], self.places["shard"] = (
            conversations,
            marks[family],
            shard,
        )
        shards, is_long = [], (rows >= _LONG_ROWS) & (np.bincount(family, minlength=len(family)) == 1) & changed
        for number in sorted(touched | set(shard[changed].tolist())):
            mine = shard == number
            parts = self.parts[(mine & changed)[owner]]
            files = sorted(self.files[file] for file in set(parts["file"].tolist()))
            decide, keep = conversations[mine & changed].tolist(), conversations[mine & ~changed].tolist()
            long = {
                key: joined(parts["fingerprint"][parts["conversation"] == key].tolist())
                for key in conversations[mine & is_long].tolist()
            }
            shards.append(Shard(number, decide, keep, files, int(parts["rows"].sum()), long))
        return shards

    def shards(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.places["shard"])).tolist()

    def _file_order(self) -> Numbers:
        """Files of lines come first, by their days."""
        return np.argsort(np.argsort(np.array(self.files, str)))


def _families(conversations: Numbers, ties: NDArray[np.void]) -> Numbers:
    """For each conversation, the place of the one that leads its family. Every conversation has its own key."""
    keys, holders = np.r_[conversations, ties["key"]], np.r_[conversations, ties["conversation"]]
    asked = among(keys, np.sort(ties["key"][ties["asks"]]))
    order = np.argsort(keys[asked])
    keys, holders = keys[asked][order], np.searchsorted(conversations, holders[asked][order])
    joined = (keys[1:] == keys[:-1]) & (holders[1:] != holders[:-1])
    groups = Groups[int]()
    for one, other in set(zip(holders[1:][joined].tolist(), holders[:-1][joined].tolist(), strict=True)):
        groups.join(one, other)
    family = np.arange(len(conversations))
    family[list(groups.members)] = list(map(groups.leader, list(groups.members)))
    return family


def _assign(shard: Numbers, changed: NDArray[np.bool_], family: Numbers, rows: Numbers, start: Numbers) -> Numbers:
    """A family stays where one of it was, unless it shares too large a shard. The others fill the last shard."""
    home = np.full(len(shard), -1)
    np.maximum.at(home, family, shard)
    is_crowded = np.bincount(home + 1, rows)[home + 1] > np.maximum(2 * _SHARD_ROWS, rows[family])
    home[changed & is_crowded] = -1
    last = int(home.max(initial=0))
    size, new = int(rows[home == last].sum()), np.flatnonzero(changed & (home < 0) & (family == np.arange(len(family))))
    for first in new[np.argsort(start[new], kind="stable")].tolist():
        if size and size + rows[first] > _SHARD_ROWS:
            last, size = last + 1, 0
        home[first], size = last, size + int(rows[first])
    return np.asarray(home[family])
