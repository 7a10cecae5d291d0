"""Thread messages: what agents post to one another."""

from typing import Annotated, Literal

from pydantic import Field

from eventbus_pipeline.contract.errors import Code, refusal
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.models import Contract, Text
from eventbus_pipeline.contract.producers.base import (
    LARGEST_INTEGER,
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
    next_sequence,
    validated,
)
from eventbus_pipeline.contract.times import iso, iso_to_us, now_ms

NAME = "thread_message"
_MUST_MATCH_ON_REUSE = ("schema_version", "kind", "body", "in_reply_to")


class ThreadPost(Contract):
    thread_id: Text
    schema_version: Annotated[int, Field(ge=1, le=1)] = 1
    sender_agent_id: Text
    sender_session_id: str | None = None
    kind: Literal["chat", "event", "system"]
    body: str
    metadata: Json | None = None
    in_reply_to: str | None = None
    idempotency_key: Text | None = None


class _StoredRow(ThreadPost):
    """A file may hold rows that another store has already numbered and dated."""

    message_id: Text | None = None
    seq: Annotated[Whole, Field(ge=1)] | None = None
    created_at: Time | None = None


def _validate(record: Json, circumstances: Circumstances) -> Submission:
    place = circumstances.file_place
    message = vars(validated(_StoredRow if place else ThreadPost, record, Code.INVALID_ARGUMENT))
    was_stored = any(message.get(name) for name in ("message_id", "seq", "created_at"))
    record_id = message.pop("message_id", None)
    if place and not record_id:  # so that reading the file again finds the same message
        record_id = "msg_" + sha_key(canonical_json(record), "" if message["seq"] else place)
    if message["kind"] == "event":
        message["metadata"] = _with_event_version(message["metadata"] or {}, lenient=was_stored)
    message["created_at"] = message.get("created_at") or iso(now_ms())
    thread, key = message["thread_id"], message["idempotency_key"]
    return Submission(
        NAME,
        record_id,
        thread,
        iso_to_us(message["created_at"]),
        message,
        idempotency_key=key and canonical_json([thread, message["sender_agent_id"], key]),
        fingerprint=canonical_hash([*(message[name] for name in _MUST_MATCH_ON_REUSE), message["metadata"] or {}]),
    )


def _with_event_version(metadata: Json, *, lenient: bool) -> Json:
    version = metadata.get("event_version", 1)
    if type(version) not in (int, float) or not 1 <= version <= LARGEST_INTEGER or version % 1:
        if not lenient:
            raise refusal(Code.INVALID_ARGUMENT, "metadata.event_version: must be a positive integer.")
        version = 1
    return metadata | {"event_version": int(version)}


def _place(submission: Submission, history: History) -> Placement | Stored:
    thread = submission.stream
    if stored := history.by_key(submission.idempotency_key) or history.by_id(submission.record_id):
        if (stored.stream, stored.fingerprint) != (thread, submission.fingerprint):
            raise refusal(Code.IDEMPOTENCY_CONFLICT, "The idempotency key or message_id was used for another message.")
        return stored
    sequence = submission.envelope.get("seq") or next_sequence(history, thread)
    if history.at(thread, sequence):
        raise refusal(Code.SEQUENCE_ERROR, f"Another message of the thread has seq {sequence}.")
    return Placement(submission.record_id or "msg_" + sha_key(thread, str(sequence)), sequence)


def _message(message: Json) -> Message:
    kind = message["kind"]
    return Message("system" if kind == "system" else "assistant", message["body"], kind, message["thread_id"])


CONTRACT = ProducerContract(
    NAME,
    marks=("sender_agent_id", "thread_id", "kind", "body"),
    validate=_validate,
    place=_place,
    envelope=lambda stored: {"message_id": stored.record_id} | stored.envelope | {"seq": stored.sequence},
    message=_message,
)
