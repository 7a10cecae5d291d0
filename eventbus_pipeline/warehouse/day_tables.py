"""Writes verified days as a Parquet file. Runs in the workers."""

import hashlib
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from eventbus_pipeline.bus.checks import Check, fault
from eventbus_pipeline.bus.history import Seal
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.contract.times import DAY_MS
from eventbus_pipeline.contract.wire import Event, Required, json_text
from eventbus_pipeline.storage.files import BLOCK_BYTES
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.citations import may_hold_markers, readable

_TEXT_COLUMNS = ("event_id", "role", "content", "conversation_id", "title", "parent_event_id", "model", "content_type")
_SOURCE_COLUMNS = ("source_system", "source_record_id", "source_uri")
_DETAILS = ("tool", "attachments", "citations", "tokens", "timestamp_source", "thread_order", "envelope")
_details_of = attrgetter(*_DETAILS)
SCHEMA = pa.schema(
    dict.fromkeys((*_TEXT_COLUMNS, *_SOURCE_COLUMNS, "readable_content", "details"), pa.string())
    | {
        "timestamp_ms": pa.int64(),
        "day": pa.date32(),
        "line": pa.int64(),
        "hidden": pa.bool_(),
        "is_message": pa.bool_(),
    }
)
"""The rarer fields share the JSON column `details`: a column costs time even where it is empty."""

_ROW_GROUP_BYTES = 8_000_000
_NO_MESSAGE = {"thinking", "thoughts", "reasoning_recap", "attachment", "tool_use", "event"}
_TELEMETRY = {"agent_action", "decision_trace", "realtime"}


class _OwnEvent(Event, forbid_unknown_fields=True, gc=False):
    pass


_DECODER = msgspec.json.Decoder(_OwnEvent)


class FileTask(NamedTuple):
    folder: DataFolder
    seals: dict[str, Seal]
    draft: Path


def write_file(task: FileTask) -> None:
    options = {"compression": "lz4", "use_dictionary": False, "write_statistics": ["day", "timestamp_ms"]}
    with pq.ParquetWriter(task.draft, SCHEMA, store_schema=False, **options) as writer:
        pending: list[pa.Table] = []
        size = 0
        for day, seal in task.seals.items():
            for table, block_bytes in _tables(task.folder, day, seal):
                if pending and size + block_bytes > _ROW_GROUP_BYTES:
                    writer.write_table(pa.concat_tables(pending))
                    pending, size = [], 0
                pending.append(table)
                size += block_bytes
        writer.write_table(pa.concat_tables(pending))


def _tables(folder: DataFolder, day: str, seal: Seal) -> Iterator[tuple[pa.Table, int]]:
    """Reads the bytes that were sealed, even if a commit has appended more since."""
    digest, left, first_line = hashlib.sha256(), seal.bytes, 1
    with folder.day_file(day).open("rb") as file:
        while left and (block := file.read(min(left, BLOCK_BYTES))):
            if not block.endswith(b"\n"):
                block += file.readline(left - len(block))
            digest.update(block)
            left -= len(block)
            try:
                table = _table(block, first_line)
            except ValueError:
                break
            yield table, len(block)
            first_line += table.num_rows
    if digest.hexdigest() != seal.sha256 or first_line - 1 != sum(seal.roles.values()):
        raise EventBusError(fault(Check.MANIFEST_MATCHES, day, "The day file has changed since it was checked."))


def _table(block: bytes, first_line: int) -> pa.Table:
    try:
        events: list[Event] = list(_DECODER.decode_lines(block))
        extras: list[Any] = [None] * len(events)
    except msgspec.ValidationError:
        pairs = [_with_extra(document) for document in msgspec.json.Decoder().decode_lines(block)]
        events, extras = [event for event, _ in pairs], [extra for _, extra in pairs]
    nothing = [None] * len(events)
    columns = [
        *(list(map(attrgetter(name), events)) for name in _TEXT_COLUMNS),
        *(list(map(attrgetter(f"source.{name}"), events)) for name in _SOURCE_COLUMNS),
        [readable(event.content, event.citations) for event in events] if may_hold_markers(block) else nothing,
        list(map(_details, events, extras)),
        [event.timestamp_ms for event in events],
        [event.timestamp_ms // DAY_MS for event in events],
        list(range(first_line, first_line + len(events))),
        [event.hidden for event in events],
        list(map(_is_message, events)),
    ]
    return pa.table(
        [pa.array(values, field.type) for values, field in zip(columns, SCHEMA, strict=True)], schema=SCHEMA
    )


def _is_message(event: Event) -> bool:
    """Whether a person saw it as a prompt or a reply."""
    return (
        event.role in ("user", "assistant")
        and not (event.hidden or event.tool)
        and bool(event.content or event.attachments)
        and event.content_type not in _NO_MESSAGE
        and event.source.source_system not in _TELEMETRY
    )


def _details(event: Event, extra: dict[str, Any] | None) -> str | None:
    values = _details_of(event)
    if not extra and not any(values):
        return None
    return json_text({name: value for name, value in zip((*_DETAILS, "extra"), (*values, extra), strict=True) if value})


def _with_extra(document: dict[str, Any]) -> tuple[Event, dict[str, Any]]:
    """Another producer's line: what is unknown, or has a known name and another type, becomes `extra`."""
    known = {name: document.pop(name, None) for name in Required.__struct_fields__}
    for name in [name for name in document if name in Event.__struct_fields__]:
        try:
            msgspec.convert(known | {name: document[name]}, Event)
        except msgspec.ValidationError:
            continue
        known[name] = document.pop(name)
    return msgspec.convert(known, Event), document
