"""What each turn of a conversation took. A turn is a prompt with all that answers it, a sub-agent's work too."""

from collections import defaultdict
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from eventbus_pipeline.analysis.conversation import Conversation, ShownEvent
from eventbus_pipeline.analysis.filters import Filters, on_requests, text_literal
from eventbus_pipeline.analysis.remembering import remembered
from eventbus_pipeline.analysis.usage import Spent


class TurnFigures(NamedTuple):
    spent: Spent
    seconds: float
    """From the prompt to the last that the model or a tool wrote."""


def turn_figures(
    connection: DuckDBPyConnection, conversation: Conversation, filters: Filters
) -> dict[str, TurnFigures]:
    """By the id of each turn's first event. Only the requests that pass the filters count."""
    requests = _requests(connection, *conversation.header.key, filters)
    beginnings: dict[str | None, ShownEvent] = {}
    latest, spent, seconds = None, defaultdict[str, list[Spent]](list), dict[str, float]()
    for place, event in enumerate(conversation.events, 1):
        if latest is None or event.kind == "prompt":
            latest = beginnings[event.event_id] = event
        first = beginnings.setdefault(event.event_id, beginnings.get(event.parent_event_id, latest))
        spent[first.event_id] += requests.get(place, [])
        if event.role in ("assistant", "tool") and event.on_latest_branch == first.on_latest_branch:
            seconds[first.event_id] = max(seconds.get(first.event_id, 0), (event.ts - first.ts).total_seconds())
    return {first: TurnFigures(_sum(found), seconds.get(first, 0)) for first, found in spent.items()}


def dearest(figures: dict[str, TurnFigures]) -> str | None:
    """By cost, and where that is unknown by tokens."""
    counted = {first: (spent.cost_usd or 0, sum(spent.counts)) for first, (spent, _) in figures.items()}
    return max((first for first in counted if any(counted[first])), key=counted.__getitem__, default=None)


@remembered
def _requests(
    connection: DuckDBPyConnection, source: str, conversation_id: str | None, filters: Filters
) -> dict[int, list[Spent]]:
    rows = connection.execute(
        f"""SELECT place, {", ".join(Spent._fields)} FROM model_requests WHERE {on_requests(connection, filters)}
        AND source_system = {text_literal(source)} AND conversation_id = {text_literal(conversation_id or "")}"""
    ).fetchall()
    return {place: [Spent(*figures)] for place, *figures in rows}


def _sum(requests: list[Spent]) -> Spent:
    columns = ([value for value in column if value is not None] for column in zip(*requests, strict=True))
    return Spent(*(sum(known) if known else None for known in columns))
