"""Writes the batches and entries anew, as they would have been without what is erased, and chains them again."""

import hashlib
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from eventbus_pipeline.contract.readings import (
    LINE_SERIAL,
    READING,
    KeptRecord,
    Later,
    Noted,
    Withdrawn,
    serial_of,
)
from eventbus_pipeline.contract.times import day_of
from eventbus_pipeline.contract.wire import ROLES, Event, encode_line
from eventbus_pipeline.erasure.changes import Changes, cannot_erase
from eventbus_pipeline.erasure.frames import event_in
from eventbus_pipeline.erasure.new_raw import NewRaw
from eventbus_pipeline.filters.rules import Filter
from eventbus_pipeline.ledger.batches import BatchReader, Frame, batch_path, writing_batch
from eventbus_pipeline.ledger.entry import Entry, Slice, Snapshot, entry_path, read_chain
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.key_rows import key_of, note_key, origin_key, source_key
from eventbus_pipeline.storage.files import place, sync
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.progress import Progress


@dataclass
class NewLedger:
    ledger: Ledger
    new: DataFolder
    rules: Filter
    raw: NewRaw
    changes: Changes
    concerned_frames: set[str]
    scratch: Path
    days: set[str] = field(default_factory=set)
    touched: set[bytes] = field(default_factory=set)
    """The keys of the lines that are gone or differ."""
    conversations: set[tuple[str, str | None]] = field(default_factory=set)
    bereft: set[str] = field(default_factory=set)
    """Files that do not change, but gave later readings of those lines. They are read again."""
    removed: set[str] = field(default_factory=set)
    _replaced: set[bytes] = field(default_factory=set)
    """Those of them that are gone, or are what today's reader gives."""
    _dropped: list[int] = field(default_factory=list)
    """The serials of the readings that are gone, in order."""

    def write(self) -> None:
        self._reader, previous = BatchReader(self.ledger.folder), ""
        with_batch, moves = set(self.ledger.entries_with_batch()), list[tuple[Path, Path]]()
        for entry, sha256 in Progress("Writing the ledger anew", self.ledger.size).over(read_chain(self.ledger.folder)):
            before = msgspec.json.encode(entry)
            if entry.number in with_batch:
                moves += self._batch(entry)
            entry.snapshots, entry.previous_sha256 = list(map(self._snapshot, entry.snapshots)), previous
            if entry.erasure:
                entry.erasure.reason = self._without_texts(entry.erasure.reason)
            previous = sha256
            if (data := msgspec.json.encode(entry)) != before:
                draft, previous = self.scratch / f"entry-{entry.number}", hashlib.sha256(data + b"\n").hexdigest()
                draft.write_bytes(data + b"\n")
                moves.append((draft, self.new / entry_path(entry.number)))
        sync(*(draft for draft, _ in moves))
        place(moves)

    def _without_texts(self, text: str) -> str:
        return self.rules.texts.erased(text.encode(), is_json=False).decode(errors="replace")

    def _snapshot(self, listed: Snapshot) -> Snapshot:
        if now := self.raw.snapshots.get(listed.sha256):
            for name in ("uri", "uri_sha256", "continues", "base", "kept_bytes", "erased"):
                setattr(listed, name, getattr(now, name))
            listed.waived = listed.waived and [self.changes.waiver_keys.get(key, key) for key in listed.waived]
            listed.skipped, listed.unknown_types = (
                {self._without_texts(name): count for name, count in counts.items()}
                for counts in (listed.skipped, listed.unknown_types)
            )
        listed.name = self._without_texts(listed.name)
        return listed

    def _batch(self, entry: Entry) -> list[tuple[Path, Path]]:
        """Changes the entry to fit. Returns the new batch, if there is one."""
        held, changed = self.ledger.slices_in(entry), dict[str, Frame | None]()
        slices = [self._slice(piece, changed) if piece in held else piece for piece in entry.slices]
        is_void = entry.number <= self.ledger.started_over_at  # its readings no longer count, and may be lost
        readings, serial = [] if is_void else self._reader.reading_frames(entry), serial_of(entry.number, 0)
        for sha256 in readings:
            serial = self._readings(entry.number, sha256, serial, changed)
        if not changed and not (is_void and (entry.readings or entry.is_v1)):
            return []
        entry.slices, draft = list(filter(None, slices)), self.scratch / f"batch-{entry.number}"
        with writing_batch(draft) as batch:
            for sha256, is_readings in [*((p.sha256, False) for p in held), *((each, True) for each in readings)]:
                if frame := changed[sha256] if sha256 in changed else self._reader.compressed(entry.number, sha256):
                    batch.add(frame, readings=is_readings)
        entry.readings = [] if entry.is_v1 else batch.contents.readings
        if batch.contents.frames or entry.is_v1:
            return [(draft, self.new / batch_path(entry.number))]
        self.removed.add(batch_path(entry.number))
        return []

    def _slice(self, piece: Slice, changed: dict[str, Frame | None]) -> Slice | None:
        if piece.sha256 not in self.concerned_frames and piece.day not in self.changes.days:
            return piece
        data = self._reader.frame(piece.entry, piece.sha256)
        may_hold_text, lines = piece.sha256 in self.concerned_frames, [line + b"\n" for line in data.split(b"\n")[:-1]]
        kept = [now for line in lines if (now := self._line(line, piece.day, may_hold_text))]
        if kept == lines:
            return piece
        self.days.add(piece.day)
        changed[piece.sha256] = frame = Frame.of(b"".join(kept)) if kept else None
        counts = Counter(event_in(line).role for line in kept)
        roles = {str(role): counts[role] for role in ROLES if counts[role]}
        return frame and Slice(piece.entry, piece.day, roles, sum(map(len, kept)), frame.sha256)

    def _line(self, line: bytes, day: str, may_hold_text: bool) -> bytes | None:
        """A line keeps its place if it keeps its id and its day."""
        event = event_in(line)
        key, uri, now = key_of(event.event_id), event.source.source_uri, None
        if self.rules.takes(event):
            self._replaced.add(key)
        elif self._differs(event):
            self._replaced.add(key)
            now = self.changes.lines.get((key, source_key(uri)))
            now = now if now and day_of(event_in(now).timestamp_ms) == day else None
        elif not may_hold_text or (now := self._in_place(line, uri)) == line:
            return line
        self.touched.add(key)
        self.conversations.add((event.source.source_system, event.conversation_id))
        return now

    def _differs(self, event: Event) -> bool:
        changes = self.changes
        is_changed = key_of(event.event_id) in changes.keys or origin_key(event) in changes.origins
        return is_changed and event.source.source_uri in changes.sources

    def _in_place(self, line: bytes, uri: str) -> bytes:
        """For a title, and for what no reader gives any more. If the file has not changed, it would bring it back."""
        now = self.rules.texts.erased(line)
        if now != line and uri not in self.changes.sources and uri not in self.ledger.lost_uris:
            raise cannot_erase(uri)
        return now

    def _readings(self, number: int, sha256: str, serial: int, changed: dict[str, Frame | None]) -> int:
        """Returns the serial of the next reading."""
        data, kept = self._reader.frame(number, sha256), list[bytes]()
        lines = [line + b"\n" for line in data.split(b"\n")[:-1]]
        for at, line in enumerate(lines, serial):
            reading = READING.decode(line)
            if isinstance(reading, Withdrawn):
                now = self._withdrawal(reading)
            elif now := None if self._is_gone(reading) else line:
                now = self._in_place(line, _source_of(reading)) if sha256 in self.concerned_frames else line
            if now:
                kept.append(now)
            else:
                self._dropped.append(at)
        if kept != lines:
            changed[sha256] = Frame.of(b"".join(kept)) if kept else None
        return serial + len(lines)

    def _is_gone(self, reading: Later | Noted | KeptRecord) -> bool:
        uri = _source_of(reading)
        if uri in self.raw.removed:
            return True
        if isinstance(reading, KeptRecord):
            return bytes.fromhex(reading.key) in self.changes.keys
        if isinstance(reading, Noted):
            return self.rules.takes(reading.note) or (
                note_key(reading.note) in self.changes.keys and uri in self.changes.sources
            )
        if self.rules.takes(reading.event) or self._differs(reading.event):
            return True
        if is_bereft := key_of(reading.event.event_id) in self.touched:
            self.bereft.add(uri)
        return is_bereft

    def _withdrawal(self, reading: Withdrawn) -> bytes | None:
        """It names a reading by its place in its entry, which may have moved."""
        if reading.serial == LINE_SERIAL:
            return None if bytes.fromhex(reading.key) in self._replaced else encode_line(reading)
        at = bisect_left(self._dropped, reading.serial)
        if self._dropped[at : at + 1] == [reading.serial]:
            return None
        reading.serial -= at - bisect_left(self._dropped, serial_of(reading.serial >> 32, 0))
        return encode_line(reading)


def _source_of(reading: Later | Noted | KeptRecord) -> str:
    return reading.event.source.source_uri if isinstance(reading, Later) else reading.source_uri
