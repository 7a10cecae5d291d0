"""Prints each case beside its target, as a row of a Markdown table."""

from typing import NamedTuple

from benchmarks.measure import Cost

HEAD = "| Case | Seconds | CPU seconds | Peak MB | Result | Target |\n| --- | ---: | ---: | ---: | ---: | --- |"


class Figure(NamedTuple):
    value: float
    unit: str
    most: float | None = None


def ratio(cost: Cost, base: Cost, most: float | None = None) -> Figure:
    return Figure(cost.seconds / base.seconds, "×", most)


def row(case: str, cost: Cost | None, *figures: Figure) -> None:
    costs = [f"{cost.seconds:.2f}", f"{cost.cpu_seconds:.2f}", f"{cost.peak_mb:,.0f}"] if cost else ["", "", ""]
    results = [f"{value:,.{0 if value >= 100 else 2}f}{unit}" for value, unit, _ in figures]
    targets = [f"≤ {most:,g}{unit}: {'met' if value <= most else 'MISSED'}" for value, unit, most in figures if most]
    print("|", " | ".join([case, *costs, ", ".join(results), ", ".join(targets)]), "|", flush=True)
