"""Cuts an answer to a size that an agent can take in, and says how to get the rest."""

import json
from collections.abc import Iterable
from typing import Any

from eventbus_pipeline.analysis.inert import inert

MOST_CHARACTERS = 16_000
_CELL_CHARACTERS = 2000
_CUT = "… [cut: {:,} more characters]"


def part_of_rows(rows: Iterable[dict[str, Any]], offset: int, limit: int, **more: object) -> str:
    """`rows` begin at `offset`. If there are more than fit, `next_offset` names the first that was left out."""
    taken: list[dict[str, Any]] = []
    answer = {"rows": taken, "next_offset": None, **more}
    size = len(_as_json(answer)) + 100
    for row in rows:
        fitted = _fitted(row, MOST_CHARACTERS // 2)
        size += len(_as_json(fitted)) + 1
        if len(taken) == limit or (taken and size > MOST_CHARACTERS):
            following = offset + len(taken)
            answer |= {"next_offset": following, "more": f"Call again with offset={following} for the next rows."}
            break
        taken.append(fitted)
    return _as_json(answer)


def part_of_text(text: str, offset: int) -> str:
    end = offset + MOST_CHARACTERS - 100
    if end >= len(text):
        return text[offset:] or f"[The text has only {len(text)} characters.]"
    end = text.rfind("\n", end - 500, end) + 1 or end
    return f"{text[offset:end]}\n[{len(text) - end} more characters. Call again with offset={end} for the next part.]"


def _fitted(row: dict[str, Any], room: int) -> dict[str, Any]:
    """Long cells are cut. Of a row that is too wide even so, the last columns go."""
    fitted: dict[str, Any] = {}
    for name, value in row.items():
        text = value if isinstance(value, str) else _as_json(value)
        if len(text) > _CELL_CHARACTERS:
            value = text[:_CELL_CHARACTERS] + _CUT.format(len(text) - _CELL_CHARACTERS)
        if (room := room - len(_as_json({name: value}))) < 0:
            return fitted | {"…": f"No room for {len(row) - len(fitted)} more columns. Ask for fewer."}
        fitted[name] = value
    return fitted


def _as_json(value: object) -> str:
    return inert(json.dumps(value, ensure_ascii=False, separators=(",", ":")))
