"""The report's charts, each as an SVG image in a data URL."""

import base64
import io
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

_WIDTH = 11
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


def volume(counts: list[tuple[date, str, int]], unit: str) -> str:
    """Stacked bars from rows of day, name and count: by day over a short span, else by month."""
    first, last = min(row[0] for row in counts), max(row[0] for row in counts)
    form, period = ("%Y-%m-%d", "day") if (last - first).days <= 92 else ("%Y-%m", "month")
    periods = list(dict.fromkeys(f"{first + timedelta(n):{form}}" for n in range((last - first).days + 1)))
    totals: Counter[str] = Counter()
    for _, name, count in counts:
        totals[name] += count
    shown = len(_COLOURS) - (len(totals) > len(_COLOURS))
    series: dict[str | None, Counter[str]] = {name: Counter() for name, _ in totals.most_common(shown)}
    for day, name, count in counts:
        series.setdefault(name if name in series else None, Counter())[f"{day:{form}}"] += count
    figure = Figure((_WIDTH, 2.9), layout="constrained")
    axes, base, bars = figure.subplots(), np.zeros(len(periods)), []
    for values, colour in zip(series.values(), _COLOURS, strict=False):
        heights = [values[name] for name in periods]
        bars.append(axes.bar(range(len(periods)), heights, bottom=base, color=colour))
        base = base + heights
    step = -(-len(periods) // 9)
    axes.set_xticks(range(0, len(periods), step), periods[::step])
    axes.set(ylabel=f"{unit} a {period}", xlim=(-1, max(len(periods), 8)), ylim=(0, base.max() * 1.05))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.spines[["top", "right"]].set_visible(False)
    labels = ["all others" if name is None else "".join(filter(str.isprintable, name))[:32] for name in series]
    axes.legend(bars, labels, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return _image(figure)
