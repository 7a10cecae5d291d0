"""The cases on a ChatGPT export."""

import shutil
import sys
import time
from collections import defaultdict
from pathlib import Path

from benchmarks.measure import Cost, eventbus, measure, megabytes_in, typical
from benchmarks.table import Figure, ratio, row
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.records import records_newest_first

BASELINE = Path(__file__).with_name("baseline.py")
_ON_THE_BRANCH = "SELECT count(*) FROM messages WHERE on_latest_branch"


def _one_new_day(data: Path, export: Path) -> Cost:
    cost = eventbus("run", data, "--direct", export)
    if (written := next(records_newest_first(DataFolder(data))).counters.days_written) != 1:
        raise SystemExit(f"{written} days were written for one new day.")
    return cost


def _read_again(data: Path) -> Cost:
    cost = measure(sys.executable, "-m", "benchmarks.newer_readers", "run", "--direct", "--data", data)
    if not next(records_newest_first(DataFolder(data))).counters.files_read_again:
        raise SystemExit("Nothing was read again.")
    return cost


def imports(work: Path, export: Path, later: Path, rounds: int) -> tuple[Cost, Cost]:
    """Returns the costs of the baseline and of the first import. They take turns, so a slow minute slows both."""
    bus, costs, megabytes = work / "bus", defaultdict[str, list[Cost]](list), export.stat().st_size / 1e6
    for _ in range(rounds):
        costs["plain"].append(measure(sys.executable, BASELINE, export, work / "plain"))
        costs["first"].append(eventbus("run", bus, "--direct", export))
        disk = {name: megabytes_in(bus / name) / megabytes for name in ("raw", "ledger", "eventbus", "warehouse", "")}
        costs["next"].append(_one_new_day(bus, later))
        added = megabytes_in(bus) / megabytes - disk[""]
        costs["nothing"].append(eventbus("run", bus, "--direct", later))
        costs["query"].append(eventbus("query", bus, _ON_THE_BRANCH))
        costs["search"].append(eventbus("search", bus, "GRÖSSE", "СЛОВО", "CAFÉ"))
        costs["again"].append(_read_again(bus))
        for folder in (bus, work / "plain"):
            shutil.rmtree(folder)
    plain, first, following, nothing, query, search, again = map(typical, costs.values())
    row("The baseline script", plain)
    row("First import", first, ratio(first, plain, 0.9), Figure(first.largest_mb, " MB in one process", 250))
    row("The next export: all of it again, and one new day", following, ratio(following, plain, 0.2))
    row("Nothing new", nothing, ratio(nothing, plain, 0.05))
    row("Counting the messages on the latest branches", query, ratio(query, plain, 0.05))
    row("`search` for three words", search, Figure(search.seconds, " s", 1))
    row("Reading all again after an upgrade, against the first import", again, ratio(again, first, 1))
    parts = ", ".join(f"`{name}` {size:.2f}" for name, size in disk.items() if name)
    row(f"Disk, against the export ({parts})", None, Figure(disk[""], "×", 2.1))
    row("Disk that the next export adds", None, Figure(added, "×", 0.03))
    return plain, first


def through_dagster(work: Path, export: Path, plain: Cost) -> None:
    """The views are written when the warehouse has every day, so their file's time says when a query could begin."""
    bus = work / "dagster"
    cost = eventbus("run", bus, export)
    queryable = cost.seconds - (time.time() - (bus / "events.duckdb").stat().st_mtime)
    row("First import through Dagster, until it can be queried", None, Figure(queryable / plain.seconds, "×", 2))
    row("First import through Dagster, until it is done", cost, ratio(cost, plain, 5))
    shutil.rmtree(bus)


def tenfold(work: Path, export: Path, first: Cost) -> None:
    cost = eventbus("run", work / "large", "--direct", export)
    row("Ten times the export, against one", cost, ratio(cost, first, 11), Figure(cost.peak_mb, " MB", 1000))
    shutil.rmtree(work / "large")
