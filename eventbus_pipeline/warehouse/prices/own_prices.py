"""Reads the user's own prices. docs/cost.md describes the file."""

import re
import tomllib
from datetime import date, datetime
from itertools import pairwise
from typing import Any, NamedTuple

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, UnknownVersionError, unknown_version
from eventbus_pipeline.contract.times import as_day, start_ms
from eventbus_pipeline.contract.utf8 import as_utf8
from eventbus_pipeline.storage.folder import OWN_PRICES
from eventbus_pipeline.warehouse.prices.rates import Rate, model_and_tariff

_VERSION = "prices.v1"
_KINDS = ("input", "output", "cache_read", "cache_write", "cache_write_1h")
_KEYS = ("model", *_KINDS, "from", "above_tokens")
_HIGHEST = 1_000_000


class Entry(NamedTuple):
    """One `[[price]]` of the file."""

    model: str
    from_ms: int | None
    above_tokens: int | None
    dollars: dict[str, Any]


def read_entries(data: bytes) -> list[Entry]:
    """Raises an error that names each faulty entry."""
    document = _document(data)
    if (version := document.pop("schema_version", _VERSION)) != _VERSION:
        raise UnknownVersionError(unknown_version(version, _VERSION, OWN_PRICES))
    tables = document.pop("price", [])
    if document or not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        stray = next(iter(document), "price")
        raise EventBusError(_fault(f"{stray!r} is out of place. Begin each price with the line [[price]]."))
    entries: dict[int, Entry] = {}
    faults, seen = [], set[tuple[object, ...]]()
    for number, table in enumerate(tables, 1):
        try:
            entries[number] = entry = _entry(_lower(table))
            if entry[:3] in seen:
                raise ValueError("An earlier price has the same model, from and above_tokens.")
            seen.add(entry[:3])
        except ValueError as error:
            faults.append(_fault(f"Price {number}: {error}"))
    faults = faults or [
        _fault(f"Price {number}: Add a price with the same model and from, and without above_tokens.")
        for number, entry in entries.items()
        if (entry.model, entry.from_ms, None) not in seen
    ]
    if faults:
        raise EventBusError(*faults)
    return list(entries.values())


def own_rates(entries: list[Entry], key: str) -> list[Rate]:
    """Oldest first, and the same in every tariff. Of the names that fit, the model's own wins, else the longest."""
    model = model_and_tariff(key)[0]
    names = [entry.model for entry in entries if _fits(entry.model, model.strip().lower())]
    name = max(names, key=lambda name: ("*" not in name, len(name)), default=None)
    mine = [entry for entry in entries if entry.model == name]
    rates = []
    for from_ms, until_ms in pairwise([*sorted({entry.from_ms for entry in mine}, key=_open_first), None]):
        tiers = {entry.above_tokens: entry for entry in mine if entry.from_ms == from_ms}
        rates += [
            Rate(
                origin=OWN_PRICES,
                priced_as=tiers[above].model,
                from_ms=from_ms,
                until_ms=until_ms,
                above_tokens=above,
                up_to_tokens=up_to,
                **tiers[above].dollars,
            )
            for above, up_to in pairwise([*sorted(tiers, key=_open_first), None])
        ]
    return rates


def _open_first(bound: int | None) -> tuple[bool, int]:
    return bound is not None, bound or 0


def _fits(name: str, model: str) -> bool:
    return re.fullmatch(".*".join(map(re.escape, name.split("*"))), model) is not None


def _fault(message: str, line: int | None = None) -> Fault:
    remedy = f"Correct {OWN_PRICES} in the data folder, or move it away, and try again. No event is lost."
    return Fault(Code.MALFORMED_INPUT, message, remedy, source_uri=OWN_PRICES, line=line)


def _document(data: bytes) -> dict[str, Any]:
    try:
        # A byte that is no UTF-8 does no harm in a comment. In a name it is refused later.
        text = b"".join(as_utf8([data])).decode(errors="replace")
        return _lower(tomllib.loads(re.sub(r"\r+\n?", "\n", text).replace("\xa0", " ")))
    except EventBusError as error:
        raise EventBusError(_fault(error.faults[0].message)) from None
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        hint = 'Write a name in straight quotes, as "gpt-5", and a number with a point and no unit, as 1.25.'
        raise EventBusError(_fault(f"This is not TOML: {error}. {hint}", int(line[1]) if line else None)) from None
    except (ValueError, RecursionError) as error:
        raise EventBusError(_fault(str(error))) from None


def _lower(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {key.strip().lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise ValueError("Two keys differ only in their letter case. Spell them alike, or remove one.")
    return lowered


def _entry(table: dict[str, Any]) -> Entry:
    if unknown := [key for key in table if key not in _KEYS]:
        raise ValueError(f"{unknown[0]!r} is unknown. The keys are {', '.join(_KEYS)}.")
    if missing := [key for key in ("model", "input", "output") if key not in table]:
        raise ValueError(f"{missing[0]!r} is missing.")
    model, above = table["model"], table.get("above_tokens", 0)
    if not isinstance(model, str) or not model.strip() or "\ufffd" in model:
        raise ValueError(f"model is {model!r}, and must be a name in quotes, saved as UTF-8.")
    if type(above) is not int or not 0 <= above < 1 << 53:
        raise ValueError(f"above_tokens is {above!r}, and must be a whole number.")
    dollars = {kind: _dollars(kind, table[kind]) for kind in _KINDS if kind in table}
    dollars.setdefault("cache_read", dollars["input"])
    dollars.setdefault("cache_write", dollars["input"])
    dollars.setdefault("cache_write_1h", dollars["cache_write"])
    return Entry(model.strip().lower(), _from_ms(table.get("from")), above or None, dollars)


def _dollars(kind: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= _HIGHEST:
        raise ValueError(f"{kind} is {value!r}, and must be a number from 0 to {_HIGHEST:,}, without quotes.")
    return float(value)


def _from_ms(value: object) -> int | None:
    if value is None:
        return None
    if isinstance(value, datetime) or not isinstance(value, date | str):
        raise ValueError(f"from is {value}, and must be a day, as 2026-01-31.")
    return start_ms(as_day(value))
