"""A file as a list of records, some of which the filter has changed or taken out."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.intake.split import LINES, WHOLE, Extent, split

_ANY_SIZE = 1 << 62


@dataclass
class Records:
    path: Path
    framing: str
    edits: dict[int, bytes] = field(default_factory=dict)
    """The new bytes of a record, by its offset. One that is taken out has none."""

    @cached_property
    def _split(self) -> tuple[list[Extent], bool]:
        """The extents, and whether the last is a rest that cannot be told apart."""
        extents = list[Extent]()
        with self.path.open("rb") as file:
            try:
                for extent in split(file, self.framing, _ANY_SIZE):
                    extents.append(extent)
            except EventBusError:
                end = extents[-1].offset + extents[-1].size if extents else 0
                return [*extents, Extent(end, file.seek(0, 2) - end, 0)], True
        return extents, False

    @property
    def extents(self) -> list[Extent]:
        return self._split[0]

    @property
    def is_all_taken_out(self) -> bool:
        return bool(self.edits) and all(self.edits.get(extent.offset) == b"" for extent in self.extents)

    def read(self, extents: Iterable[Extent], *, as_it_was: bool = False) -> Iterator[tuple[Extent, bytes]]:
        with self.path.open("rb", buffering=0) as file:
            for extent in extents:
                edited = None if as_it_was else self.edits.get(extent.offset)
                yield extent, os.pread(file.fileno(), extent.size, extent.offset) if edited is None else edited

    def content(self, start: int = 0, end: int = _ANY_SIZE) -> Iterator[bytes]:
        """The file as it is now. Only lines can be had in part, and they keep their numbers."""
        if self.framing == LINES:
            yield from self._lines(start, end)
        elif self.framing == WHOLE:
            yield from (data for _, data in self.read(self.extents))
        else:
            extents, has_rest = self._split
            yield from as_array(
                (data for _, data in self.read(extents[: len(extents) - has_rest])), closed=not has_rest
            )
            yield from (data for _, data in self.read(extents[-1:] if has_rest else ()))

    def _lines(self, start: int, end: int) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            offset = file.seek(start)
            while offset < end and (line := file.readline(end - offset)):
                edited = self.edits.get(offset, line)
                if edited is not line:  # a state of the file may end before a line's newline
                    edited = edited.rstrip(b"\r\n") + line[len(line.rstrip(b"\r\n")) :]
                yield edited
                offset += len(line)


def as_array(records: Iterable[bytes], *, closed: bool = True) -> Iterator[bytes]:
    between = b"["
    for record in filter(None, records):
        yield between + record
        between = b",\n"
    if closed:
        yield b"[]\n" if between == b"[" else b"]\n"
