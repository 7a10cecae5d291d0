"""Saves a server from answering the same question twice while the warehouse stays the same."""

import threading
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from duckdb import DuckDBPyConnection

P = ParamSpec("P")
T = TypeVar("T")

_MOST_ANSWERS = 24
_answers: dict[tuple[str, Hashable], Any] = {}
"""By the warehouse's state and the question. The one that was asked longest ago comes first."""
_lock = threading.Lock()


def remembered(
    question: Callable[Concatenate[DuckDBPyConnection, P], T],
) -> Callable[Concatenate[DuckDBPyConnection, P], T]:
    """The other arguments must be hashable, and no caller may change the answer."""

    @wraps(question)
    def ask(connection: DuckDBPyConnection, /, *arguments: P.args, **named: P.kwargs) -> T:
        [(state,)] = connection.execute("SELECT getvariable('eventbus_state')").fetchall()
        key = state, (question, arguments, tuple(named.items()))
        with _lock:
            for stale in [other for other in _answers if other[0] != state]:
                del _answers[stale]
            known = [_answers.pop(key)] if key in _answers else []
        answer: T = known[0] if known else question(connection, *arguments, **named)
        with _lock:
            _answers[key] = answer
            if len(_answers) > _MOST_ANSWERS:
                del _answers[next(iter(_answers))]
        return answer

    return ask


def shadow_small_views(connection: DuckDBPyConnection) -> None:
    """Nearly every question reads these two. Their rows are worked out once, and this connection reads those."""
    for view, rows in _small_views(connection).items():
        connection.register(view, rows)


@remembered
def _small_views(connection: DuckDBPyConnection) -> dict[str, Any]:
    sql = "SELECT * REPLACE (TRY_CAST(unpriced_tokens AS BIGINT) AS unpriced_tokens) FROM {}"  # Arrow has no HUGEINT
    return {view: connection.sql(sql.format(view)).to_arrow_table() for view in ("conversations", "model_requests")}
