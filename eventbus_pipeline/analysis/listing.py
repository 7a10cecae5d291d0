"""Conversations, newest first."""

from os.path import commonprefix
from typing import Any, NamedTuple

from duckdb import DuckDBPyConnection

from eventbus_pipeline.analysis.conversation import Header
from eventbus_pipeline.analysis.filters import Filters, on_conversations
from eventbus_pipeline.analysis.remembering import remembered

COLUMNS = ["name", *Header.__struct_fields__]
_SHORTEST_ID = 8


class Listing(NamedTuple):
    headers: list[Header]
    short_ids: list[str]
    """For each, a beginning of its id that no other conversation has."""
    total: int
    """How many there are on all pages."""

    def flat(self) -> list[list[Any]]:
        return [[getattr(header, name) for name in COLUMNS] for header in self.headers]


@remembered
def list_conversations(connection: DuckDBPyConnection, filters: Filters, limit: int | None, offset: int = 0) -> Listing:
    """By their last event."""
    rows = connection.execute(
        f"""SELECT {", ".join(Header.__struct_fields__)}, neighbours, count(*) OVER () FROM (
            SELECT *, [lag(conversation_id) OVER by_id, lead(conversation_id) OVER by_id] AS neighbours
            FROM conversations WINDOW by_id AS (ORDER BY conversation_id)
        ) WHERE {on_conversations(connection, filters)}
        ORDER BY ended_at DESC, source_system, conversation_id
        LIMIT {"ALL" if limit is None else limit} OFFSET {offset}"""
    ).fetchall()
    short_ids = [short_id(row[1], row[-2]) for row in rows]
    return Listing([Header(*row[:-2]) for row in rows], short_ids, rows[0][-1] if rows else 0)


def short_id(whole: str, neighbours: list[str | None]) -> str:
    shared = (len(commonprefix([whole, other or ""])) for other in neighbours)  # noqa: RUF071
    return whole[: max(_SHORTEST_ID, 1 + max(shared))]
