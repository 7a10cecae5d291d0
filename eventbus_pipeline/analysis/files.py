"""From a file or a commit to the conversations that made it."""

import posixpath
import re
from datetime import datetime
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from eventbus_pipeline.analysis.filters import Filters, on_events, text_literal
from eventbus_pipeline.analysis.lookup import names_of
from eventbus_pipeline.analysis.remembering import remembered


class Change(NamedTuple):
    """What one conversation did to one file."""

    source_system: str
    conversation_id: str | None
    event_id: str
    ts: datetime
    """These two are of its last change."""
    path: str
    changes: int
    title: str


class Commit(NamedTuple):
    source_system: str
    conversation_id: str | None
    event_id: str
    ts: datetime
    hash: str
    subject: str
    title: str


@remembered
def changes_of(connection: DuckDBPyConnection, path: str | None, filters: Filters, limit: int | None) -> list[Change]:
    """Newest first. `path` is a whole path or its last parts, and None stands for every file."""
    plain, fits = "replace(path, '\\', '/')", "true"
    if path is not None:
        wanted = posixpath.normpath(path.replace("\\", "/"))
        fits = f"({plain} = {text_literal(wanted)} OR ends_with({plain}, {text_literal('/' + wanted)}))"
    rows = connection.execute(
        f"""SELECT source_system, conversation_id, arg_max(event_id, (ts, event_id)), max(ts) AS last, path, count(*)
        FROM file_changes WHERE {fits} AND {on_events(connection, filters)}
        GROUP BY ALL ORDER BY last DESC, path, conversation_id LIMIT {"ALL" if limit is None else limit}"""
    ).fetchall()
    names = names_of(connection, tuple(row[:2] for row in rows))
    return [Change._make([*row, names.get(row[:2], "")]) for row in rows]


def is_hash(text: str) -> bool:
    return re.fullmatch(r"[0-9a-fA-F]{7,64}", text) is not None


@remembered
def commits_of(connection: DuckDBPyConnection, given: str | None, filters: Filters, limit: int) -> list[Commit]:
    """Newest first. The hash that is `given` may be longer or shorter than the one in the log."""
    wanted = text_literal((given or "").lower())
    rows = connection.execute(
        f"""SELECT source_system, conversation_id, event_id, ts, hash, subject FROM commits
        WHERE (starts_with(hash, {wanted}) OR starts_with({wanted}, hash)) AND {on_events(connection, filters)}
        ORDER BY ts DESC, hash LIMIT {limit}"""
    ).fetchall()
    names = names_of(connection, tuple(row[:2] for row in rows))
    return [Commit._make([*row, names.get(row[:2], "")]) for row in rows]
