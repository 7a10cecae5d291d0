"""Cuts snapshots into chunks of records for the workers, and says what comes back from each."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import msgspec

from eventbus_pipeline import lazy
from eventbus_pipeline.admission import known_records
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.ids import digest
from eventbus_pipeline.intake.split import Span, split
from eventbus_pipeline.ledger.entries import Rules
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.storage.folder import DataFolder

if TYPE_CHECKING:
    from eventbus_pipeline.contract.producers.base import Submission


ROW_FIELDS = ("text", "identity", "timestamp_ms", "role", "offset", "size", "line")
"""The numbers kept for each event: two digests, then what is needed to sort it and to find its line again."""

_CHUNK_BYTES = 4_000_000

Title = tuple[str, str, str, int | None]


class RawFile(NamedTuple):
    path: Path
    uri: str


class Document(NamedTuple):
    """A snapshot, ready to parse."""

    origin: str
    sha256: str
    format: str
    framing: str
    files: list[RawFile]


class Chunk(NamedTuple):
    number: int
    """Of its document, among those being parsed."""
    document: Document
    spans: list[tuple[int, Span]]
    """Records, each with the number of the file that holds it."""
    rules: Rules
    spill: Path
    fault: Fault | None
    """Why the document ends here."""
    known: tuple[DataFolder, str | None] | None = None
    """Where `known_records` are, if they are to be used."""


Offered = tuple["Submission", int, str]
"""With its line, and the hash of that line."""


@dataclass
class Parsed:
    """What one chunk held."""

    number: int
    spill: Path
    size: int = 0
    keys: bytearray = field(default_factory=bytearray)
    rows: bytearray = field(default_factory=bytearray)
    submissions: int = 0
    repeated: int = 0
    """Events of known records, which were not parsed."""
    records: dict[str, known_records.Counts] = field(default_factory=dict)
    titles: list[Title] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    rejects: list[Fault] = field(default_factory=list)
    warnings: dict[tuple[Code, str], Fault] = field(default_factory=dict)
    surrogates: int = 0
    recovered: int = 0

    def offered(self) -> list[Offered]:
        data = self.spill.with_suffix(".offered").read_bytes()
        return [(lazy.registry.as_submission(fields), *place) for fields, *place in msgspec.json.decode(data)]


def chunks(documents: list[Document], first_number: int, rules: Rules, scratch: Path) -> Iterator[Chunk]:
    for number, document in enumerate(documents, first_number):
        spans: list[tuple[int, Span]] = []
        size = part = 0
        fault, splittable = None, not FORMATS[document.format].is_log
        try:
            for located in _spans(document, rules):
                spans.append(located)
                size += located[1].size
                if splittable and size >= _CHUNK_BYTES:
                    yield Chunk(number, document, spans, rules, scratch / f"spill-{number}-{part}", None)
                    spans, size, part = [], 0, part + 1
        except EventBusError as error:
            fault = replace(error.faults[0], source_uri=document.origin, waiver_key=digest(error.code, document.sha256))
        yield Chunk(number, document, spans, rules, scratch / f"spill-{number}-{part}", fault)


def _spans(document: Document, rules: Rules) -> Iterator[tuple[int, Span]]:
    lines_before = 0
    for number, raw in enumerate(document.files):
        with raw.path.open("rb") as file:
            for span in split(file, document.framing, rules.max_record_bytes):
                yield number, span._replace(line=span.line + lines_before) if lines_before else span
            if number + 1 < len(document.files):
                file.seek(0)
                lines_before += sum(line.endswith(b"\n") for line in file)
