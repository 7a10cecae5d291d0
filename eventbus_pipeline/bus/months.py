"""Days are locked, and handed to workers, a month at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TypeVar

from eventbus_pipeline.bus.seals import SEALS, Seal, binding_seals
from eventbus_pipeline.contract.times import Window
from eventbus_pipeline.contract.wire import DayErasure
from eventbus_pipeline.ledger.entry import Slice, entry_path
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.run import Run

T = TypeVar("T")


@dataclass(frozen=True)
class Month:
    """Days of one month: the unit of locking, and of work for a worker."""

    folder: DataFolder
    days: list[str]
    slices: dict[str, list[Slice]]
    seals: dict[str, Seal]
    ledger_entries: int
    window: Window
    with_ledger: bool
    erasures: dict[str, list[DayErasure]]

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


def by_month(
    doing: str, work: Callable[[Month], T], run: Run, ledger: Ledger, days: list[str], *, with_ledger: bool = True
) -> Iterator[T]:
    seals = binding_seals(ledger, SEALS.load(run.folder))
    window = Window.since(min([run.settings.first_day, *ledger.days]))  # what was admitted stays in range
    found, erasures = [], dict[str, list[DayErasure]]()
    for erasure in ledger.erasures():
        for changed in erasure.days:
            said = DayErasure(erasure.erasure_id, erasure.erased_at, changed.old_sha256)
            erasures.setdefault(changed.day, []).append(said)
    for _, group in groupby(sorted(days), key=lambda day: day[:7]):
        mine = list(group)
        slices = {day: ledger.slices_of(day) for day in mine}
        sealed = {day: seals[day] for day in mine if day in seals}
        erased = {day: erasures.get(day, []) for day in mine}
        found.append(Month(run.folder, mine, slices, sealed, ledger.size, window, with_ledger, erased))
    return run.workers.each(doing, work, found, sum(map(ledger.bytes_of, days)))
