"""Writes verified days as a file of the table `lines`. Runs in the workers."""

import hashlib
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import pyarrow as pa

from eventbus_pipeline.bus.checks import Check, fault
from eventbus_pipeline.bus.history import Part
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.contract.readings import conversation_key, digest_of
from eventbus_pipeline.contract.times import DAY_MS, start_ms
from eventbus_pipeline.contract.wire import Event, Required, json_text
from eventbus_pipeline.storage.files import BLOCK_BYTES
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.markup import may_hold_markup, readable
from eventbus_pipeline.warehouse.meaning.rows import links_of, row_of
from eventbus_pipeline.warehouse.parquet import table_of, writer
from eventbus_pipeline.warehouse.summary import Summary

_ROW_GROUP_BYTES = 8_000_000


class _OwnEvent(Event, forbid_unknown_fields=True, gc=False):
    pass


_DECODER, _encode = msgspec.json.Decoder(_OwnEvent), msgspec.json.Encoder().encode


class LinesTask(NamedTuple):
    folder: DataFolder
    parts: dict[str, Part]
    draft: Path


def write_lines(task: LinesTask) -> Summary:
    summary = Summary()
    with writer("lines", task.draft) as file:
        pending: list[pa.Table] = []
        size = 0
        for day, part in task.parts.items():
            for table, block_bytes in _tables(task.folder, day, part, summary):
                if pending and size + block_bytes > _ROW_GROUP_BYTES:
                    file.write_table(pa.concat_tables(pending))
                    pending, size = [], 0
                pending.append(table)
                size += block_bytes
        file.write_table(pa.concat_tables(pending))
    return summary


def _tables(folder: DataFolder, day: str, part: Part, summary: Summary) -> Iterator[tuple[pa.Table, int]]:
    """Reads the bytes that were sealed, even if a commit has appended more since."""
    digest, left, lines = hashlib.sha256(), part.bytes, 0
    with folder.day_file(day).open("rb") as file:
        file.seek(part.offset)
        while left and (block := file.read(min(left, BLOCK_BYTES))):
            if not block.endswith(b"\n"):
                block += file.readline(left - len(block))
            digest.update(block)
            left -= len(block)
            try:
                table = _table(block, start_ms(day) // DAY_MS, part.first_line + lines, summary)
            except ValueError:
                break
            yield table, len(block)
            lines += table.num_rows
    if digest.hexdigest() != part.sha256 or lines != part.lines:
        raise EventBusError(fault(Check.MANIFEST_MATCHES, day, "The day file has changed since it was checked."))


def _table(block: bytes, day: int, first_line: int, summary: Summary) -> pa.Table:
    events, extras = _decode(block)
    rows = [row_of(event, imported=extra is not None) for event, extra in zip(events, extras, strict=True)]
    readings, keys = list(map(_encode, rows)), range(day << 32 | first_line, (day << 32 | first_line) + len(rows))
    known = {pair: conversation_key(*pair) for pair in set(map(attrgetter("source_system", "conversation_id"), rows))}
    conversations = [known[row.source_system, row.conversation_id] for row in rows]
    for key, conversation, row, reading in zip(keys, conversations, rows, readings, strict=True):
        summary.add(conversation, digest_of(reading) ^ key)
        summary.link(conversation, links_of(row))
    columns: dict[str, Any] = {
        **{
            name: list(map(attrgetter(name), events))
            for name in ("event_id", "timestamp_ms", "role", "content", "title")
        },
        **{
            name: list(map(attrgetter(f"source.{name}"), events))
            for name in ("source_system", "source_record_id", "source_uri")
        },
        "readable_content": list(map(readable, events)) if may_hold_markup(block) else [None] * len(events),
        "details": list(map(_details, events, extras)),
    }
    return table_of(
        "lines", columns | {"key": keys, "conversation": conversations, "day": [day] * len(rows), "reading": readings}
    )


def _decode(block: bytes) -> tuple[list[Event], list[dict[str, Any] | None]]:
    """The events, and for each imported one the fields that this release does not know."""
    if b'"original_source_uri"' not in block:
        try:
            events: list[Event] = list(_DECODER.decode_lines(block))
            return events, [None] * len(events)
        except msgspec.ValidationError:
            pass
    pairs = [_with_extra(document) for document in msgspec.json.Decoder().decode_lines(block)]
    return [event for event, _ in pairs], [extra for _, extra in pairs]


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
