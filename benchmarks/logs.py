"""The cases on Claude Code logs: a first import, a log that grows, and a bus that ages."""

import shutil
import time
from pathlib import Path

from benchmarks.log_generator import long_log
from benchmarks.measure import Cost, eventbus, typical
from benchmarks.table import Figure, ratio, row
from eventbus_pipeline import run
from eventbus_pipeline.storage.files import sha256_of

_EARLY_APPEND = 30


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


def one_more_turn(work: Path, rounds: int) -> None:
    """One hash of the log proves that its start is unchanged. Its time is taken off."""
    costs, hashing = {}, {}
    for megabytes in (1, 100):
        home, bus, turns = work / f"home-{megabytes}", work / f"bus-{megabytes}", []
        log = long_log(home, megabytes)
        eventbus("run", bus, "--direct", home)
        for _ in range(rounds):
            log.add_turn()
            turns.append(eventbus("run", bus, "--direct", home))
        start = time.perf_counter()
        sha256_of(log.path)
        costs[megabytes], hashing[megabytes] = typical(turns), time.perf_counter() - start
    small, large = (costs[megabytes].seconds - hashing[megabytes] for megabytes in (1, 100))
    row("One more turn in a 1 MB log", costs[1])
    row("One more turn in a 100 MB log, against that and without hashing", costs[100], Figure(large / small, "×", 1.5))


def ageing(work: Path, appends: int, rounds: int) -> None:
    """Each append is one more turn. Every 25th begins a new log, on a new day. Those not measured run in process."""
    home, bus, costs = work / "ageing-home", work / "ageing", dict[int, list[Cost]]()
    for number in range(1, appends + 1):
        if number % 25 == 1:
            log = long_log(home, 0, day=number // 25)
        log.add_turn()
        if mark := next((mark for mark in (_EARLY_APPEND, appends) if mark - rounds < number <= mark), None):
            costs.setdefault(mark, []).append(eventbus("run", bus, "--direct", home))
        else:
            run(home, data=bus, direct=True)
    early, late = typical(costs[_EARLY_APPEND]), typical(costs[appends])
    files = Figure(sum(path.is_file() for path in bus.rglob("*")) / appends, " files for each append", 5)
    row(f"The {_EARLY_APPEND}th append", early)
    row(
        f"The {appends:,}th append, against that in CPU",
        late,
        Figure(late.cpu_seconds / early.cpu_seconds, "×", 1.5),
        files,
    )
