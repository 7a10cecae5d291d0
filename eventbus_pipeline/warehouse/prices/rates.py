"""A model's rates, cut so that exactly one applies to any request."""

from collections.abc import Iterable
from itertools import pairwise

import msgspec

from eventbus_pipeline.contract.times import DAY_MS


class Rate(msgspec.Struct, frozen=True, kw_only=True):
    """Dollars for a million tokens of each kind, and the requests to which that applies. None is an open end."""

    origin: str
    priced_as: str
    input: float
    output: float
    cache_read: float
    cache_write: float
    cache_write_1h: float
    request: float = 0.0
    """Dollars for the request itself."""
    from_ms: int | None = None
    until_ms: int | None = None
    from_ms_of_day: int = 0
    until_ms_of_day: int = DAY_MS
    above_tokens: int | None = None
    up_to_tokens: int | None = None
    """These two bound the request's whole input, cached or not."""


def stretches(edges: Iterable[int]) -> list[tuple[int | None, int | None]]:
    """The stretches into which the edges cut a line without ends."""
    return list(pairwise([None, *sorted(set(edges)), None]))


def model_and_tariff(key: str) -> tuple[str, str]:
    """A key names what has rates of its own: a model, and after a tab its tariff."""
    model, tab, tariff = key.rpartition("\t")
    return (model, tariff) if tab else (key, "")


def overlaid(listed: list[Rate], own: list[Rate]) -> list[Rate]:
    """The user's rates from their first day on, and the listed ones before it."""
    if not own:
        return listed
    if (begin := own[0].from_ms) is None:
        return own
    earlier = [rate for rate in listed if rate.from_ms is None or rate.from_ms < begin]
    return [*(msgspec.structs.replace(rate, until_ms=min(rate.until_ms or begin, begin)) for rate in earlier), *own]
