"""The public publisher."""

import json
from collections.abc import Mapping
from typing import Any

from eventbus_pipeline.contract.errors import Code, EventBusError, refusal
from eventbus_pipeline.contract.producers import agent_actions, decision_traces, realtime, thread_messages
from eventbus_pipeline.live.door import Door, Receipt
from eventbus_pipeline.storage.folder import DataFolder, StrPath


class Publisher:
    """Validates records and stores them durably. Threads and processes may share one data folder."""

    def __init__(self, data: StrPath | None = None) -> None:
        self._door = Door(DataFolder.at(data))

    def agent_action(self, record: Mapping[str, Any]) -> Receipt:
        return self._publish(agent_actions.NAME, record)

    def trace_event(self, record: Mapping[str, Any]) -> Receipt:
        return self._publish(decision_traces.NAME, record)

    def realtime_event(self, record: Mapping[str, Any]) -> Receipt:
        return self._publish(realtime.NAME, record)

    def thread_message(self, record: Mapping[str, Any]) -> Receipt:
        return self._publish(thread_messages.NAME, record)

    @property
    def counters(self) -> dict[str, int]:
        """emitted, invalid, deduped and lost, since this publisher was made."""
        return self._door.counters()

    def _publish(self, contract: str, record: Mapping[str, Any]) -> Receipt:
        try:
            body = json.dumps(dict(record), allow_nan=False, ensure_ascii=False).encode(errors="surrogatepass")
        except (TypeError, ValueError, RecursionError) as cause:
            error = refusal(Code.SCHEMA_VIOLATION, f"The record is no JSON object: {cause}.")
            raise self._door.refuse(contract, error) from None
        [outcome] = self._door.store([self._door.check(contract, body)])
        if isinstance(outcome, EventBusError):
            raise outcome
        return outcome
