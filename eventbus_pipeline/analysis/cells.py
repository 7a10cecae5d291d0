"""The values of a row as JSON, CSV and text."""

import json
import math
from collections.abc import Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any

from eventbus_pipeline.analysis.inert import inert

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def as_object(columns: Sequence[str], row: Sequence[Any], types: Sequence[str] | None = None) -> dict[str, Any]:
    """A column whose name an earlier one has gets its number."""
    names = [name if name not in columns[:at] else f"{name}_{at}" for at, name in enumerate(columns)]
    kinds = types or [""] * len(columns)
    values = [json.loads(v) if kind == "JSON" and v else _plain(v) for v, kind in zip(row, kinds, strict=True)]
    return dict(zip(names, values, strict=True))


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


def as_text(value: object) -> str:
    if isinstance(value, dict | list | tuple | bool):
        return json.dumps(_plain(value), ensure_ascii=False)
    return "" if value is None else str(value)


def csv_cell(value: object) -> str:
    """A spreadsheet takes a cell behind an apostrophe as text."""
    text = "\r\n".join(map(inert, as_text(value).split("\r\n")))
    is_formula = isinstance(value, str) and (text.lstrip().startswith(_FORMULA_STARTS) or text.startswith("\t"))
    return f"'{text}" if is_formula else text
