"""What the ledger predicts of a day, and how far a day file agrees with it."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field
from typing import BinaryIO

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
from eventbus_pipeline.storage.files import blocks
from eventbus_pipeline.storage.folder import daily_path


@dataclass
class Measure:
    size: int = 0
    digest: "hashlib._Hash" = field(default_factory=hashlib.sha256)
    """Of the whole file, so that whoever appends to it need not read it again."""
    prefixes: list[str] = field(default_factory=lambda: [hashlib.sha256().hexdigest()])
    """The file's hash at its start, and after each slice that it holds as predicted."""
    is_predicted: bool = True
    """The file is some first slices of the day, and nothing else."""

    @property
    def sha256(self) -> str:
        return self.digest.hexdigest()

    @property
    def slices(self) -> int:
        return len(self.prefixes) - 1


def measure(file: BinaryIO, slices: list[Slice], so_far: Measure | None = None, sealed_bytes: int = 0) -> Measure:
    """Goes on from `so_far`. Slices within `sealed_bytes` get no hash of their own: compare the whole with the seal."""
    found = so_far or Measure()
    whole, predicted_size = found.digest, file.seek(found.size)
    for piece in slices[found.slices :]:
        is_sealed = found.size + piece.bytes <= sealed_bytes
        own = hashlib.sha256() if found.size and not is_sealed else whole
        for block in blocks(file, piece.bytes):
            found.size += len(block)
            whole.update(block)
            if own is not whole:
                own.update(block)
        if not is_sealed and own.hexdigest() != piece.sha256:
            break
        found.prefixes.append(whole.hexdigest())
        predicted_size = found.size
    for block in blocks(file):
        found.size += len(block)
        whole.update(block)
    found.is_predicted = found.size == predicted_size
    return found


def predicted_manifest(day: str, slices: list[Slice], sha256: str, erasures: list[DayErasure]) -> Manifest:
    roles = sum((Counter(piece.roles) for piece in slices), Counter[str]())
    counts = Counts(roles.total(), {role: roles[role] for role in ROLES})
    integrity = Integrity(sha256, sum(piece.bytes for piece in slices))
    return Manifest(MANIFEST_VERSION, EVENT_VERSION, day, daily_path(day), counts, integrity, erasures)


def slices_sealed(
    manifest: Manifest, day: str, slices: list[Slice], found: Measure, erasures: list[DayErasure]
) -> int | None:
    """How many of the file's slices the manifest vouches for. None if no commit would have written it."""
    if manifest.integrity.sha256 not in found.prefixes:
        return None
    count = found.prefixes.index(manifest.integrity.sha256)
    return count if manifest == predicted_manifest(day, slices[:count], manifest.integrity.sha256, erasures) else None
