"""What the ledger predicts for a day, and how far a day file agrees with it."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

import msgspec

from eventbus_pipeline.contract.times import Window
from eventbus_pipeline.contract.wire import EVENT_VERSION, MANIFEST_VERSION, ROLES, Counts, Integrity, Manifest
from eventbus_pipeline.ledger.entry import Slice, entry_path
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import Signature, blocks
from eventbus_pipeline.storage.folder import DataFolder, daily_path
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.storage.versioned import StateFile


class Part(msgspec.Struct):
    """Whole lines of a day file. Appending to the file changes no part but the last."""

    offset: int
    bytes: int
    first_line: int
    lines: int
    sha256: str


class Seal(msgspec.Struct, omit_defaults=True):
    """A day as it was when it last passed every check. Its size is a floor: a day file never shrinks."""

    sha256: str
    bytes: int
    roles: dict[str, int]
    signatures: tuple[Signature | None, Signature | None] | None
    """Of the day file and the manifest. None once a check has failed, so that every run looks again."""
    ledger_entries: int = 0
    cut: list[Part] = []
    """Only of a day that has more than one part."""

    @property
    def parts(self) -> list[Part]:
        return self.cut or [Part(0, self.bytes, 1, sum(self.roles.values()), self.sha256)]


SEALS = StateFile[Seal]("state/seals.json", "seals.v1", Seal)


def binding_seals(ledger: Ledger, seals: dict[str, Seal]) -> dict[str, Seal]:
    """Without those of days whose lines the ledger has given up since."""
    return {day: seal for day, seal in seals.items() if seal.ledger_entries >= ledger.given_up_at(day)}


def events_in(seals: dict[str, Seal]) -> int:
    return sum(sum(seal.roles.values()) for seal in seals.values())


@dataclass
class Measure:
    size: int = 0
    sha256: str = ""
    prefixes: list[str] = field(default_factory=list)
    """The file's hash at its start, and after each slice that it holds as predicted."""
    is_predicted: bool = False
    """The file is some first slices of the day, and nothing else."""


def measure(file: BinaryIO, slices: list[Slice]) -> Measure:
    file.seek(0)
    whole = hashlib.sha256()
    found, predicted_size = Measure(prefixes=[whole.hexdigest()]), 0
    for piece in slices:
        own = hashlib.sha256() if found.size else whole
        for block in blocks(file, piece.bytes):
            found.size += len(block)
            whole.update(block)
            if own is not whole:
                own.update(block)
        if own.hexdigest() != piece.sha256:
            break
        found.prefixes.append(whole.hexdigest())
        predicted_size = found.size
    for block in blocks(file):
        found.size += len(block)
        whole.update(block)
    found.sha256, found.is_predicted = whole.hexdigest(), found.size == predicted_size
    return found


def predicted_manifest(day: str, slices: list[Slice], sha256: str) -> Manifest:
    roles = sum((Counter(piece.roles) for piece in slices), Counter[str]())
    counts = Counts(roles.total(), {role: roles[role] for role in ROLES})
    integrity = Integrity(sha256, sum(piece.bytes for piece in slices))
    return Manifest(MANIFEST_VERSION, EVENT_VERSION, day, daily_path(day), counts, integrity)


def slices_sealed(manifest: Manifest, day: str, slices: list[Slice], found: Measure) -> int | None:
    """How many of the file's slices the manifest vouches for. None if no commit would have written it."""
    if manifest.integrity.sha256 not in found.prefixes:
        return None
    count = found.prefixes.index(manifest.integrity.sha256)
    return count if manifest == predicted_manifest(day, slices[:count], manifest.integrity.sha256) else None


@dataclass(frozen=True)
class Month:
    """Days of one month: the unit of locking, and of work for a worker."""

    folder: DataFolder
    days: list[str]
    slices: dict[str, list[Slice]]
    seals: dict[str, Seal]
    ledger_entries: int
    window: Window
    with_ledger: bool = True

    @contextmanager
    def locked(self) -> Iterator[tuple["Month", Path]]:
        """Hold the month, and yield it with a scratch folder. Another run may have admitted more in the meantime."""
        with workspace(self.folder, f"days-{self.days[0][:7]}") as scratch:
            if self.with_ledger and (self.folder / entry_path(self.ledger_entries + 1)).exists():
                ledger = Ledger.load(self.folder)
                yield (
                    replace(self, slices={day: ledger.slices_of(day) for day in self.days}, ledger_entries=ledger.size),
                    scratch,
                )
            else:
                yield self, scratch


def months(run: Run, ledger: Ledger, days: list[str], *, with_ledger: bool = True) -> list[Month]:
    seals = binding_seals(ledger, SEALS.load(run.folder))
    window = Window.since(min([run.settings.first_day, *ledger.days]))  # what was admitted stays in range
    run.workers.expect(sum(map(ledger.bytes_of, days)))
    found = []
    for _, group in groupby(sorted(days), key=lambda day: day[:7]):
        mine = list(group)
        slices = {day: ledger.slices_of(day) for day in mine}
        sealed = {day: seals[day] for day in mine if day in seals}
        found.append(Month(run.folder, mine, slices, sealed, ledger.size, window, with_ledger))
    return found
