"""The warehouse's tables, as Parquet files. Workers load this module, and whatever writes a table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

_TEXT, _NUMBER, _FLAG = pa.string(), pa.int64(), pa.bool_()


def _schema(**columns: Sequence[str]) -> pa.Schema:
    types = {"text": _TEXT, "number": _NUMBER, "flag": _FLAG, "date": pa.date32(), "texts": pa.list_(_TEXT)}
    types["data"] = pa.binary()
    return pa.schema({name: types[kind] for kind, names in columns.items() for name in names})


SCHEMAS = {
    # A row for each line on the bus. `reading` is the line's `Row`, and `details` the rarer fields, both as JSON.
    "lines": _schema(
        number=("key", "conversation", "timestamp_ms"),
        date=("day",),
        texts=("paths", "commits"),
        text=(
            *("event_id", "role", "content", "readable_content", "title", "source_system", "source_record_id"),
            *("source_uri", "details", "reading"),
        ),
    ),
    # A row for each later reading, note and withdrawal.
    "readings": _schema(
        number=("serial", "conversation", "withdraws"),
        flag=("is_revision",),
        texts=("paths", "commits"),
        text=("kind", "event_id", "why", "source_uri", "content", "readable_content", "reading"),
    ),
    # A row for each line again, with what was decided about it. `text_serial` names the reading that has its text.
    "meaning": _schema(
        number=("key", "conversation", "timestamp_ms", "place", "position", "text_serial"),
        flag=("hidden", "on_latest_branch"),
        text=(
            *("standing", "source_system", "conversation_id", "role", "parent_event_id", "model", "content_type"),
            *("original", "agent_id", "tool", "tokens", "tariff", "details"),
        ),
    ),
    # `ending` is the `End` of a long conversation, which no view reads.
    "conversations": _schema(
        number=("conversation",),
        data=("ending",),
        text=(
            "source_system",
            "conversation_id",
            "title",
            "project",
            "git_branch",
            "repository",
            "first_prompt",
            "parent_conversation_id",
        ),
    ),
    "projects": _schema(text=("project", "project_name")),
    # Whose a conversation is. The row without a conversation holds for all others.
    "holders": _schema(number=("conversation",), text=("owner", "machine")),
    # The days of the bus when it was loaded, empty ones too.
    "days": _schema(date=("day",)),
}
_REPEATING = ["role", "title", "source_system", "source_uri", "standing", "conversation_id", "model", "content_type"]


def table_of(name: str, columns: Mapping[str, Sequence[Any]]) -> pa.Table:
    schema = SCHEMAS[name]
    return pa.table([pa.array(columns[field.name], field.type) for field in schema], schema=schema)


def writer(name: str, path: Path) -> pq.ParquetWriter:
    options = {"compression": "zstd", "compression_level": 1, "use_dictionary": _REPEATING, "store_schema": False}
    return pq.ParquetWriter(
        path, SCHEMAS[name], write_statistics=["key", "day", "timestamp_ms", "is_revision"], **options
    )


def write_table(name: str, path: Path, table: pa.Table | None = None) -> None:
    with writer(name, path) as file:
        file.write_table(SCHEMAS[name].empty_table() if table is None else table)


def read_table(path: Path, columns: list[str] | None = None) -> pa.Table:
    with pq.ParquetFile(path, pre_buffer=False) as file:
        return file.read(columns, use_threads=False)
