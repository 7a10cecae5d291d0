"""What the ledger predicts of a day, and how far a day file agrees with it."""

import hashlib
from collections import Counter
from itertools import accumulate

from eventbus_pipeline.bus.seals import Seal
from eventbus_pipeline.contract.wire import (
    EVENT_VERSION,
    MANIFEST_VERSION,
    ROLES,
    Counts,
    DayErasure,
    Integrity,
    Manifest,
)
from eventbus_pipeline.ledger.entry import Slice
from eventbus_pipeline.storage.folder import daily_path


class Measure:
    """Hashes a day file, and holds it against the day's slices. What a `seal` covers is hashed once, as a whole."""

    def __init__(self, slices: list[Slice], seal: Seal | None = None) -> None:
        self._ends, self._hashes = list(accumulate(piece.bytes for piece in slices)), [piece.sha256 for piece in slices]
        self._sealed_bytes, self._sealed_hash = (seal.bytes, seal.sha256) if seal else (0, "")
        self._whole = self._slice = hashlib.sha256()
        self.size, self.prefixes = 0, [self.sha256]
        """The file's hash at its start, and after each slice that it holds as predicted."""

    def add(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            due = self._ends[self.slices] - self.size if self.slices < len(self._ends) else 0
            block = rest[:due] if due > 0 else rest
            rest, self.size = rest[len(block) :], self.size + len(block)
            for digest in {self._whole, self._slice}:
                digest.update(block)
            if len(block) == due:
                self._end_slice()

    def _end_slice(self) -> None:
        wanted = self._sealed_hash if self.size == self._sealed_bytes else self._hashes[self.slices]
        if self.size < self._sealed_bytes:
            self.prefixes.append(self.sha256)
        elif self._slice.hexdigest() == wanted:
            self.prefixes.append(self.sha256)
            self._slice = hashlib.sha256()

    @property
    def sha256(self) -> str:
        return self._whole.hexdigest()

    @property
    def slices(self) -> int:
        return len(self.prefixes) - 1

    @property
    def is_predicted(self) -> bool:
        """The file is some first slices of the day, and nothing else."""
        return self.size == [0, *self._ends][self.slices]


def predicted_manifest(day: str, slices: list[Slice], sha256: str, erasures: list[DayErasure]) -> Manifest:
    roles = sum((Counter(piece.roles) for piece in slices), Counter[str]())
    counts = Counts(roles.total(), {role: roles[role] for role in ROLES})
    integrity = Integrity(sha256, sum(piece.bytes for piece in slices))
    return Manifest(MANIFEST_VERSION, EVENT_VERSION, day, daily_path(day), counts, integrity, erasures)
