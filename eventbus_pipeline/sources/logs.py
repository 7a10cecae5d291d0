"""What the readers of coding agents' logs share."""

from typing import Any

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.json_input import as_text
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.contract.wire import Event
from eventbus_pipeline.sources.base import Sink


class LogClock:
    """A log is written in order, so a line without a readable time takes that of the line before."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._own = False
        self.now_ms: int | None = None

    def tick(self, timestamp: object) -> None:
        time_ms = time_or_none(timestamp)
        self._own = time_ms is not None
        self.now_ms = time_ms or self.now_ms

    def offer(self, event: Event) -> bool:
        """Offer an event that was made with `now_ms`, marked if the time is not its own."""
        record_id = event.source.source_record_id
        if self.now_ms is None:
            cause = "The line has no readable time, nor has any line before it."
            self._sink.reject(Code.TIMESTAMP_OUT_OF_RANGE, cause, record_id, event.event_id)
            return False
        if not self._own:
            event.timestamp_source = "previous_line"
            self._sink.warn(Code.TIMESTAMP_RECOVERED, "A line without a readable time took that of the line before.")
        return self._sink.event(event)


def type_of(record: dict[str, Any], otherwise: str = "untyped") -> str:
    return (as_text(record.get("type")) or otherwise).strip().lower()


def skip_record(sink: Sink, kind: str, *, known: bool) -> None:
    """Count a line that is no message, under its type."""
    if known:
        sink.skip(f"bookkeeping:{kind}")
    else:
        sink.unknown(kind, skipped=True)
