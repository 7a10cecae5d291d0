"""What an erasure leaves of a row of the journal: enough to know a retry, and to go on with the sequence."""

from contextlib import suppress
from typing import Any, TypeVar

import msgspec

from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.contract.producers.base import Circumstances, Stored, Submission
from eventbus_pipeline.contract.producers.registry import CONTRACTS
from eventbus_pipeline.filters.texts import Texts

Record = TypeVar("Record", Stored, Submission)

ERASED_FINGERPRINT = "erased"
_WITH_TEXT = ("record_id", "stream", "idempotency_key", "envelope", "origin")


def emptied(stored: Stored) -> Stored:
    """A trace that was finished stays so."""
    envelope = {name: value for name, value in stored.envelope.items() if name == "event_type"}
    return stored._replace(fingerprint=ERASED_FINGERPRINT, envelope=envelope)


def without_texts(record: Record, texts: Texts) -> Record:
    """Its hashes are made anew, so that they give nothing away, and so that a retry has the same."""
    if not texts:
        return record
    fields = record._asdict() if isinstance(record, Stored) else vars(record)
    before = msgspec.json.encode([fields.get(name) for name in _WITH_TEXT])
    if (after := texts.erased(before)) == before:
        return record
    values = zip(_WITH_TEXT, msgspec.json.decode(after), strict=True)
    new: dict[str, Any] = fields | {name: value for name, value in values if name in fields}
    if new["fingerprint"] not in (None, ERASED_FINGERPRINT):
        new["fingerprint"] = "of an erased text"
        with suppress(EventBusError):
            again = CONTRACTS[record.contract].validate(new["envelope"], Circumstances(False, "erased"))
            new["fingerprint"] = again.fingerprint
            new["envelope"] |= {name: again.envelope[name] for name in new["envelope"] if name == "payload_hash"}
    return type(record)(**new)
