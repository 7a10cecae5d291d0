"""Writes verified days as a file of the table `lines`. Runs in the workers."""

from collections import defaultdict
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from eventbus_pipeline.bus.checks import Check, fault
from eventbus_pipeline.bus.seals import Part
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.contract.readings import conversation_key, xxh3_of
from eventbus_pipeline.contract.times import DAY_MS, start_ms
from eventbus_pipeline.contract.wire import Event, Required, Source, json_text
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.file_work import commits_in, paths_in
from eventbus_pipeline.warehouse.markup import readable
from eventbus_pipeline.warehouse.meaning.rows import row_of
from eventbus_pipeline.warehouse.meaning.ties import ties_of
from eventbus_pipeline.warehouse.parquet import table_of, writer
from eventbus_pipeline.warehouse.summary import Summary, line_fingerprint

_ROW_GROUP_BYTES = 8_000_000
_BLOCK_BYTES = 200_000
"""What is decoded at once stays in the processor's cache."""
_OF_THE_EVENT = {name: attrgetter(name) for name in ("event_id", "timestamp_ms", "role", "title")} | {
    name: attrgetter(f"source.{name}") for name in Source.__struct_fields__
}

_Columns = defaultdict[str, list[Any]]


class _OwnSource(Source, forbid_unknown_fields=True, gc=False):
    pass


class _OwnEvent(Event, forbid_unknown_fields=True, gc=False):
    source: _OwnSource


_DECODER, _encode = msgspec.json.Decoder(_OwnEvent), msgspec.json.Encoder().encode


class LinesTask(NamedTuple):
    folder: DataFolder
    parts: dict[str, Part]
    draft: Path


def write_lines(task: LinesTask) -> Summary:
    summary, columns, size = Summary(), _Columns(list), 0
    with writer("lines", task.draft) as file:
        for day, part in task.parts.items():
            if size and size + part.bytes > _ROW_GROUP_BYTES:
                file.write_table(table_of("lines", columns))
                columns, size = _Columns(list), 0
            day_number, number = start_ms(day) // DAY_MS, part.first_line
            for block in _blocks(task.folder, day, part):
                number += _add_rows(block, day_number, number, columns, summary)
            size += part.bytes
        file.write_table(table_of("lines", columns))
    return summary


def _blocks(folder: DataFolder, day: str, part: Part) -> Iterator[memoryview]:
    """The bytes that were sealed, even if a commit has appended more since. Each block is whole lines."""
    with folder.day_file(day).open("rb") as file:
        file.seek(part.offset)
        data = file.read(part.bytes)
    if xxh3_of(data) != part.checksum:
        raise EventBusError(fault(Check.MANIFEST_MATCHES, day, "The day file has changed since it was checked."))
    start = 0
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)
        yield memoryview(data)[start:end]
        start = end


def _add_rows(block: memoryview, day: int, first_line: int, columns: _Columns, summary: Summary) -> int:
    events, extras = _decode(block)
    texts = [event.content.encode() for event in events]
    rows = list(map(row_of, events, texts, [extra is not None for extra in extras]))
    readings, keys = list(map(_encode, rows)), range(day << 32 | first_line, (day << 32 | first_line) + len(rows))
    conversations = [conversation_key(row.source_system, row.conversation_id) for row in rows]
    summary.add(conversations, map(line_fingerprint, keys, readings))
    summary.tie(conversations, map(ties_of, rows))
    for name, value_of in _OF_THE_EVENT.items():
        columns[name] += map(value_of, events)
    columns["key"] += keys
    columns["conversation"] += conversations
    columns["day"] += [day] * len(rows)
    columns["content"] += texts
    columns["readable_content"] += map(readable, events)
    columns["paths"] += [paths_in(event.content) if event.tool else None for event in events]
    columns["commits"] += [commits_in(event.content) if event.tool else None for event in events]
    columns["details"] += map(_details, events, extras)
    columns["reading"] += readings
    return len(rows)


def _decode(block: memoryview) -> tuple[list[Event], list[dict[str, Any] | None]]:
    """The events, and for each imported one the fields that this release does not know."""
    try:
        events: list[Event] = list(_DECODER.decode_lines(block))
    except msgspec.ValidationError:
        pairs = [_with_extra(document) for document in msgspec.json.Decoder().decode_lines(block)]
        return [event for event, _ in pairs], [extra for _, extra in pairs]
    return events, [None] * len(events)


def _details(event: Event, extra: dict[str, Any] | None) -> str | None:
    if not extra and not event.envelope:
        return None
    return json_text({name: value for name, value in (("envelope", event.envelope), ("extra", extra)) if value})


def _with_extra(document: dict[str, Any]) -> tuple[Event, dict[str, Any] | None]:
    """Another producer's line: what is unknown, or has a known name and another type, becomes `extra`."""
    known: dict[str, Any] = {name: document.pop(name, None) for name in Required.__struct_fields__}
    for name in [name for name in document if name in Event.__struct_fields__]:
        try:
            msgspec.convert(known | {name: document[name]}, Event)
        except msgspec.ValidationError:
            continue
        known[name] = document.pop(name)
    event = msgspec.convert(known, Event)
    return event, document if document or "original_source_uri" in known["source"] else None
