"""What the readers of coding agents' logs share."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import msgspec

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.json_input import as_string, as_text
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.contract.wire import Event, Facts, Source
from eventbus_pipeline.sources.base import Sink
from eventbus_pipeline.sources.piece import EventMaker
from eventbus_pipeline.sources.tree import Lineage


class LogClock(msgspec.Struct):
    """A log is written in order, so a line without a readable time takes that of the line before."""

    now_ms: int | None = None
    is_own: bool = False

    def tick(self, timestamp: object) -> None:
        time_ms = time_or_none(timestamp)
        self.is_own = time_ms is not None
        self.now_ms = time_ms or self.now_ms

    def offer(self, sink: Sink, events: Iterable[Event], lineage: Lineage) -> Lineage:
        """Extend the lineage by events that were made with `now_ms`. They are marked if that is not their own time."""
        return lineage.extend(events, partial(self._offer, sink))

    def _offer(self, sink: Sink, event: Event) -> bool:
        if self.now_ms is None:
            cause = "The line has no readable time, nor has any line before it."
            sink.reject(Code.TIMESTAMP_OUT_OF_RANGE, cause, event.source.source_record_id, event.event_id)
            return False
        if not self.is_own and event.timestamp_source is None:
            event.timestamp_source = "previous_line"
            sink.warn(Code.TIMESTAMP_RECOVERED, "A line without a readable time took that of the line before.")
        return sink.event(event)


class LogMemory(msgspec.Struct):
    """What the reader of a log remembers, whichever tool wrote it."""

    clock: LogClock = msgspec.field(default_factory=LogClock)
    session: str | None = None
    began_ms: int = 0
    is_newer: bool = False

    def cannot_read(self, sink: Sink, line: dict[str, Any], key: str, version: int) -> bool:
        """An extract has its version under `key`. Nothing that follows a newer one is read."""
        self.is_newer = is_newer(sink, line[key], version) if key in line else self.is_newer
        return self.is_newer

    def is_copy(self, time_ms: int | None = None) -> bool:
        """A record that is older than its file's start was copied into it. By default the time is the line's."""
        return ((self.clock.now_ms or 0) if time_ms is None else time_ms) < self.began_ms

    def maker(self, source: Source, facts: Facts, model: str | None = None) -> EventMaker:
        return EventMaker(source, self.session, self.clock.now_ms or 0, facts, model)


def is_newer(sink: Sink, version: object, known: int) -> bool:
    """Rejects a record of a version that this release does not know."""
    if version != known:
        cause = f"It is not of version {known}: a newer release made it. Upgrade eventbus-pipeline."
        sink.reject(Code.SCHEMA_VIOLATION, cause)
    return version != known


def repository_of(address: object) -> str | None:
    """Without the name and password that may stand before its host, and without a query."""
    scheme, slashes, rest = as_string(address).partition("?")[0].rpartition("://")
    return scheme + slashes + rest.rpartition("@")[2] or None


def type_name(value: object, otherwise: str = "untyped") -> str:
    return (as_text(value) or otherwise).strip().lower()


def type_of(record: dict[str, Any], otherwise: str = "untyped") -> str:
    return type_name(record.get("type"), otherwise)


def skip_record(sink: Sink, kind: str, *, known: bool) -> None:
    """Count a line that is no event, under its type."""
    if known:
        sink.skip(f"bookkeeping:{kind}")
    else:
        sink.unknown(kind, skipped=True)
