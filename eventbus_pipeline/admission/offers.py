"""Offers producers' records to the journal: those of a file, or the rows of another data folder's journal."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from eventbus_pipeline.admission.chunks import Parsing
from eventbus_pipeline.admission.claims import Claims
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, refusal
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.producers import thread_messages
from eventbus_pipeline.contract.producers.base import Stored, Submission
from eventbus_pipeline.contract.producers.registry import CONTRACTS, check_time
from eventbus_pipeline.contract.readings import conversation_key
from eventbus_pipeline.contract.times import Window
from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.ledger.erased_rows import ERASED_FINGERPRINT
from eventbus_pipeline.ledger.journal import Journal, holder_of, row_in, with_holder


def has_offers(parsing: Parsing) -> bool:
    return bool(parsing.input.rows) or any(chunk.submissions for chunk in parsing.chunks)


def offer(parsing: Parsing, journal: Journal, window: Window, claims: Claims) -> Iterator[Fault]:
    """Yields a fault for each record that the journal refuses."""
    origin, holder = parsing.input.origin, parsing.input.snapshot.holder
    for submission, line, sha256 in (each for chunk in parsing.chunks if chunk.submissions for each in chunk.offered()):
        try:
            check_time(submission, window)
            stored, _ = journal.admit(submission, with_holder(f"{origin}:{line}", holder))
            claims[holder].add(conversation_of(stored))
        except EventBusError as error:
            fault = replace(error.faults[0], source_uri=origin, line=line, source_record_id=submission.record_id)
            yield replace(fault, waiver_key=sha_key(error.code, sha256))
    for row in rows_in(parsing):
        try:
            _offer_row(row, journal, window)
            claims[holder_of(row)].add(conversation_of(row))
        except EventBusError as error:
            message = f"This {row.contract} of {row.stream!r} disagrees with what is here: {error.faults[0].message}"
            fault = Fault(error.code, message, "Leave it out with `eventbus waive`.", None, origin, None, row.record_id)
            yield replace(fault, waiver_key=sha_key(error.code, row.contract, row.record_id, row.recorded_at))


def rows_in(parsing: Parsing) -> Iterator[Stored]:
    """But for those that were erased there."""
    if parsing.input.rows:
        with parsing.input.rows.open("rb") as lines:
            yield from (row for row in map(row_in, lines) if row.fingerprint != ERASED_FINGERPRINT)


def _offer_row(row: Stored, journal: Journal, window: Window) -> None:
    if journal.has(row):
        return
    envelope = row.envelope | ({"seq": row.sequence} if row.contract == thread_messages.NAME else {})
    submission = Submission(
        row.contract, row.record_id, row.stream, row.instant_us, envelope, row.idempotency_key, row.fingerprint
    )
    if row.contract in CONTRACTS:
        check_time(submission, window)
    stored, is_duplicate = journal.admit(submission, row.origin, row.recorded_at)
    # At a door the first record with an id wins. Between two folders neither is the first.
    is_erased = "[erased]" in json_text([stored.envelope, envelope])
    if (
        is_duplicate
        and row.contract in CONTRACTS
        and not row.fingerprint
        and stored.envelope != envelope
        and not is_erased
    ):
        raise refusal(Code.IDEMPOTENCY_CONFLICT, "Another record has its id.")


def conversation_of(row: Stored) -> int:
    """A span is taken for its trace here. Its extract tells of any other conversation that it names."""
    with suppress(KeyError):
        contract = CONTRACTS[row.contract]
        return conversation_key(row.contract, contract.message(contract.envelope(row)).conversation_id)
    return conversation_key(row.contract, row.stream)
