"""Decides, for every parsed event, whether it is new, a duplicate, a revision or a conflict. The first one wins."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from eventbus_pipeline.ingest.parsing import ROW_FIELDS, Parsed

KEY_SCHEMA = pa.schema([("key", pa.binary(16)), ("text", pa.int64()), ("identity", pa.int64())])
"""What admission remembers of an event: a hash of its id, one of its text and, for an imported line, of all of it."""

Rows = NDArray[np.int64]


class Candidates:
    """The events of all chunks, in the order they were read, as columns."""

    def __init__(self) -> None:
        self.chunks: list[Parsed] = []
        self._keys, self._rows = bytearray(), bytearray()
        self._ends: list[int] = []

    def add(self, parsed: Parsed) -> None:
        self._keys += parsed.keys
        self._rows += parsed.rows
        del parsed.keys[:], parsed.rows[:]
        self.chunks.append(parsed)
        self._ends.append(len(self))

    def __len__(self) -> int:
        return len(self._keys) // 16

    def events_in(self, chunk: int) -> int:
        return self._ends[chunk] - (self._ends[chunk - 1] if chunk else 0)

    def column(self, name: str) -> Rows:
        return np.frombuffer(self._rows, np.int64)[ROW_FIELDS.index(name) :: len(ROW_FIELDS)]

    def chunk_of(self, rows: Rows) -> Rows:
        return np.searchsorted(self._ends, rows, side="right")

    def key_table(self) -> pa.Table:
        keys = pa.FixedSizeBinaryArray.from_buffers(pa.binary(16), len(self), [None, pa.py_buffer(self._keys)])
        return pa.table([keys, self.column("text"), self.column("identity")], schema=KEY_SCHEMA)

    def line(self, row: int) -> bytes:
        with self.chunks[int(self.chunk_of(np.array([row]))[0])].spill.open("rb") as spill:
            spill.seek(self.column("offset")[row])
            return spill.read(self.column("size")[row])


@dataclass
class Verdict:
    """Rows of the candidates. Those in none of these are plain duplicates."""

    admitted: Rows
    revised: Rows
    conflicting: Rows


def judge(new: pa.Table, known: pa.Table) -> Verdict:
    """`known` holds at least the admitted keys that are among the new ones, oldest first."""
    both = pa.concat_tables([known, new]).combine_chunks()
    start = known.num_rows
    first = pc.index_in(new["key"], value_set=both["key"]).to_numpy()
    text, identity = both["text"].to_numpy(), both["identity"].to_numpy()
    is_new = first == np.arange(start, both.num_rows)
    other_text = text[start:] != text[first]
    imported = identity[start:] != 0
    conflicting = imported & (other_text | ((identity[first] != 0) & (identity[start:] != identity[first])))
    revised = np.flatnonzero(other_text & ~imported)
    return Verdict(np.flatnonzero(is_new), _not_seen_before(revised, new, known), np.flatnonzero(conflicting))


def _not_seen_before(rows: Rows, new: pa.Table, known: pa.Table) -> Rows:
    """A revision comes again with every later export, and is one only the first time."""
    if not len(rows):
        return rows

    def pairs(table: pa.Table) -> list[tuple[Any, Any]]:
        return list(zip(table["key"].to_pylist(), table["text"].to_pylist(), strict=True))

    revisions = new.take(rows)
    seen = set(pairs(known.filter(pc.is_in(known["key"], value_set=revisions["key"]))))
    fresh = []
    for row, pair in zip(rows, pairs(revisions), strict=True):
        if pair not in seen:
            seen.add(pair)
            fresh.append(row)
    return np.array(fresh, np.int64)
