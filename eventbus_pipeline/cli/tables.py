"""Rows as a table, CSV or JSON."""

import csv
import json
import os
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import Any

from eventbus_pipeline.analysis.cells import as_object, as_text, csv_cell
from eventbus_pipeline.analysis.inert import inert
from eventbus_pipeline.cli.terminal import say

_WIDEST_CELL = 64  # a SHA-256 fits
_NARROWEST, _NARROWEST_MAIN = 12, 24
"""Columns are left out before a text is cut shorter than this."""
_MAIN = ("title", "path", "content")
_MOST_ROWS = 1000
_GAP = "  "

Row = Sequence[Any]


class Whole(str):
    """A cell that is never cut."""


class Figure(Whole):
    """A number as text. It stands to the right."""


class Tail(str):
    """A cell that keeps its end when it is cut, as a path should."""


def screen_width() -> int | None:
    """None for a pipe, unless `COLUMNS` is set."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() or os.environ.get("COLUMNS") else None


def print_rows(form: str, columns: Sequence[str], rows: Iterable[Row], types: list[str] | None = None) -> None:
    if form == "json":
        opening = "[\n"
        for row in rows:
            sys.stdout.write(opening + inert(json.dumps(as_object(columns, row, types), ensure_ascii=False)))
            opening = ",\n"
        print("[]" if opening == "[\n" else "\n]")
    elif form == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(csv_cell, columns))
        writer.writerows(map(csv_cell, row) for row in rows)
    elif columns == ["explain_key", "explain_value"]:  # a plan is drawn in lines, which a cell would cut
        for _, plan in rows:
            say(as_text(plan))
    else:
        shown = list(islice(rows, _MOST_ROWS + 1))
        if left_out := print_table(columns, shown[:_MOST_ROWS], spare=range(len(columns) - 1, 0, -1)):
            print_note(f"No room for {', '.join(left_out)}. Choose fewer columns, or --format csv or json.")
        if len(shown) > _MOST_ROWS:
            print_note(f"Only the first {_MOST_ROWS:,} rows are shown. --format csv or json gives all, in full.")


def print_note(text: str) -> None:
    say(textwrap.fill(text, screen_width() or len(text), break_on_hyphens=False, break_long_words=False))


def print_table(
    columns: Sequence[str],
    rows: Sequence[Row],
    *,
    spare: Iterable[int] = (),
    total: Row | None = None,
) -> list[str]:
    """To fit the screen, texts are cut, and then the `spare` columns are left out in turn. Returns their names."""
    values = list(zip(columns, *rows, *([total] if total else []), strict=True))
    screen = screen_width()
    widest = screen or max(_WIDEST_CELL, 200 // max(len(columns), 1))
    cells = [[_cell(value, widest) for value in column] for column in values]
    widths = [max(map(width_of, column)) for column in cells]
    floors = [
        width
        if any(isinstance(value, Whole | int | float | Decimal | date) for value in column)
        else min(width, _NARROWEST_MAIN if column[0] in _MAIN else _NARROWEST)
        for column, width in zip(values, widths, strict=True)
    ]
    kept = list(range(len(columns)))
    if screen:
        for at in spare:
            if sum(floors[n] + len(_GAP) for n in kept) - len(_GAP) > screen:
                kept.remove(at)
        for _ in range(sum(widths[n] + len(_GAP) for n in kept) - len(_GAP) - screen):
            at = max(kept, key=lambda n: (widths[n] > floors[n], widths[n]))
            widths[at] = max(widths[at] - 1, floors[at])
    drawn = [_column(values[at], cells[at], widths[at], total is not None) for at in kept]
    for line in zip(*drawn, strict=True):
        say(_GAP.join(line).rstrip())
    return [name for at, name in enumerate(columns) if at not in kept]


def width_of(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def cut_to(text: str, width: int, *, keep_end: bool = False) -> str:
    if width_of(text) <= width:
        return text
    kept = (text[::-1] if keep_end else text)[: width - 1]
    while kept and width_of(kept) > width - 1:
        kept = kept[:-1]
    return "…" + kept[::-1] if keep_end else kept + "…"


def _cell(value: object, widest: int) -> str:
    text = as_text(value) if isinstance(value, Tail | Whole) else as_text(value)[: 2 * widest]
    text = inert(text.replace("\n", "\\n").replace("\t", " "))
    return text if isinstance(value, Whole) else cut_to(text, widest, keep_end=isinstance(value, Tail))


def _column(values: Row, cells: list[str], width: int, has_total: bool) -> list[str]:
    is_numeric, lines = any(type(value) in (int, float, Decimal, Figure) for value in values), []
    for value, cell in zip(values, cells, strict=True):
        text = cut_to(cell, width, keep_end=isinstance(value, Tail))
        gap = " " * (width - width_of(text))
        lines.append(gap + text if is_numeric else text + gap)
    if has_total:
        lines.insert(-1, "-" * width)
    return [lines[0], "-" * width, *lines[1:]]
