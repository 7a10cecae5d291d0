"""Staged batches: for each ledger entry, its lines as Parquet with a row group for each slice, and three side tables.

They are derived from `raw`, and written again from there when lost.
"""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Final, Literal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from eventbus_pipeline.contract.errors import UnknownVersionError, unknown_version
from eventbus_pipeline.ledger.entries import BatchLostError, Slice
from eventbus_pipeline.storage.folder import DataFolder

STAGED_VERSION: Final = "staged_batch.v1"
LINE_SCHEMA = pa.schema([pa.field("line", pa.large_binary(), nullable=False)], {"schema_version": STAGED_VERSION})

SideTable = Literal["keys", "titles", "revisions"]


def batch_folder(folder: DataFolder, entry: int) -> Path:
    return folder / f"staged/{entry:08}"


def part_name(part: int) -> str:
    return f"part-{part:05}.parquet"


def lines_writer(path: Path) -> pq.ParquetWriter:
    options = {"compression": "zstd", "compression_level": -7, "use_dictionary": False, "write_statistics": False}
    return pq.ParquetWriter(path, LINE_SCHEMA, **options)


def write_lines(writer: pq.ParquetWriter, data: bytes, sizes: list[int]) -> None:
    offsets = pa.py_buffer(np.cumsum([0, *sizes], dtype=np.int64))
    lines = pa.Array.from_buffers(pa.large_binary(), len(sizes), [None, offsets, pa.py_buffer(data)])
    writer.write_table(pa.table([lines], schema=LINE_SCHEMA), row_group_size=len(sizes))


def write_side_table(path: Path, table: pa.Table) -> None:
    versioned = table.replace_schema_metadata({"schema_version": STAGED_VERSION})
    pq.write_table(versioned, path, use_dictionary=False, write_statistics=False, write_page_checksum=True)


def _open(path: Path) -> pq.ParquetFile:
    file = pq.ParquetFile(path, page_checksum_verification=True, pre_buffer=False)
    found = (file.metadata.metadata or {}).get(b"schema_version", b"").decode(errors="replace")
    if found != STAGED_VERSION:
        if found.startswith("staged_batch."):
            raise UnknownVersionError(unknown_version(found, STAGED_VERSION, str(path)))
        raise pa.ArrowInvalid("not a staged file")
    return file


def read_side_table(folder: DataFolder, entry: int, name: SideTable) -> pa.Table:
    try:
        with _open(batch_folder(folder, entry) / f"{name}.parquet") as file:
            return file.read(use_threads=False)
    except (OSError, pa.ArrowException):
        raise BatchLostError(entry) from None


class SliceReader:
    """Reads slices, each checked against its hash in the ledger. Keeps the last file open for the next day."""

    def __init__(self, folder: DataFolder) -> None:
        self._folder = folder
        self._open: dict[tuple[int, int], pq.ParquetFile] = {}

    def read(self, slices: list[Slice]) -> Iterator[memoryview]:
        for piece in slices:
            try:
                if (where := (piece.entry, piece.part)) not in self._open:
                    self._open = {where: _open(batch_folder(self._folder, piece.entry) / part_name(piece.part))}
                lines = self._open[where].read_row_group(piece.row_group, use_threads=False).column(0)
                data = memoryview(lines.combine_chunks().buffers()[2])[: piece.bytes]
            except (OSError, IndexError, pa.ArrowException):
                raise BatchLostError(piece.entry) from None
            if hashlib.sha256(data).hexdigest() != piece.sha256:
                raise BatchLostError(piece.entry)
            yield data
