"""Takes an erased conversation out of a file. Only the file's reader can say which records belong to it.

A file that has nothing else goes whole. From any other, such as a fork or a list of prompts, go the records that gave
erased events, and the bookkeeping between them. What the remaining bookkeeping repeats of their text is erased.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

from eventbus_pipeline.admission.chunks import Chunk
from eventbus_pipeline.admission.parse import read_chunk
from eventbus_pipeline.admission.records import Records
from eventbus_pipeline.admission.sink import SpillSink
from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.wire import Event, Required, encode_line
from eventbus_pipeline.filters.texts import Texts
from eventbus_pipeline.intake.snapshot import RawPart
from eventbus_pipeline.intake.split import WHOLE, Extent
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.sources.base import Format

_NAMING = ("id", "uuid", "spanId", "span_id", "messageId", "requestId", "bubbleId")
_ROUNDS = 4
"""Taking a record out can make a reader take its twin for the event, so the file is read until nothing changes."""


@dataclass
class _Gave:
    erased: list[Required | Note] = field(default_factory=list)
    events: int = 0
    notes: int = 0
    rejects: int = 0


class _Watcher(SpillSink):
    def __init__(self, chunk: Chunk, spill: BinaryIO, gave: dict[int, _Gave], children: set[str | None]) -> None:
        super().__init__(chunk, spill)
        assert self.sieve
        self._gave, self._children, self.sieve.children = gave, children, children

    def leave_out(self, erased: Required | Note) -> None:
        self._gave[self.offset].erased.append(erased)

    def note(self, note: Note) -> None:
        if self.sieve and self.sieve.takes_note(note):
            self.leave_out(note)
        elif note.conversation_id not in self._children:
            self._gave[self.offset].notes += 1

    def _keep(self, *_: object) -> None:
        self._gave[self.offset].events += 1

    def submit(self, _: object) -> None:
        self._keep()

    def reject(self, code: Code, message: str, record_id: str | None = None, scope: str | None = None) -> None:
        self._gave[self.offset].rejects += 1


def take_out_erased(records: Records, like: Chunk, only: Collection[int] | None = None) -> None:
    """Adds to the records' edits. Where each record stands alone, `only` may give the offsets of those to look at."""
    found = FORMATS[like.input.snapshot.format]
    is_whole = found.is_log or only is None
    extents = [extent for extent in records.extents if is_whole or extent.offset in (only or ())]
    children, silent = set[str | None](), set[int]()
    for _ in range(_ROUNDS):
        had = len(children)
        gave = _read(records, extents, like, children)
        if len(children) > had:
            gave = _read(records, extents, like, children)
        erased = [item for each in gave.values() for item in each.erased]
        is_all = erased and not any(each.events or each.notes for each in gave.values())
        if is_all and (found.is_log or records.framing == WHOLE):
            records.edits |= {extent.offset: b"" for extent in extents}
            return
        before = dict(records.edits)
        if erased or silent:
            _edit(records, extents, gave, _texts_of(erased), silent, found)
        if records.edits == before:
            return


def _read(records: Records, extents: list[Extent], like: Chunk, children: set[str | None]) -> dict[int, _Gave]:
    """What each record gives as it is now, by its offset in the file."""
    draft, now, offsets = like.spill.with_suffix(".records"), list[Extent](), list[int]()
    with draft.open("wb") as file:
        for extent, data in records.read(extents):
            if data:
                now.append(Extent(file.tell(), len(data), extent.line))
                offsets.append(extent.offset)
                file.write(data if data.endswith(b"\n") else data + b"\n")
    item = replace(like.input, draft=draft, raw_parts=[RawPart(0, "raw")], is_retained=True)
    gave = defaultdict[int, _Gave](_Gave)
    chunk = like._replace(input=item, extents=None if FORMATS[item.snapshot.format].is_log else now)
    read_chunk(chunk, lambda chunk, spill: _Watcher(chunk, spill, gave, children))
    draft.unlink()
    return {offset: gave[extent.offset] for offset, extent in zip(offsets, now, strict=True)}


def _edit(
    records: Records, extents: list[Extent], gave: dict[int, _Gave], texts: Texts, silent: set[int], found: Format
) -> None:
    """`silent` gathers the records that gave nothing, but had erased text or followed an erased event."""
    behind = set(_next_to_erased(gave.items())) if found.is_log else set()
    amid = behind.intersection(_next_to_erased(reversed(gave.items())))
    silent.update(behind)
    for extent, data in records.read(extent for extent in extents if extent.offset in gave):
        offset, its = extent.offset, gave[extent.offset]
        if its.erased and its.events and not found.is_accepted:
            pruned = _pruned(data, its.erased)
            edited = texts.erased(data) if pruned is None else pruned
        elif its.erased or offset in amid or (its.events and offset in silent):
            edited = b""
        elif not its.events and not its.notes and (edited := texts.erased(data)) != data:
            silent.add(offset)
        else:
            continue
        if edited != data:
            records.edits[offset] = edited


def _next_to_erased(gave: Iterable[tuple[int, _Gave]]) -> Iterator[int]:
    """The records that gave nothing, and whose last event before them in this order is erased."""
    is_erased = False
    for offset, its in gave:
        events = [item for item in its.erased if isinstance(item, Event) and not (item.facts and item.facts.stand_in)]
        is_erased = bool(events) or (is_erased and not its.events)
        if is_erased and not (its.events or its.notes):
            yield offset


def _texts_of(erased: list[Required | Note]) -> Texts:
    """Their lines, but for single words, which may be a format's own, and the paths and names in a tool's result."""
    lines = {
        line
        for item in erased
        if isinstance(item, Required)
        for line in map(str.strip, item.content.splitlines())
        if len(line) >= (6 if " " in line else 12 if item.role != "tool" else 60)
    }
    return Texts.of(line.encode(errors="surrogatepass") for line in lines)


def _pruned(data: bytes, erased: list[Required | Note]) -> bytes | None:
    """The record without the objects in it that erased events came from. None if those cannot be told."""
    names = {part.lower() for e in erased if isinstance(e, Required) for part in e.source.source_record_id.split("/")}

    def is_named(value: Any) -> bool:
        return isinstance(value, dict) and any(str(value.get(key)).lower() in names for key in _NAMING if key in value)

    def without(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without(item) for key, item in value.items() if not is_named(item)}
        return [without(item) for item in value if not is_named(item)] if isinstance(value, list) else value

    try:
        rest = without(record := json.loads(data))
        return None if rest == record else encode_line(rest)[:-1]
    except (ValueError, RecursionError):
        return None
