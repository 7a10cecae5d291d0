"""`session-store.db`, which has each request's tokens. It makes up for a log without receipts or an exit."""

import re
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.ids import event_id, sha_key
from eventbus_pipeline.contract.json_input import ANY, as_count, as_object, as_string, as_text
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.contract.wire import Facts, Source, encode_line, json_text
from eventbus_pipeline.sources.base import Extract, Sink, Store, token_counts
from eventbus_pipeline.sources.copilot_cli.events import SYSTEM
from eventbus_pipeline.sources.logs import is_newer
from eventbus_pipeline.sources.piece import EventMaker, aside
from eventbus_pipeline.sources.stores import (
    columns_of,
    database_at,
    database_errors,
    report_tables,
    tables_of,
    unknown_tables,
)

KEY, _VERSION = "copilot_usage_extract", 1

_TOOL, _TABLE = "Copilot CLI", "assistant_usage_events"
_COLUMNS = "id session_id agent_id model created_at input_tokens output_tokens cache_read_tokens cache_write_tokens"
_KNOWN = {
    *(_TABLE, "schema_version", "sessions", "turns", "checkpoints", "session_files", "session_refs"),
    *("dynamic_context_items", "forge_skill_proposals", "forge_trajectory_events"),
    *(f"search_index{part}" for part in ("", "_data", "_idx", "_content", "_docsize", "_config")),
}
"""All but the first repeat parts of the logs, or are the tool's own notes."""
_SQLITE_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T][\d:.]+")


def _extracts(path: Path) -> Iterator[Extract]:
    """One for all sessions: the table only grows."""
    with database_at(path, _TOOL, [_TABLE]) as database:
        tables = tables_of(database)
        yield from unknown_tables({KEY: _VERSION}, tables, _KNOWN)
        if _TABLE in tables:
            stamp = database.execute(f"SELECT count(*), max(rowid), total(output_tokens) FROM {_TABLE}").fetchone()
            yield Extract("usage.jsonl", str(stamp), _lines(database))


def _lines(database: sqlite3.Connection) -> Iterator[bytes]:
    with database_errors(_TOOL):
        names = [name for name in _COLUMNS.split() if name in columns_of(database, _TABLE)]
        for row in database.execute(f"SELECT {', '.join(names)} FROM {_TABLE} ORDER BY rowid"):
            yield encode_line({KEY: _VERSION, "usage": dict(zip(names, row, strict=True))})


def read(sink: Sink, data: bytes) -> None:
    line = as_object(sink.decode(data, ANY))
    if is_newer(sink, line.get(KEY), _VERSION):
        return
    if "tables" in line:
        report_tables(sink, line["tables"], _KNOWN)
        return
    row = as_object(line.get("usage"))
    cache = {name: as_count(row.get(f"{name}_tokens")) for name in ("cache_read", "cache_write")}
    uncached = as_count(row.get("input_tokens")) - sum(cache.values())
    tokens, written = token_counts(input=uncached, output=row.get("output_tokens"), **cache), row.get("created_at")
    time_ms = time_or_none(f"{written}Z" if _SQLITE_TIME.fullmatch(as_string(written)) else written)
    record_id = sha_key(json_text([row.get(name) for name in ("id", "session_id", "created_at", "input_tokens")]))
    if not tokens:
        sink.skip("bookkeeping:usage")
    elif time_ms is None:
        sink.reject(Code.TIMESTAMP_OUT_OF_RANGE, "The request has no readable created_at.", record_id, SYSTEM)
    else:
        facts = Facts(agent=as_text(row.get("agent_id")), spare_tokens=True)
        source, session = Source(SYSTEM, record_id, sink.source_uri), as_text(row.get("session_id"))
        maker = EventMaker(source, session, time_ms, facts, as_text(row.get("model")))
        sink.event(maker.event(aside("token_count"), event_id(SYSTEM, "usage", record_id), tokens))


STORE = Store(lambda name: name.lower().rpartition("/")[2] == "session-store.db", _extracts)
