"""The lines of a `.jsonl` chat after the first. Each changes the value at a path of keys and indexes."""

from typing import Any

from eventbus_pipeline.contract.json_input import as_count, as_list

WHOLE, SET, APPEND, REMOVE = range(4)


def apply(chat: dict[str, Any], kind: int, path: list[Any], change: dict[str, Any]) -> None:
    """Raises `LookupError` or `TypeError` if the path leads nowhere."""
    holder: Any = chat
    *above, last = path
    for step in above:
        holder = holder[step]
    if not isinstance(holder, dict if isinstance(last, str) else list):
        raise TypeError
    if kind == APPEND:
        items = as_list(holder.get(last) if isinstance(holder, dict) else holder[last])
        holder[last] = items[: as_count(change["i"]) if change.get("i") is not None else None] + as_list(
            change.get("v")
        )
    elif isinstance(holder, list) and last == len(holder):
        holder.append(change.get("v"))
    else:
        holder[last] = change.get("v") if kind == SET else None
