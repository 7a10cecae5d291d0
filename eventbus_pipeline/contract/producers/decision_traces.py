"""Decision traces: strictly sequenced events that explain one decision. The steps below are in the contract's order."""

from typing import Annotated, Any, Literal

from pydantic import Field

from eventbus_pipeline.contract.errors import Code, refusal
from eventbus_pipeline.contract.models import Contract, Text
from eventbus_pipeline.contract.producers.base import (
    Circumstances,
    History,
    Json,
    Message,
    Placement,
    ProducerContract,
    Stored,
    Submission,
    Time,
    Whole,
    canonical_hash,
    canonical_json,
    role_of,
    validated,
)
from eventbus_pipeline.contract.producers.credentials import credential_in, leaves
from eventbus_pipeline.contract.producers.trace_payloads import PAYLOADS
from eventbus_pipeline.contract.times import iso_to_us

NAME = "decision_trace"
_LONGEST_KEY_BYTES = 200
_GUARDED = ("payload", "tags", "actor", "source", "correlation_id", "causation_event_id", "idempotency_key")
_MUST_MATCH_ON_REUSE = (
    *("payload_hash", "trace_id", "event_type", "source", "actor"),
    *("correlation_id", "causation_event_id", "schema_version", "tags"),
)


class _Producer(Contract):
    producer_id: Text
    system: Text
    subsystem: str | None = None


class Actor(Contract):
    actor_type: Literal["agent", "person", "role", "system"]
    actor_id: Text


class TraceEvent(Contract):
    event_id: Text
    trace_id: Text
    trace_seq: Whole
    event_type: str = Field(json_schema_extra={"enum": [*PAYLOADS]})
    occurred_at: Time
    source: _Producer
    actor: Actor
    idempotency_key: str
    payload: Json
    correlation_id: str | None = None
    causation_event_id: str | None = None
    schema_version: Annotated[Whole, Field(ge=1)] = 1
    tags: list[Any] | None = None


def _validate(record: Json, _: Circumstances) -> Submission:
    key = record.get("idempotency_key")
    if not isinstance(key, str) or not key or "\0" in key or len(key.encode()) > _LONGEST_KEY_BYTES:
        rule = f"a string of 1 to {_LONGEST_KEY_BYTES} UTF-8 bytes, without NUL"
        raise refusal(Code.INVALID_ARGUMENT, f"idempotency_key: must be {rule}.")
    event = validated(TraceEvent, record)
    if any(isinstance(leaf, float) for leaf in leaves(event.payload)):
        raise refusal(
            Code.SCHEMA_VIOLATION, "payload: holds a float, which has no canonical form. Send it as a string."
        )
    if event.event_type not in PAYLOADS:
        raise refusal(Code.SCHEMA_VIOLATION, f"event_type: must be one of {', '.join(PAYLOADS)}.")
    validated(PAYLOADS[event.event_type], event.payload, prefix="payload")
    envelope = vars(event) | {"source": vars(event.source), "actor": vars(event.actor), "tags": event.tags or []}
    envelope["payload_hash"] = canonical_hash(event.payload)
    objection = _guard(envelope)
    return Submission(
        NAME,
        event.event_id,
        event.trace_id,
        iso_to_us(event.occurred_at),
        {} if objection else envelope,
        idempotency_key=canonical_json([event.source.producer_id, key]),
        fingerprint=canonical_hash([envelope[field] for field in _MUST_MATCH_ON_REUSE]),
        objection=objection,
    )


def _guard(envelope: Json) -> str | None:
    for field in _GUARDED:
        if kind := credential_in(envelope[field]):
            return f"{field}: holds what looks like {kind}."
    return None


def _place(submission: Submission, history: History) -> Placement | Stored:
    event, stored = submission.envelope, history.by_key(submission.idempotency_key)
    if stored and stored.fingerprint == submission.fingerprint:
        return stored
    if submission.objection:
        raise refusal(Code.PII_POLICY_VIOLATION, submission.objection)
    if stored:
        differing = [f for f in _MUST_MATCH_ON_REUSE if canonical_json(event[f]) != canonical_json(stored.envelope[f])]
        raise refusal(Code.IDEMPOTENCY_CONFLICT, f"The idempotency key was used with another {', '.join(differing)}.")
    if history.by_id(submission.record_id):
        raise refusal(Code.IDEMPOTENCY_CONFLICT, "The event_id is stored under another idempotency key.")
    last = history.last(submission.stream)
    expected = last.sequence + 1 if last else 0
    if (event["event_type"] == "TraceStarted") != (event["trace_seq"] == 0):
        raise refusal(Code.SEQUENCE_ERROR, "trace_seq must be 0 for TraceStarted, and for no other event.")
    if event["trace_seq"] != expected:
        raise refusal(Code.SEQUENCE_ERROR, f"trace_seq is {event['trace_seq']}, and the next one is {expected}.")
    if last and last.envelope["event_type"] == "TraceFinished":
        raise refusal(Code.TRACE_FINISHED, "The trace is finished, and takes no more events.")
    return Placement(event["event_id"], expected)


def _message(event: Json) -> Message:
    text = f"{event['event_type']} {canonical_json(event['payload'])}"
    return Message(role_of(event["actor"]["actor_type"]), text, event["event_type"], event["trace_id"])


CONTRACT = ProducerContract(
    NAME,
    marks=("trace_seq", "event_type", "occurred_at", "idempotency_key", "trace_id"),
    validate=_validate,
    place=_place,
    envelope=lambda stored: stored.envelope | {"log_seq": stored.position},
    message=_message,
    shows_recorded_at=True,
)
