"""List prices, from the data that the package genai-prices carries. Its updater, which downloads, is never started.

Pricing a million requests with `calc_price` would take minutes. But a price is linear in the tokens between one date,
time of day or context size at which it changes and the next, so a few calls give the rates for each such stretch.
"""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time
from decimal import Decimal
from itertools import pairwise
from typing import Any

import msgspec
from genai_prices import Usage, calc_price
from genai_prices.types import (
    ModelPrice,
    PriceCalculation,
    StartDateConstraint,
    TieredPrices,
    TimeOfDateConstraint,
)

from eventbus_pipeline.contract.times import DAY_MS, start_ms
from eventbus_pipeline.warehouse.prices.rates import Rate, model_and_tariff, stretches

_MILLION = 1_000_000
_PROVIDERS = {"amazon-bedrock": "aws", "gcp.gen_ai": "google", "google-vertex": "google", "x_ai": "x-ai"}
"""Names that the package does not match by itself."""
_BY_THE_NAME = {
    "litellm": re.compile("/"),
    "aws": re.compile(r"(^|\.)(amazon|anthropic|cohere|meta|mistral)\."),
    "google": re.compile(r"@\d"),
    "openai": re.compile("^(text-embedding|codex)-"),
}


def listed_rates(key: str) -> list[Rate]:
    """Empty if the package does not know the model, or does not price it by the token."""
    model, tariff = model_and_tariff(key)
    provider, _, speed = tariff.partition(" ")
    if model.endswith(":free"):  # OpenRouter's mark. By its name alone the model would get its maker's price
        free = dict.fromkeys(("input", "output", "cache_read", "cache_write", "cache_write_1h"), 0.0)
        return [msgspec.convert(free | {"origin": "genai-prices", "priced_as": f"openrouter/{model}"}, Rate)]
    found, context = _find(model, provider), {"speed": speed} if speed else None
    if found is None:
        return []
    prices = found.model.prices
    conditions = [price.constraint for price in prices] if isinstance(prices, list) else []
    conditions += [variant.constraint for variant in found.model.price_variants or () if context]
    days = [start_ms(c.start_date.isoformat()) for c in conditions if isinstance(c, StartDateConstraint)]
    clocks = [
        _ms_of_day(t) for c in conditions if isinstance(c, TimeOfDateConstraint) for t in (c.start_time, c.end_time)
    ]
    rates = []
    for from_ms, until_ms in stretches(days):
        for opens, closes in pairwise(sorted({0, *clocks, DAY_MS})):
            price = found.model.get_prices(datetime.fromtimestamp(((from_ms or 0) + opens) / 1000, UTC), context)
            tiers = [
                tier.start for item in vars(price).values() if isinstance(item, TieredPrices) for tier in item.tiers
            ]
            rates += [
                Rate(
                    origin="genai-prices",
                    priced_as=f"{found.provider.id}/{found.model.id}",
                    from_ms=from_ms,
                    until_ms=until_ms,
                    from_ms_of_day=opens,
                    until_ms_of_day=closes,
                    above_tokens=above,
                    up_to_tokens=up_to,
                    **_slopes(price, context=(above or 0) + 1),
                )
                for above, up_to in stretches(tiers)
                if _is_by_the_token(price)
            ]
    return rates


def _find(model: str, named: str) -> PriceCalculation | None:
    """Under the provider that the source names, else by its name alone, else where names have that form."""
    guessed = [provider for provider, form in _BY_THE_NAME.items() if form.search(model)]
    for provider in (*[_PROVIDERS.get(named, named)] * bool(named), None, *guessed):
        with suppress(LookupError):
            return calc_price(Usage(), model, provider_id=provider)
    return None


def _is_by_the_token(price: ModelPrice) -> bool:
    """A free model lists no price at all. One that lists only a price for seconds or pages says nothing of tokens."""
    listed = {name for name, value in vars(price).items() if value is not None}
    return not listed or bool(listed & {"input_mtok", "output_mtok"})


def _ms_of_day(clock: time) -> int:
    return round(datetime.combine(date(1970, 1, 2), clock, clock.tzinfo or UTC).timestamp() * 1000) % DAY_MS


def _slopes(price: ModelPrice, context: int) -> dict[str, Any]:
    """The fields of a `Rate` that are prices, for requests with this many tokens of input."""

    def cost(**tokens: int) -> Decimal:
        return price.calc_price(Usage(**tokens))["total_price"]

    def for_input(*kinds: str) -> float:
        return float((cost(input_tokens=context, **dict.fromkeys(kinds, context)) - cost()) * _MILLION / context)

    return {
        "input": for_input(),
        "output": float(cost(input_tokens=context, output_tokens=_MILLION) - cost(input_tokens=context)),
        "cache_read": for_input("cache_read_tokens"),
        "cache_write": for_input("cache_write_tokens", "cache_write_5m_tokens"),
        "cache_write_1h": for_input("cache_write_tokens", "cache_write_1h_tokens"),
        "request": float(cost()),
    }
