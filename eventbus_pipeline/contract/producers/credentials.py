"""Finding and masking the credentials in a JSON value: within its strings, and under its keys."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from eventbus_pipeline.contract.producers.secret_names import is_secret, may_name_a_secret
from eventbus_pipeline.contract.producers.secret_text import NAMED, credentials_in

MASK = "[REDACTED]"


def leaves(value: object) -> Iterator[object]:
    """Every string, number, boolean and null in a JSON value, without the keys."""
    pending = [value]
    while pending:
        item = pending.pop()
        if isinstance(item, dict | list):
            pending += item.values() if isinstance(item, dict) else item
        else:
            yield item


def credential_in(value: object) -> str | None:
    """The kind of a credential in a JSON value, in words that do not give it away."""
    pending = [value]
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            if found := next(credentials_in(item), None):
                return found.kind
        elif isinstance(item, dict | list):
            for key, inner, is_named in _entries(item):
                if is_named:
                    return NAMED
                pending += [key, inner]
    return None


def masked(value: Any) -> Any:
    """A copy in which each credential is replaced."""
    if isinstance(value, str):
        return _masked_text(value)
    if not isinstance(value, dict | list):
        return value
    copy: dict[Any, Any] = {}
    for key, item, is_named in _entries(value):  # a comprehension would take a second stack frame for each level
        shown = _masked_key(key) if isinstance(key, str) else key
        if shown in copy:  # two keys that were credentials
            shown = f"{shown} {len(copy)}"
        copy[shown] = MASK if is_named else masked(item)
    return copy if isinstance(value, dict) else list(copy.values())


def _entries(holder: dict[str, Any] | list[Any]) -> Iterator[tuple[str | int, Any, bool]]:
    """Each key or index with its value, and whether the name that the value stands under makes it a credential."""
    if isinstance(holder, list):  # ["--password", "..."]
        for at, item in enumerate(holder):
            option = holder[at - 1] if at else None
            is_argument = isinstance(option, str) and option.startswith("--") and isinstance(item, str)
            yield at, item, is_argument and "=" not in str(option) and item[:1] != "-" and _is_named(option, item)
        return
    label = holder.get("name") or holder.get("key") or holder.get("Name") or holder.get("Key")
    for key, item in holder.items():  # {"name": "password", "value": "..."}
        yield key, item, _is_named(key, item) or (key in ("value", "Value") and _is_named(label, item))


def _is_named(name: object, value: object) -> bool:
    return isinstance(name, str) and may_name_a_secret(name) and any(is_secret(name, leaf) for leaf in leaves(value))


def _masked_text(text: str) -> str:
    parts, done = [], 0
    for start, end, _ in sorted(credentials_in(text)):
        if start >= done:
            parts += [text[done:start], MASK]
        done = max(done, end)
    return "".join(parts) + text[done:]


_masked_key = lru_cache(maxsize=256)(_masked_text)
