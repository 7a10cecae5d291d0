"""Lays charts out. `templates/charts.html` draws them as SVG, for the report and for the viewer alike."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import date, timedelta
from typing import NamedTuple

from eventbus_pipeline.analysis.figures import compact, dollars

_COLOURS = 8
_MOST_BARS = 100
_FEWEST_SLOTS = 7
_LONGEST_PAUSE = 7
"""More empty bars in a row become one mark, so that one old log does not squeeze all the others."""
_LABELS = 6
_SHADES = 4


def _day(day: date) -> tuple[date, date]:
    return day, day


def _week(day: date) -> tuple[date, date]:
    return day - timedelta(day.weekday()), day + timedelta(6 - day.weekday())


def _month(day: date) -> tuple[date, date]:
    return day.replace(day=1), (day.replace(day=28) + timedelta(4)).replace(day=1) - timedelta(1)


_PERIODS = {"day": _day, "week": _week, "month": _month}


class Bar(NamedTuple):
    first: date
    last: date
    label: str
    """Empty for most, so that the labels have room."""
    text: str
    segments: list[tuple[int, float, float]]
    """Each with its colour, and its top and height in percent."""


class Bars(NamedTuple):
    period: str
    bars: list[Bar | None]
    """None marks a long pause."""
    width: float
    """Of each bar's slot, in percent."""
    ticks: list[tuple[float, str]]
    legend: list[str]


class Cell(NamedTuple):
    column: int
    row: int
    shade: int
    text: str


class Grid(NamedTuple):
    """It has a row for each day of the week."""

    name: str
    columns: int
    labels: dict[int, str]
    cells: list[Cell]


def bars(amounts: Iterable[tuple[date, str, float | None]], *, in_dollars: bool = False) -> Bars | None:
    """From rows of day, name and amount. None if no amount is above 0."""
    rows = [(day, name, amount) for day, name, amount in amounts if amount]
    if not rows:
        return None
    choices = [(period, _slots({day for day, _, _ in rows}, bounds)) for period, bounds in _PERIODS.items()]
    period, slots = next((choice for choice in choices if len(choice[1]) <= _MOST_BARS), choices[-1])
    totals = defaultdict[str, float](float)
    for _, name, amount in rows:
        totals[name] += amount
    named = sorted(totals, key=lambda name: (-totals[name], name))[: _COLOURS - (len(totals) > _COLOURS)]
    legend = named + ["all others"] * (len(totals) > len(named))
    stacks = defaultdict[date, list[float]](lambda: [0.0] * len(legend))
    for day, name, amount in rows:
        stacks[_PERIODS[period](day)[0]][named.index(name) if name in named else -1] += amount
    step = _round_step(max(map(sum, stacks.values())) / 4, whole=not in_dollars)
    steps = math.ceil(max(map(sum, stacks.values())) / step)
    as_text, every, drawn = dollars if in_dollars else compact, math.ceil(max(len(slots), _FEWEST_SLOTS) / _LABELS), []
    next_label = 0
    for at, slot in enumerate(slots):
        drawn.append(slot and _bar(slot, period, stacks[slot[0]], legend, step * steps, as_text, at >= next_label))
        if slot and at >= next_label:
            next_label = at + every
    ticks = [(100 - 100 * n / steps, _price(n * step) if in_dollars else compact(n * step)) for n in range(steps + 1)]
    return Bars(period, drawn, 100 / max(len(slots), _FEWEST_SLOTS), ticks, legend)


def _slots(days: set[date], bounds: Callable[[date], tuple[date, date]]) -> list[tuple[date, date] | None]:
    slots: list[tuple[date, date] | None] = []
    last = None
    for filled in sorted(set(map(bounds, days))):
        pause: list[tuple[date, date]] = []
        while last and len(pause) <= _LONGEST_PAUSE and (last := bounds(last[1] + timedelta(1))) != filled:
            pause.append(last)
        slots += [None] if len(pause) > _LONGEST_PAUSE else pause
        slots.append(last := filled)
    return slots


def _bar(
    slot: tuple[date, date],
    period: str,
    stack: list[float],
    legend: list[str],
    top: float,
    as_text: Callable[[float], str],
    is_labelled: bool,
) -> Bar:
    label = f"{slot[0]:%Y-%m}" if period == "month" else str(slot[0])
    lines = [f"{'Week of ' * (period == 'week')}{label}: {as_text(sum(stack))}"]
    lines += [f"{name}: {as_text(amount)}" for name, amount in zip(legend, stack, strict=True) if amount]
    segments = [
        (n, 100 - 100 * sum(stack[: n + 1]) / top, 100 * amount / top) for n, amount in enumerate(stack) if amount
    ]
    return Bar(*slot, label * is_labelled, "\n".join(lines), segments)


def _round_step(least: float, *, whole: bool) -> float:
    power = 10.0 ** math.floor(math.log10(max(least, 1) if whole else least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def _price(amount: float) -> str:
    return f"${amount:,.0f}" if amount % 1 == 0 else f"${amount:,.2f}" if amount >= 0.01 else f"${amount:.2g}"


def calendars(per_day: Mapping[date, int], unit: str) -> list[Grid]:
    """One for each year that has anything."""
    most, grids = max(per_day.values(), default=0), []
    for year in sorted({day.year for day in per_day}):
        first = date(year, 1, 1)
        days = [first + timedelta(offset) for offset in range((date(year + 1, 1, 1) - first).days)]
        weeks = {day: (offset + first.weekday()) // 7 for offset, day in enumerate(days)}
        cells = [_cell(weeks[day], day.weekday(), per_day.get(day, 0), most, f"{unit} on {day}") for day in days]
        grids.append(Grid(str(year), 54, {weeks[day]: f"{day:%b}" for day in days if day.day == 1}, cells))
    return grids


def hours_by_weekday(counts: Iterable[tuple[int, int, int]], unit: str) -> Grid:
    """From rows of ISO weekday, hour and count."""
    found = {(hour, weekday - 1): count for weekday, hour, count in counts}
    most = max(found.values(), default=0)
    cells = [_cell(hour, day, found.get((hour, day), 0), most, unit) for hour in range(24) for day in range(7)]
    return Grid("", 24, {hour: f"{hour:02}" for hour in range(24)}, cells)


def _cell(column: int, row: int, count: int, most: int, unit: str) -> Cell:
    return Cell(column, row, math.ceil(_SHADES * math.sqrt(count / most)) if count else 0, f"{count:,} {unit}")
