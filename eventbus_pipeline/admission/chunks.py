"""Cuts snapshots into chunks of records for the workers, and says what comes back from each."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import msgspec
from xxhash import xxh3_128_digest

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.intake.snapshot import Input
from eventbus_pipeline.intake.split import Extent, split
from eventbus_pipeline.ledger.entry import Rules
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.sources.base import STRUCTURE
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.owners import for_holder
from eventbus_pipeline.storage.workers import by_size

if TYPE_CHECKING:
    from eventbus_pipeline.contract.producers.base import Submission

PLACE_FORMAT = "<qqIIb"
PLACE_FIELDS = ("timestamp_ms", "offset", "size", "line", "role")
"""What is needed to sort a reading, and to find it again in its spill file and in its input."""

_CHUNK_BYTES = 4_000_000

Counts = tuple[int, int]
"""How many events a conversation has, and how many structural nodes."""

Offered = tuple["Submission", int, str]
"""With its line, and the hash of that line."""


class Chunk(NamedTuple):
    input: Input
    extents: list[Extent] | None
    """Its records. None for a log, which one worker reads from line to line."""
    rules: Rules
    spill: Path
    ids: dict[int, str]
    """The id that the ledger has settled on for some origins."""
    folder: DataFolder
    """It has the filter, and the readers' memories of large logs."""


@dataclass
class Parsed:
    """What one chunk held."""

    spill: Path
    size: int = 0
    rows: bytes | memoryview = b""
    places: bytes | memoryview = b""
    events: int = 0
    submissions: int = 0
    repeated: int = 0
    """Events of the part of a log that was read before, and was not read again."""
    records: list[Counts | None] = field(default_factory=list)
    """For each conversation: its counts, if nothing else came of it."""
    readers: set[str] = field(default_factory=set)
    skipped: Counter[str] = field(default_factory=Counter)
    unknown_types: Counter[str] = field(default_factory=Counter)
    rejects: list[Fault] = field(default_factory=list)
    warnings: dict[tuple[Code, str], Fault] = field(default_factory=dict)
    surrogates: int = 0
    recovered: int = 0
    with_erased: set[int] = field(default_factory=set)
    """The offsets of the records that hold something of an erased conversation."""

    def offered(self) -> list[Offered]:
        from eventbus_pipeline.contract.producers.registry import as_submission  # noqa: PLC0415

        data = self.spill.with_suffix(".offered").read_bytes()
        return [(as_submission(fields), *place) for fields, *place in msgspec.json.decode(data)]


@dataclass
class Parsing:
    """One input on its way through the workers."""

    input: Input
    chunks: list[Parsed] = field(default_factory=list)
    new_records: list[tuple[bytes, Extent]] = field(default_factory=list)
    """The conversations that `raw` does not have yet, each with its hash."""
    old_records: list[bytes] = field(default_factory=list)
    fault: Fault | None = None
    """Why the records end before the file does."""
    end: int = 0
    """Where the last record ends."""

    def extents(self, rules: Rules, known: set[bytes] | None) -> Iterator[list[Extent] | None]:
        """The records of each chunk. Conversations that are `known` are left out, and the others added to it."""
        if self.input.snapshot.kept_bytes == 0:  # all of it was erased
            return iter([])
        if FORMATS[self.input.snapshot.format].is_log:
            return iter([None])
        return by_size(self._unknown(rules, known), lambda extent: extent.size, _CHUNK_BYTES)

    def _unknown(self, rules: Rules, known: set[bytes] | None) -> Iterator[Extent]:
        snapshot, stands_alone = self.input.snapshot, FORMATS[self.input.snapshot.format].holds_conversations
        assert self.input.draft
        with self.input.draft.open("rb") as file:
            try:
                for extent in split(file, snapshot.framing, rules.max_record_bytes):
                    self.end = extent.offset + extent.size
                    if not (stands_alone and self._is_known(file.fileno(), extent, rules, known)):
                        yield extent
            except EventBusError as error:
                key = sha_key(error.code, snapshot.sha256)
                self.fault = replace(error.faults[0], source_uri=self.input.origin, waiver_key=key)

    def _is_known(self, descriptor: int, extent: Extent, rules: Rules, known: set[bytes] | None) -> bool:
        too_long = extent.size > rules.max_record_bytes  # it is rejected, and never held in memory
        key = os.urandom(16) if too_long else self._key(descriptor, extent)
        if known is not None and key in known:
            self.old_records.append(key)
            return True
        if known is not None:
            known.add(key)
        self.new_records.append((key, extent))
        return False

    def _key(self, descriptor: int, extent: Extent) -> bytes:
        key = xxh3_128_digest(os.pread(descriptor, extent.size, extent.offset).strip())
        return bytes.fromhex(for_holder(key.hex(), holder)) if (holder := self.input.snapshot.holder) else key

    def with_erased(self) -> set[int]:
        return {offset for chunk in self.chunks for offset in chunk.with_erased}

    def begin_again(self) -> None:
        self.chunks, self.new_records, self.old_records, self.fault, self.end = [], [], [], None, 0

    def rejects(self) -> list[Fault]:
        return [*(fault for chunk in self.chunks for fault in chunk.rejects), *filter(None, [self.fault])]

    def counts(self) -> dict[bytes, Counts]:
        """Of the new conversations of which only events and structure came."""
        counts = (found for chunk in self.chunks for found in chunk.records)
        return {key: found for (key, _), found in zip(self.new_records, counts, strict=True) if found}

    def tally(self, counts: dict[bytes, Counts]) -> tuple[int, Counter[str]]:
        """How many messages it has, rejected ones aside, and how many records were skipped for each reason."""
        messages = sum(chunk.events + chunk.repeated + chunk.submissions for chunk in self.chunks)
        skipped = sum((chunk.skipped for chunk in self.chunks), Counter[str]())
        for key in self.old_records:
            events, structure = counts.get(key, (0, 0))
            messages += events
            skipped[STRUCTURE] += structure
            skipped["repeated_entry"] += key not in counts
        skipped["erased"] += self.input.snapshot.erased
        return messages, +skipped
