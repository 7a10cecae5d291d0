"""Reads `staged`, where the first release had each entry's lines, titles and revisions as Parquet.

It is read once, to make the entries' batches, and is then removed.
"""

from functools import cached_property
from typing import Any

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from eventbus_pipeline.contract.errors import UnknownVersionError, unknown_version
from eventbus_pipeline.contract.readings import Later, Note, Noted, Reading, conversation_key
from eventbus_pipeline.contract.wire import Event
from eventbus_pipeline.ledger.entry import Entry, Slice
from eventbus_pipeline.storage.folder import DataFolder

_VERSION = "staged_batch.v1"


class Staged:
    """What cannot be read counts as absent: the lines are also in the day files, and the rest follows from `raw`."""

    def __init__(self, folder: DataFolder) -> None:
        self._root = folder / "staged"
        self._open: tuple[str, pq.ParquetFile] | None = None
        self._revised_lines: dict[str, Event] = {}

    def lines(self, piece: Slice) -> bytes:
        """The caller checks them against the slice's hash."""
        table = self._read(f"{piece.entry:08}/part-{piece.part:05}.parquet", piece.row_group)
        return b"".join(table.column(0).to_pylist()) if table else b""

    def look_through(self, lines: bytes) -> None:
        """A revision has only an id and a text. The rest of its reading is that of the line, which may be here."""
        for line in lines.split(b"\n") if self._revised_ids else ():
            if line[41:77].decode(errors="replace") in self._revised_ids:  # the id is a line's second field
                event = msgspec.json.decode(line, type=Event)
                self._revised_lines[event.event_id] = event

    def readings(self, entry: Entry) -> list[Reading]:
        """Call it after `look_through` has seen the lines of this entry and of those before."""
        uris = {snapshot.format: snapshot.uri or "" for snapshot in entry.snapshots}
        found: list[Reading] = []
        for row in self._rows(f"{entry.number:08}/titles.parquet"):
            note = Note(row["source_system"], row["conversation_id"], row["updated_ms"], title=row["title"])
            found.append(Noted("about_conversation", uris.get(note.source_system) or max(uris.values()), note))
        for row in self._rows(f"{entry.number:08}/revisions.parquet"):
            if line := self._revised_lines.get(row["event_id"]):
                source = msgspec.structs.replace(line.source, source_uri=row["source_uri"])
                event = msgspec.structs.replace(line, content=row["content"], source=source)
                found.append(
                    Later("other_text", conversation_key(source.source_system, line.conversation_id), event, True)
                )
        return found

    @cached_property
    def _revised_ids(self) -> set[str]:
        names = [f"{path.parent.name}/{path.name}" for path in self._root.glob("*/revisions.parquet")]
        return {row["event_id"] for name in names for row in self._rows(name)}

    def _rows(self, name: str) -> list[dict[str, Any]]:
        table = self._read(name, None)
        return list(table.to_pylist()) if table else []

    def _read(self, name: str, row_group: int | None) -> pa.Table | None:
        try:
            if self._open is None or self._open[0] != name:
                self._open = (name, pq.ParquetFile(self._root / name, page_checksum_verification=True))
            file = self._open[1]
            version = (file.metadata.metadata or {}).get(b"schema_version", b"").decode(errors="replace")
            if version != _VERSION and version.startswith("staged_batch."):
                raise UnknownVersionError(unknown_version(version, _VERSION, f"staged/{name}"))
            return file.read(use_threads=False) if row_group is None else file.read_row_group(row_group)
        except (OSError, IndexError, pa.ArrowException):
            return None
