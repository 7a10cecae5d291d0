"""Writes the later readings of some ledger entries as a file of the table `readings`. Runs in the workers."""

from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import pyarrow as pa

from eventbus_pipeline.contract.readings import (
    Later,
    Noted,
    Reading,
    Withdrawn,
    conversation_key,
    subject_key,
    xxh3_of,
)
from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.ledger.batches import BatchReader
from eventbus_pipeline.ledger.entry import read_entry
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.file_work import commits_in, paths_in
from eventbus_pipeline.warehouse.markup import readable
from eventbus_pipeline.warehouse.meaning.rows import row_of
from eventbus_pipeline.warehouse.meaning.ties import ties_of, ties_of_note
from eventbus_pipeline.warehouse.parquet import SCHEMAS, read_table, writer
from eventbus_pipeline.warehouse.summary import Summary

_ROW_GROUP_BYTES = 8_000_000


class ReadingsTask(NamedTuple):
    folder: DataFolder
    begins_as: Path | None
    """The file that these readings are added to."""
    entries: list[int]
    draft: Path


def write_readings(task: ReadingsTask) -> Summary:
    """The summary is of the added rows alone."""
    summary, reader = Summary(), BatchReader(task.folder)
    tables = [read_table(task.begins_as)] if task.begins_as else []
    with writer("readings", task.draft) as file:
        for number in task.entries:
            for readings in reader.readings(read_entry(task.folder, number)[0]):
                rows = list(filter(None, (_row(serial, reading, summary) for serial, reading in readings)))
                tables.append(pa.Table.from_pylist(rows, SCHEMAS["readings"]))
                if sum(table.nbytes for table in tables) >= _ROW_GROUP_BYTES:
                    file.write_table(pa.concat_tables(tables))
                    tables = []
        if tables:
            file.write_table(pa.concat_tables(tables))
    return summary


def _row(serial: int, reading: Reading, summary: Summary) -> dict[str, Any] | None:
    if isinstance(reading, Later):
        row = _of_event(serial, reading, summary)
    elif isinstance(reading, Noted):
        note = reading.note
        row = {"kind": "note", "conversation": subject_key(note), "why": reading.why, "source_uri": reading.source_uri}
        row |= {"content": note.saved_text, "reading": json_text(msgspec.structs.replace(note, saved_text=None))}
        summary.tie([row["conversation"]], [ties_of_note(note)])
    elif isinstance(reading, Withdrawn):
        row = {"kind": "withdrawn", "conversation": reading.conversation, "event_id": f"evt_{reading.key}"}
        row["withdraws"] = reading.serial
    else:
        return None
    if text := row.get("content"):
        row |= {"paths": paths_in(text), "commits": commits_in(text)}
    summary.add([row["conversation"]], [xxh3_of(f"{serial} {row.get('reading')}".encode())])
    return row | {"serial": serial}


def _of_event(serial: int, later: Later, summary: Summary) -> dict[str, Any]:
    event, row = later.event, row_of(later.event, later.event.content.encode())
    row.serial, row.has_line_text = serial, later.same_text is not None
    conversation = conversation_key(*row.conversation)
    summary.tie([conversation], [[(later.line_conversation, True), *ties_of(row)]])
    return {
        **{"kind": "event", "conversation": conversation, "event_id": event.event_id, "why": later.why},
        **{"source_uri": event.source.source_uri, "is_revision": later.is_revision, "reading": json_text(row)},
        **({} if row.has_line_text else {"content": event.content, "readable_content": readable(event)}),
    }
