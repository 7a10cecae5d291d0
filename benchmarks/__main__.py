"""Measures each case against its target, and prints a Markdown table."""

import argparse
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks.door import CLIENTS, EVENTS, events_a_second
from benchmarks.generator import write_export
from benchmarks.measure import Cost, measure, megabytes_in, typical
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.records import records_newest_first

HERE = Path(__file__).parent
COUNTS = "SELECT date_trunc('month', day) AS month, role, count(*) FROM events GROUP BY ALL"


def eventbus(command: str, data: Path, *arguments: str | Path) -> Cost:
    return measure(sys.executable, "-m", "eventbus_pipeline", command, "--data", data, *arguments)


def one_new_day(data: Path, export: Path) -> Cost:
    cost = eventbus("run", data, "--direct", export)
    if (written := next(records_newest_first(DataFolder(data))).counters.days_written) != 1:
        raise SystemExit(f"{written} days were written for one new day.")
    return cost


def row(case: str, cost: Cost, base: Cost | None = None, most: float = 0, most_mb: float = 0) -> None:
    """`most` is a ratio to `base`, or seconds if there is none."""
    value = cost.seconds / base.seconds if base else cost.seconds
    targets = [f"≤ {most:g}{'×' if base else ' s'}"] * bool(most) + [f"≤ {most_mb:,} MB"] * bool(most_mb)
    met = value <= most and (not most_mb or cost.peak_mb <= most_mb)
    verdict = f"{', '.join(targets)}: {'met' if met else 'MISSED'}" if targets else ""
    print(
        f"| {case} | {cost.seconds:.2f} | {f'{value:.2f}×' if base else ''} | {cost.peak_mb:,.0f} | {verdict} |",
        flush=True,
    )


def imports(work: Path, export: Path, later: Path, rounds: int) -> tuple[Cost, Cost]:
    """The baseline and the product take turns, so that a slow minute of the machine slows both."""
    costs: dict[str, list[Cost]] = defaultdict(list)
    for number in range(rounds):
        bus = work / f"bus-{number}"
        costs["plain"].append(measure(sys.executable, HERE / "baseline.py", export, work / f"plain-{number}"))
        costs["first"].append(eventbus("run", bus, "--direct", export))
        disk = {name: megabytes_in(bus / name) for name in ("raw", "staged", "eventbus", "warehouse", "")}
        costs["next"].append(one_new_day(bus, later))
        costs["nothing"].append(eventbus("run", bus, "--direct", later))
        costs["rare"].append(eventbus("search", bus, "GRÖSSE", "СЛОВО", "CAFÉ"))
        costs["common"].append(eventbus("search", bus, "café"))
    plain, first = typical(costs["plain"]), typical(costs["first"])
    row("Baseline script", plain)
    row("First import, `--direct`", first, plain, 0.6, 500)
    row("The next export, with one new day", typical(costs["next"]), plain, 0.35)
    row("Nothing new", typical(costs["nothing"]), plain, 0.05)
    row("`search`, three words", typical(costs["rare"]), most=1)
    row("`search`, one frequent word", typical(costs["common"]), most=1)
    sizes = ", ".join(f"{name or 'all'} {size / (export.stat().st_size / 1e6):.2f}" for name, size in disk.items())
    print(f"GB on disk for each GB of input: {sizes}", file=sys.stderr)
    return plain, first


def tenfold(work: Path, megabytes: float, first: Cost, rounds: int) -> None:
    write_export(work / "large.json", megabytes * 10)
    write_export(work / "small.json", megabytes / 10)
    row(
        "Ten times the size, against the first import",
        eventbus("run", work / "large", "--direct", work / "large.json"),
        first,
        11,
        1000,
    )
    row(
        "Counts by month and role over it",
        typical([eventbus("query", work / "large", COUNTS) for _ in range(rounds)]),
        most=1,
    )
    eventbus("run", work / "small", "--direct", work / "small.json")
    costs: dict[str, list[Cost]] = defaultdict(list)
    for number in range(rounds):
        write_export(work / "day.json", 0, new_conversations=50, seed=number + 2)
        for bus in ("small", "large"):
            costs[bus].append(one_new_day(work / bus, work / "day.json"))
    row("One new day on a bus of a hundredth that size", typical(costs["small"]))
    row("One new day on the large bus, against that", typical(costs["large"]), typical(costs["small"]), 1.5)


def peers(work: Path, export: Path, plain: Cost, environment: Path) -> None:
    row(
        "dlt, merging into DuckDB",
        measure(environment / "bin/python", HERE / "peer_dlt.py", export, work / "dlt"),
        plain,
    )
    row("chatgpt-to-sqlite", measure(environment / "bin/chatgpt-to-sqlite", export, work / "peer.db"), plain)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--mb", type=float, default=300, help="the size of the export")
    parser.add_argument("--rounds", type=int, default=3, help="of each short case; the median counts")
    parser.add_argument("--skip", nargs="*", default=[], choices=("dagster", "tenfold", "door"))
    parser.add_argument("--peers", type=Path, metavar="VENV", help="an environment with dlt and chatgpt-to-sqlite")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="eventbus-bench-") as temporary:
        work = Path(temporary)
        export, later = work / "export.json", work / "later.json"
        write_export(export, options.mb)
        write_export(later, options.mb, new_conversations=50)
        print("| Case | Seconds | Ratio | Peak MB | Target |\n| --- | ---: | ---: | ---: | --- |")
        plain, first = imports(work, export, later, options.rounds)
        if options.peers:
            peers(work, export, plain, options.peers)
        if "dagster" not in options.skip:
            row("First import through Dagster", eventbus("run", work / "dagster", export), plain, 7.5)
        if "tenfold" not in options.skip:
            tenfold(work, options.mb, first, options.rounds)
        if "door" not in options.skip:
            print(f"\nThe door, {CLIENTS} clients, {EVENTS:,} events: {events_a_second(work / 'door'):,.0f} a second")


if __name__ == "__main__":
    main()
