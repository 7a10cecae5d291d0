"""The report's charts, each as an SVG image in a data URL."""

import base64
import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, timedelta

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eventbus_pipeline.analysis.figures import compact

COST = "cost"
"""The unit of a chart whose amounts are dollars."""

_WIDTH = 11
_LABEL_CHARACTERS = 32
_WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
_SHADES = LinearSegmentedColormap.from_list("shades", ["#c6dbef", "#08306b"]).with_extremes(under="#eef0f3")
_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a5195", "#999999"]


@contextmanager
def chart_style() -> Iterator[None]:
    """Names stay text: no mathematics is read into them, and the browser finds a font for them."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({"text.parse_math": False, "svg.fonttype": "none", "font.size": 9})
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


def _image(figure: Figure) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _heat(figure: Figure, panels: list[Axes], grids: list[list[list[float]]], unit: str) -> None:
    most = max(2.0, *(float(np.nanmax(grid)) for grid in grids))
    for axes, grid in zip(panels, grids, strict=True):
        cells = np.ma.masked_invalid(grid)
        mesh = axes.pcolormesh(cells, cmap=_SHADES, norm=PowerNorm(0.6, 1, most), edgecolors="white", linewidth=1.2)
        axes.set_yticks(np.arange(7) + 0.5, _WEEKDAYS, fontsize=8)
        axes.invert_yaxis()
        axes.tick_params(length=0)
        axes.set_frame_on(False)
    bar = figure.colorbar(mesh, ax=panels, label=unit, fraction=0.015, pad=0.01, aspect=12 * len(panels))
    bar.locator = MaxNLocator(4, integer=True)


def calendar(per_day: dict[date, int]) -> str:
    years = sorted({day.year for day in per_day})
    figure = Figure((_WIDTH, 1.65 * len(years)), layout="constrained")
    panels, grids = list(figure.subplots(len(years), squeeze=False)[:, 0]), []
    for axes, year in zip(panels, years, strict=True):
        first = date(year, 1, 1)
        grid = [[np.nan] * 54 for _ in _WEEKDAYS]
        for offset in range((date(year + 1, 1, 1) - first).days):
            day = first + timedelta(offset)
            grid[day.weekday()][(offset + first.weekday()) // 7] = per_day.get(day, 0)
        months = [date(year, month, 1) for month in range(1, 13)]
        axes.set_xticks([((m - first).days + first.weekday()) / 7 + 2 for m in months], [f"{m:%b}" for m in months])
        axes.set_ylabel(str(year), fontweight="bold")
        grids.append(grid)
    _heat(figure, panels, grids, "events")
    return _image(figure)


def hours_by_weekday(counts: list[tuple[int, int, int]]) -> str:
    """From rows of ISO weekday, hour and count."""
    figure, grid = Figure((_WIDTH, 2.6), layout="constrained"), [[0.0] * 24 for _ in _WEEKDAYS]
    for weekday, hour, count in counts:
        grid[weekday - 1][hour] = count
    axes = figure.subplots()
    _heat(figure, [axes], [grid], "messages")
    axes.set_xticks(np.arange(24) + 0.5, [f"{hour:02}" for hour in range(24)])
    return _image(figure)


def volume(counts: Sequence[tuple[date, str, float]], unit: str) -> str:
    """Stacked bars from rows of day, name and amount, of which one at least is above 0.

    A bar is a day over a short span, else a month.
    """
    first, last = min(row[0] for row in counts), max(row[0] for row in counts)
    form, period = ("%Y-%m-%d", "day") if (last - first).days <= 92 else ("%Y-%m", "month")
    periods = list(dict.fromkeys(f"{first + timedelta(n):{form}}" for n in range((last - first).days + 1)))
    totals: dict[str, float] = defaultdict(float)
    for _, name, count in counts:
        totals[name] += count
    shown = sorted(totals, key=lambda name: -totals[name])[: len(_COLOURS) - (len(totals) > len(_COLOURS))]
    series: dict[str | None, dict[str, float]] = {name: defaultdict(float) for name in shown}
    for day, name, count in counts:
        series.setdefault(name if name in series else None, defaultdict(float))[f"{day:{form}}"] += count
    figure = Figure((_WIDTH, 2.9), layout="constrained")
    axes, base, bars = figure.subplots(), np.zeros(len(periods)), []
    for values, colour in zip(series.values(), _COLOURS, strict=False):
        heights = [values[name] for name in periods]
        bars.append(axes.bar(range(len(periods)), heights, bottom=base, color=colour))
        base = base + heights
    step = -(-len(periods) // 9)
    axes.set_xticks(range(0, len(periods), step), periods[::step])
    axes.set(ylabel=f"{unit} a {period}", xlim=(-1, max(len(periods), 8)), ylim=(0, base.max() * 1.05))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=unit != COST))
    axes.yaxis.set_major_formatter(lambda amount, _: _price(amount) if unit == COST else compact(amount))
    axes.spines[["top", "right"]].set_visible(False)
    labels = ["all others" if name is None else _label(name) for name in series]
    axes.legend(bars, labels, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return _image(figure)


def _price(amount: float) -> str:
    return f"${amount:,.0f}" if amount % 1 == 0 else f"${amount:,.2f}" if amount >= 0.1 else f"${amount:.2g}"


def _label(name: str) -> str:
    """A long path keeps its end, which tells it from its neighbours."""
    text = "".join(filter(str.isprintable, name))
    if len(text) <= _LABEL_CHARACTERS:
        return text
    return "…" + text[1 - _LABEL_CHARACTERS :] if re.match(r"/|\w:", text) else text[:_LABEL_CHARACTERS]
