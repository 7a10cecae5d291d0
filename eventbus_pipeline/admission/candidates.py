"""Everything that the readers offered for one entry, as columns."""

import numpy as np
from numpy.typing import NDArray

from eventbus_pipeline.admission.chunks import PLACE_FIELDS, PLACE_FORMAT, Parsing
from eventbus_pipeline.ledger.keys import ROW

Numbers = NDArray[np.int64]

_PLACE = np.dtype([(name, f"<{code}") for name, code in zip(PLACE_FIELDS, PLACE_FORMAT[1:], strict=True)])


class Candidates:
    """In the order they were read. A candidate is known by its number in that order."""

    def __init__(self, parsings: list[Parsing]) -> None:
        chunks = [chunk for parsing in parsings for chunk in parsing.chunks]
        self.spills = [str(chunk.spill) for chunk in chunks]
        self._owners = [parsing for parsing in parsings for _ in parsing.chunks]
        self._ends = np.cumsum([len(chunk.rows) // ROW.itemsize for chunk in chunks], dtype=np.int64)
        self.rows = np.empty(self._ends[-1] if chunks else 0, ROW)
        self.places = np.empty(len(self.rows), _PLACE)
        for chunk, start, end in zip(chunks, [0, *self._ends], self._ends, strict=False):
            self.rows[start:end], self.places[start:end] = (
                np.frombuffer(chunk.rows, ROW),
                np.frombuffer(chunk.places, _PLACE),
            )
            # The chunk keeps its part of the joined columns, so that its own memory is freed.
            chunk.rows, chunk.places = (
                self.rows[start:end].view(np.uint8).data,
                self.places[start:end].view(np.uint8).data,
            )

    def chunk_of(self, numbers: Numbers) -> Numbers:
        return np.searchsorted(self._ends, numbers, side="right")

    def parsing_of(self, number: int) -> Parsing:
        return self._owners[int(np.searchsorted(self._ends, number, side="right"))]

    def whereabouts(self, numbers: Numbers) -> Numbers:
        """For each: the number of its spill file, its offset there and its size."""
        return np.stack([self.chunk_of(numbers), self.places["offset"][numbers], self.places["size"][numbers]])
