"""The cases on Claude Code logs: a first import, a log that grows, and a bus that ages."""

import random
import shutil
import time
from pathlib import Path
from statistics import median

from benchmarks.log_generator import Log, long_log
from benchmarks.measure import Cost, eventbus, typical
from benchmarks.table import Figure, ratio, row
from eventbus_pipeline import run
from eventbus_pipeline.admission.stage import take_in
from eventbus_pipeline.storage.files import sha256_of
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.records import recording

_EARLY_APPEND = 30
_LINKED_LOGS = 500


def _first_import(work: Path, home: Path) -> Cost:
    cost = eventbus("run", work / "bus", "--direct", home)
    shutil.rmtree(work / "bus")
    return cost


def imports(work: Path, home: Path, rounds: int) -> Cost:
    first = typical([_first_import(work, home) for _ in range(rounds)])
    row("First import of the logs", first)
    return first


def tenfold(work: Path, home: Path, first: Cost) -> None:
    cost = _first_import(work, home)
    row("Ten times the logs, against one", cost, ratio(cost, first, 11), Figure(cost.peak_mb, " MB", 1000))


def _turn_in(work: Path, megabytes: int, haste: int, rounds: int) -> tuple[Cost, float]:
    """One hash of the log proves that its start is unchanged. The seconds are without that."""
    home, bus, turns = work / "home", work / "bus", []
    log = long_log(home, megabytes, haste=haste)
    if haste == 1:
        log.next_day()
    eventbus("run", bus, "--direct", home)
    for _ in range(rounds):
        log.add_turn()
        turns.append(eventbus("run", bus, "--direct", home))
    start = time.perf_counter()
    sha256_of(log.path)
    seconds = typical(turns).seconds - (time.perf_counter() - start)
    for folder in (home, bus):
        shutil.rmtree(folder)
    return typical(turns), seconds


def one_more_turn(work: Path, rounds: int) -> None:
    cost, small = _turn_in(work, 1, 1, rounds)
    row("One more turn in a 1 MB log", cost)
    for where, haste in (("on a new day", 1), ("that lies in one day", 10)):
        cost, large = _turn_in(work, 100, haste, rounds)
        row(f"One more turn in a 100 MB log {where}, against that", cost, Figure(large / small, "×", 1.5))


class _AgeingBus:
    """Each append is a run that admits one more turn, and each log gets ten in a row."""

    def __init__(self, work: Path, appends: int) -> None:
        self._home, self._folder, rng = work / "logs", DataFolder(work / "bus"), random.Random(1)
        self._logs, self._appends = [Log(rng, self._home, number // 2) for number in range(_LINKED_LOGS)], 0
        for log in self._logs:
            log.add_turn()
        eventbus("link", self._folder.root, self._home)
        eventbus("run", self._folder.root, "--direct")
        for number in range(appends):
            if number % 100 and number < appends - _EARLY_APPEND:
                self._only_admit()
            else:
                self.append()

    def _grown_log(self) -> Path:
        log = self._logs[self._appends // 10 % _LINKED_LOGS]
        self._appends += 1
        log.add_turn()
        return self._folder.inbox / self._home.name / log.path.relative_to(self._home)

    def _only_admit(self) -> None:
        """To save time. It leaves an entry, a batch, a file in `raw` and a run record, as a whole run does."""
        with recording(self._folder, "run", routine=True) as current:
            take_in(current, [self._grown_log()], routine=True)

    def append(self) -> float:
        self._grown_log()
        start = time.process_time()
        run(data=self._folder.root, direct=True)
        return time.process_time() - start


def ageing(work: Path, appends: int) -> None:
    """A young bus and an old one take turns, so a slow minute slows both."""
    buses = [_AgeingBus(work / f"aged-{age}", age) for age in (_EARLY_APPEND, appends)]
    early, late = map(median, zip(*([bus.append() for bus in buses] for _ in range(10)), strict=True))
    row(f"The {_EARLY_APPEND}th append in one process, with {_LINKED_LOGS} logs", None, Figure(early, " CPU seconds"))
    row(f"The {appends:,}th append, against that", None, Figure(late / early, "×", 1.5))
