"""The lines and readings of the ledger's batches, and which of them a filter concerns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from eventbus_pipeline.contract.readings import READING, Later, Noted
from eventbus_pipeline.contract.times import day_of
from eventbus_pipeline.contract.wire import Event, Required
from eventbus_pipeline.filters.conversations import mark, marks_of
from eventbus_pipeline.filters.rules import Erased, Filter
from eventbus_pipeline.ledger.batches import BatchReader
from eventbus_pipeline.ledger.entry import read_entry
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.storage.workers import TASK_BYTES, by_size

_EVENT = msgspec.json.Decoder(Event)


class FrameAt(NamedTuple):
    entry: int
    sha256: str
    holds_readings: bool
    bytes: int


def frames_in_tasks(ledger: Ledger, after: int = 0) -> list[list[FrameAt]]:
    """Every frame of the entries that follow, in groups of a size that is worth handing to a worker."""
    frames, reader = list[FrameAt](), BatchReader(ledger.folder)
    for number in (number for number in ledger.entries_with_batch() if number > after):
        entry = read_entry(ledger.folder, number)[0]
        readings = reader.reading_frames(entry) if number > ledger.started_over_at else []
        frames += [FrameAt(number, piece.sha256, False, piece.bytes) for piece in ledger.slices_in(entry)]
        frames += [FrameAt(number, sha256, True, TASK_BYTES // 100) for sha256 in readings]
    return list(by_size(frames, lambda frame: frame.bytes))


def event_in(line: bytes) -> Event:
    """Another producer's line may use an optional name for something else."""
    try:
        return _EVENT.decode(line)
    except msgspec.ValidationError:
        document = msgspec.json.decode(line)
        name = document.get("conversation_id")
        known = {field: document[field] for field in Required.__struct_fields__}
        return msgspec.convert(known | {"conversation_id": name if isinstance(name, str) else None}, Event)


def said_in(line: bytes, frame: FrameAt) -> Event | Noted | None:
    if not frame.holds_readings:
        return event_in(line)
    reading = READING.decode(line)
    return reading.event if isinstance(reading, Later) else reading if isinstance(reading, Noted) else None


@dataclass
class Concerned:
    """What holds an erased text, or belongs to an erased conversation."""

    frames: set[str] = field(default_factory=set)
    events: dict[str, str] = field(default_factory=dict)
    """The day of each, by its id."""
    conversations: dict[tuple[str, str | None], str] = field(default_factory=dict)
    """For each, the id that one of its records has in its file."""
    sources: set[str] = field(default_factory=set)
    marks: set[int] = field(default_factory=set)
    shared: set[int] = field(default_factory=set)
    """Marks of ids that another conversation may have too: those of history that a span repeats."""
    histories: dict[str, str] = field(default_factory=dict)
    """For each reply in a span, the hash by which a later span's history names it."""

    other_histories: set[str] = field(default_factory=set)
    """The same hashes of the spans that stay."""

    def add(self, other: "Concerned") -> None:
        for name, value in vars(other).items():
            getattr(self, name).update(value)


def concerned_by(run: Run, ledger: Ledger, erased: Erased) -> Concerned:
    tasks, found = [(ledger.folder, erased, frames) for frames in frames_in_tasks(ledger)], Concerned()
    for more in run.workers.each("Searching the record", _search, tasks, sum(map(ledger.bytes_of, ledger.days))):
        found.add(more)
    return found


def _search(task: tuple[DataFolder, Erased, list[FrameAt]]) -> Concerned:
    folder, erased, frames = task
    rules, reader, found = Filter([erased]), BatchReader(folder), Concerned()
    for frame in frames:
        for said, is_taken in _concerned_in(frame, reader, rules, found.other_histories):
            found.frames.add(frame.sha256)
            if isinstance(said, Noted):
                found.sources.add(said.source_uri)
            elif said:
                found.sources.add(said.source.source_uri)
                found.events.setdefault(said.event_id, day_of(said.timestamp_ms))
                found.conversations[said.source.source_system, said.conversation_id] = said.source.source_record_id
                found.marks.update(marks_of(said) if is_taken and mark("id", said.event_id) in rules.marks else ())
                exchanged = said.facts and said.facts.exchanged
                if exchanged and exchanged.stage == "output":
                    found.histories[said.event_id] = exchanged.path
                elif exchanged and exchanged.stage == "history":
                    found.shared.add(mark("id", said.event_id))
    return found


def _concerned_in(
    frame: FrameAt, reader: BatchReader, rules: Filter, other_histories: set[str]
) -> Iterator[tuple[Event | Noted | None, bool]]:
    """Each with whether it is of an erased conversation."""
    data = reader.frame(frame.entry, frame.sha256)
    with_text = {data.rfind(b"\n", 0, start) + 1 for start, _ in rules.texts.places(data)}
    for start in sorted(with_text):
        yield said_in(data[start : data.index(b"\n", start)], frame), False
    for line in data.split(b"\n")[:-1] if rules.sieve() else ():
        if (said := said_in(line, frame)) and rules.takes(said.note if isinstance(said, Noted) else said):
            yield said, True
        elif isinstance(said, Event) and said.facts and said.facts.exchanged:
            other_histories.add(said.facts.exchanged.path)
