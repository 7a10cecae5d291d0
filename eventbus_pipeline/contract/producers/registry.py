"""The producer contracts by name, and the steps that are the same for all of them."""

from eventbus_pipeline.contract.errors import Code, refusal
from eventbus_pipeline.contract.producers import agent_actions, decision_traces, realtime, thread_messages
from eventbus_pipeline.contract.producers.base import Circumstances, Json, ProducerContract, Stored, Submission
from eventbus_pipeline.contract.times import LAST_MS, Window

CONTRACTS: dict[str, ProducerContract] = {
    module.CONTRACT.name: module.CONTRACT for module in (agent_actions, decision_traces, realtime, thread_messages)
}


def contract_of(record: Json) -> ProducerContract | None:
    """The contract that a record is meant for, valid or not: by a key that only it has, or by three typical ones."""

    def marks_in(contract: ProducerContract) -> int:
        return sum(mark in record for mark in contract.marks)

    best = max(CONTRACTS.values(), key=marks_in)
    return best if best.marks[0] in record or marks_in(best) >= 3 else None


def submission_in_file(record: Json, mask_credentials: bool, place: str) -> Submission | None:
    """The record of a file as it goes to the journal, or None if it is of no contract. Raises if it breaks its own."""
    contract = contract_of(record)
    return contract.validate(record, Circumstances(mask_credentials, place)) if contract else None


def as_submission(fields: Json) -> Submission:
    return Submission(**fields)


def as_stored(row: Json) -> Stored:
    return Stored.from_extract(row)


def check_time(submission: Submission, window: Window) -> None:
    if CONTRACTS[submission.contract].any_time_ahead:
        window = window._replace(latest_ms=LAST_MS)
    if objection := window.objection(submission.instant_us // 1000):
        raise refusal(Code.TIMESTAMP_OUT_OF_RANGE, objection)


def as_replayed(stored: Stored) -> Json:
    """The record as its producer gets it back. `recorded_at` is here and not on the bus, whose bytes are hashed."""
    contract = CONTRACTS[stored.contract]
    return contract.envelope(stored) | ({"recorded_at": stored.recorded_at} if contract.shows_recorded_at else {})
