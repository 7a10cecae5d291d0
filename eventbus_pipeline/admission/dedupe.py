"""Decides, for every parsed event, whether it is new, a duplicate, a revision or a conflict. The first one wins."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from eventbus_pipeline.admission.chunks import ROW_FIELDS, Parsed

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
    """`known` holds the keys of all earlier batches, oldest first."""
    import pyarrow.compute as pc  # slow to load, and the workers that import this module never judge

    if known.num_rows > 2 * new.num_rows:
        known = known.filter(pc.is_in(known["key"], value_set=new["key"]))
    both = pa.concat_tables([known, new]).combine_chunks()
    start = known.num_rows
    first = pc.index_in(new["key"], value_set=both["key"]).to_numpy()
    text, identity = both["text"].to_numpy(), both["identity"].to_numpy()
    is_new = first == np.arange(start, both.num_rows)
    other_text = text[start:] != text[first]
    imported = identity[start:] != 0
    conflicting = imported & (other_text | ((identity[first] != 0) & (identity[start:] != identity[first])))
    revised = np.flatnonzero(other_text & ~imported)
    earlier = known.filter(pc.is_in(known["key"], value_set=new["key"].take(revised)))
    return Verdict(np.flatnonzero(is_new), _not_seen_before(revised, new, earlier), np.flatnonzero(conflicting))


def _not_seen_before(rows: Rows, new: pa.Table, known: pa.Table) -> Rows:
    """A revision comes again with every later export, and is one only the first time."""

    def pairs(table: pa.Table) -> list[tuple[Any, Any]]:
        return list(zip(table["key"].to_pylist(), table["text"].to_pylist(), strict=True))

    seen, fresh = set(pairs(known)), []
    for row, pair in zip(rows, pairs(new.take(rows)), strict=True):
        if pair not in seen:
            seen.add(pair)
            fresh.append(row)
    return np.array(fresh, np.int64)
