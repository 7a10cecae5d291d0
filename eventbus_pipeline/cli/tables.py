"""Rows as a table, CSV or JSON."""

import csv
import json
import math
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from itertools import islice
from typing import Any

from eventbus_pipeline.analysis.inert import inert
from eventbus_pipeline.cli.terminal import say

_WIDEST_CELL = 64  # a SHA-256 fits
_MOST_ROWS = 1000
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")

Row = Sequence[Any]


def print_rows(form: str, columns: list[str], rows: Iterable[Row], types: list[str] | None = None) -> None:
    if form == "json":
        _json(columns, rows, types or [""] * len(columns))
    elif form == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(_csv_cell, columns))
        writer.writerows(map(_csv_cell, row) for row in rows)
    elif columns == ["explain_key", "explain_value"]:  # a plan is drawn in lines, which a cell would cut
        for _, plan in rows:
            say(_text(plan))
    else:
        _table(columns, rows)


def _plain(value: object) -> Any:
    """The value in JSON's types."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def _text(value: object) -> str:
    if isinstance(value, dict | list | tuple | bool):
        return json.dumps(_plain(value), ensure_ascii=False)
    return "" if value is None else str(value)


def _json(columns: list[str], rows: Iterable[Row], types: list[str]) -> None:
    names = [name if name not in columns[:at] else f"{name}_{at}" for at, name in enumerate(columns)]
    opening = "[\n"
    for row in rows:
        values = [json.loads(v) if kind == "JSON" and v else _plain(v) for v, kind in zip(row, types, strict=True)]
        sys.stdout.write(opening + inert(json.dumps(dict(zip(names, values, strict=True)), ensure_ascii=False)))
        opening = ",\n"
    print("[]" if opening == "[\n" else "\n]")


def _csv_cell(value: object) -> str:
    """A spreadsheet takes a cell behind an apostrophe as text."""
    text = "\r\n".join(map(inert, _text(value).split("\r\n")))
    is_formula = isinstance(value, str) and (text.lstrip().startswith(_FORMULA_STARTS) or text.startswith("\t"))
    return f"'{text}" if is_formula else text


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def _cell(value: object, widest: int) -> str:
    text = inert(_text(value)[: widest + 1].replace("\n", "\\n").replace("\t", " "))
    return text if len(text) <= widest else text[: widest - 1] + "…"


def _table(columns: list[str], rows: Iterable[Row]) -> None:
    shown = list(islice(rows, _MOST_ROWS + 1))
    widest = max(_WIDEST_CELL, 200 // max(len(columns), 1))
    cells = [[_cell(value, widest) for value in row] for row in [columns, *shown[:_MOST_ROWS]]]
    widths = [max(_width(row[at]) for row in cells) for at in range(len(columns))]
    numeric = [any(type(row[at]) in (int, float, Decimal) for row in shown) for at in range(len(columns))]
    for row in [cells[0], ["-" * width for width in widths], *cells[1:]]:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        say("  ".join(g + c if right else c + g for c, g, right in zip(row, gaps, numeric, strict=True)).rstrip())
    if len(shown) > _MOST_ROWS:
        say(f"Only the first {_MOST_ROWS:,} rows are shown. --format csv or json gives all, in full.")
