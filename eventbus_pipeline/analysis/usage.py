"""Tokens and cost, added up by any keys."""

from typing import Any, NamedTuple

from duckdb import DuckDBPyConnection

from eventbus_pipeline.analysis.charts import Bars, bars
from eventbus_pipeline.analysis.choices import unknown_choice
from eventbus_pipeline.analysis.figures import cost_of
from eventbus_pipeline.analysis.filters import Filters, local_time, on_requests
from eventbus_pipeline.analysis.remembering import remembered

_PERIODS = {"day": "local", "week": "CAST(date_trunc('week', local) AS DATE)", "month": "strftime(local, '%Y-%m')"}
KEYS = _PERIODS | {
    "project": "project_name",
    "branch": "git_branch",
    "model": "model",
    "source": "source_system",
    "owner": "owner",
    "machine": "machine",
    "conversation": "conversation_id",
}
UNNAMED = "not named"
SUMS = """sum(input_tokens), sum(output_tokens), sum(cache_read_tokens), sum(cache_write_tokens),
    CAST(sum(CAST(cost_usd AS DECIMAL(18, 12))) AS DOUBLE) AS cost, sum(unpriced_tokens) AS unpriced"""
"""A `Spent`, from rows of `model_requests`."""


class Spent(NamedTuple):
    """The columns of that name in the view `model_usage`."""

    input_tokens: int | None = None
    output_tokens: int | None = None
    cache_read_tokens: int | None = None
    cache_write_tokens: int | None = None
    cost_usd: float | None = None
    unpriced_tokens: int | None = None

    @property
    def counts(self) -> list[int]:
        return [count or 0 for count in self[:4]]

    @property
    def short_cost(self) -> str:
        return cost_of(self.cost_usd, self.unpriced_tokens)


class Usage(NamedTuple):
    by: tuple[str, ...]
    rows: dict[tuple[Any, ...], Spent]
    """By the values of the keys: in the order of time, and else the dearest first."""
    total: Spent
    unpriced_models: list[str]

    @property
    def columns(self) -> list[str]:
        return [*self.by, *Spent._fields]

    def flat(self) -> list[tuple[Any, ...]]:
        return [(*keys, *spent) for keys, spent in self.rows.items()]


def keys_named(text: str) -> tuple[str, ...]:
    keys = tuple(dict.fromkeys(key.strip().lower() for key in text.split(",")))
    if wrong := [key for key in keys if key not in KEYS]:
        raise unknown_choice("--by", wrong[0], KEYS)
    return keys


@remembered
def usage(connection: DuckDBPyConnection, filters: Filters, by: tuple[str, ...]) -> Usage:
    """A week is named by its Monday. Each request counts on the day on which it was answered."""
    local = f"CAST({local_time(filters.zone)} AS DATE)"
    names = ", ".join(f"by_{key}" for key in by)
    in_time = "".join(f"by_{key}, " for key in by if key in _PERIODS)
    total, *rows = connection.execute(
        f"""SELECT {names}, {SUMS}, list(DISTINCT coalesce(model, 'an unnamed model')) FILTER (unpriced_tokens > 0)
        FROM (
            SELECT *, {local} AS local, {", ".join(f"{KEYS[key]} AS by_{key}" for key in by)}
            FROM model_requests WHERE {on_requests(connection, filters)}
        )
        GROUP BY GROUPING SETS ((), ({names}))
        ORDER BY grouping(by_{by[0]}) DESC, {in_time} cost DESC NULLS LAST, unpriced DESC, {names}"""
    ).fetchall()
    spent = {row[: len(by)]: Spent(*row[len(by) : -1]) for row in rows}
    return Usage(by, spent, Spent(*total[len(by) : -1]), sorted(total[-1] or []))


def usage_chart(connection: DuckDBPyConnection, filters: Filters, key: str, *, in_dollars: bool = True) -> Bars | None:
    """Cost, or all tokens, over time and by the key."""
    rows = usage(connection, filters, ("day", key)).rows.items()
    amounts = (
        (day, name or UNNAMED, spent.cost_usd if in_dollars else sum(spent.counts)) for (day, name), spent in rows
    )
    return bars(amounts, in_dollars=in_dollars)
