"""Reads back what producers have published, at once: it need not have reached the bus."""

from typing import Any

from eventbus_pipeline.contract.errors import invalid_argument
from eventbus_pipeline.contract.producers import agent_actions, decision_traces, realtime, thread_messages
from eventbus_pipeline.contract.producers.base import LARGEST_INTEGER
from eventbus_pipeline.contract.producers.registry import as_replayed
from eventbus_pipeline.contract.times import iso_to_us
from eventbus_pipeline.ledger.journal import transaction
from eventbus_pipeline.storage.folder import DataFolder, StrPath

Records = list[dict[str, Any]]


class Replay:
    """Each method gives records in their sequence: those after the number `after`, and at most `limit`."""

    def __init__(self, data: StrPath | None = None) -> None:
        self._folder = DataFolder.at(data)

    def agent_actions(self, agent_instance_id: str, *, after: int | None = None, limit: int | None = None) -> Records:
        """In the order they arrived, which `sequence` numbers from 1."""
        return self._after(agent_actions.NAME, agent_instance_id, after, limit)

    def trace_events(self, trace_id: str, *, after: int | None = None, limit: int | None = None) -> Records:
        return self._after(decision_traces.NAME, trace_id, after, limit)

    def thread_messages(self, thread_id: str, *, after: int | None = None, limit: int | None = None) -> Records:
        return self._after(thread_messages.NAME, thread_id, after, limit)

    def realtime_events(
        self,
        session_id: str,
        *,
        after: int | None = None,
        after_ts: str | None = None,
        after_event_id: str | None = None,
        limit: int | None = None,
    ) -> Records:
        """Without `after`, a watermark gives the events that are newer than (ts, eventId), in that order."""
        if after is not None or (after_ts is None and after_event_id is None):
            return self._after(realtime.NAME, session_id, after, limit)
        try:
            instant = iso_to_us(after_ts or "")
        except ValueError as error:
            raise invalid_argument(f"The watermark's time {error}.") from None
        newer = "(instant_us > ? OR (instant_us = ? AND record_id > ?)) ORDER BY instant_us, record_id"
        return self._select(realtime.NAME, session_id, newer, [instant, instant, after_event_id], limit)

    def transcript(self, session_id: str) -> Records:
        """One event for each utterance, in the order spoken: its last final one, else its last partial one."""
        return realtime.transcript(self.realtime_events(session_id))

    def _after(self, contract: str, stream: str, after: int | None, limit: int | None) -> Records:
        return self._select(contract, stream, "sequence > ? ORDER BY sequence", [_bound(after)], limit)

    def _select(self, contract: str, stream: str, condition: str, values: list[object], limit: int | None) -> Records:
        bound = _bound(limit)
        if not self._folder.root.exists():
            return []
        with transaction(self._folder) as journal:
            rows = journal.select(
                f"contract = ? AND stream = ? AND {condition} LIMIT ?", contract, stream, *values, bound
            )
        return list(map(as_replayed, rows))


def _bound(number: int | None) -> int:
    """No bound is -1, for a sequence number as for SQLite's LIMIT."""
    if number is not None and (type(number) is not int or not 0 <= number <= LARGEST_INTEGER):
        raise invalid_argument(f"{number!r} is not a whole number of 0 or more.")
    return -1 if number is None else number
