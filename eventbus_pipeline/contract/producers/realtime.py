"""Realtime events: the stream of a call or a session."""

import logging
from collections.abc import Iterable
from typing import Literal

from pydantic import ConfigDict, Field

from eventbus_pipeline.contract.errors import Code, EventBusError, refusal
from eventbus_pipeline.contract.models import Contract, Text
from eventbus_pipeline.contract.producers.base import (
    Circumstances,
    Json,
    Message,
    ProducerContract,
    Submission,
    Time,
    canonical_json,
    first_one_wins,
    role_of,
    validated,
)
from eventbus_pipeline.contract.producers.realtime_payloads import PAYLOADS
from eventbus_pipeline.contract.times import is_in_utc, iso_to_us

NAME = "realtime"
_LEGACY_KEYS = {"timestamp": "ts", "version": "schemaVersion"}
_log = logging.getLogger("eventbus.live")


class RealtimeEvent(Contract):
    """`timestamp` and `version` are taken for `ts` and `schemaVersion`."""

    model_config = ConfigDict(extra="forbid")

    eventId: Text
    sessionId: Text
    ts: Time
    type: str = Field(json_schema_extra={"enum": [*PAYLOADS]})
    payload: Json
    schemaVersion: Literal["1.0"]


def log_invalid(error: EventBusError) -> None:
    _log.warning("realtime_event_validation_failed errors=%r", error.faults[0].message)


def _validate(record: Json, _: Circumstances) -> Submission:
    renamed = {old: new for old, new in _LEGACY_KEYS.items() if new not in record}
    event = validated(RealtimeEvent, {renamed.get(key, key): value for key, value in record.items()})
    if not is_in_utc(event.ts):
        raise refusal(Code.SCHEMA_VIOLATION, "ts: must be in UTC.")
    if event.type not in PAYLOADS:
        raise refusal(Code.SCHEMA_VIOLATION, f"type: must be one of {', '.join(PAYLOADS)}.")
    validated(PAYLOADS[event.type], event.payload, prefix="payload")
    return Submission(NAME, event.eventId, event.sessionId, iso_to_us(event.ts), vars(event))


def _message(event: Json) -> Message:
    kind, payload = event["type"], event["payload"]
    if kind.startswith("transcript."):
        return Message(role_of(payload["speaker"]), payload["text"], kind, event["sessionId"])
    return Message("system", f"{kind} {canonical_json(payload)}", kind, event["sessionId"])


def transcript(events: Iterable[Json]) -> list[Json]:
    """Of events in sequence, each utterance's last final one, else its last partial one, in the order spoken."""
    best: dict[str, Json] = {}
    for event in events:
        if event["type"].startswith("transcript."):
            held = best.setdefault(event["payload"]["utteranceId"], event)
            if event["type"] == "transcript.final" or held["type"] == "transcript.partial":
                best[event["payload"]["utteranceId"]] = event
    return sorted(best.values(), key=lambda event: (event["payload"]["startMs"], event["sequence"]))


CONTRACT = ProducerContract(
    NAME,
    marks=("eventId", "sessionId", "ts", "schemaVersion"),
    validate=_validate,
    place=first_one_wins,
    envelope=lambda stored: stored.envelope | {"sequence": stored.sequence},
    message=_message,
)
