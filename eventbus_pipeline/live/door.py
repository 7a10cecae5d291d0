"""Checks and stores producers' records, for the Python publisher and the HTTP routes alike."""

import logging
import threading
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from eventbus_pipeline.contract.errors import Code, EventBusError, StorageError, refusal, storage_errors
from eventbus_pipeline.contract.ids import event_id
from eventbus_pipeline.contract.json_input import ANY, MalformedError, check_depth, decode
from eventbus_pipeline.contract.producers import agent_actions, realtime
from eventbus_pipeline.contract.producers.base import Circumstances, Json, Submission
from eventbus_pipeline.contract.producers.registry import CONTRACTS, as_replayed, check_time
from eventbus_pipeline.contract.times import Window
from eventbus_pipeline.contract.utf8 import as_utf8
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.journal import Journal, transaction
from eventbus_pipeline.settings import MB, Settings
from eventbus_pipeline.storage.folder import DataFolder

COUNTERS = ("emitted", "invalid", "deduped", "lost")
_log = logging.getLogger("eventbus.live")


@dataclass(frozen=True)
class Receipt:
    """The answer to one published record."""

    record: dict[str, Any]
    """As it is stored, with what the journal assigned. For a duplicate, the first one."""
    bus_event_id: str
    duplicate: bool
    stored: bool = True
    """False only for an agent action that storage failed on."""


class Door:
    """The two steps of publishing, apart so that a server can store many records with one fsync."""

    def __init__(self, folder: DataFolder) -> None:
        self._folder, self._settings = folder, Settings.from_env()
        self._counts: Counter[tuple[str, str]] = Counter()
        self._counting = threading.Lock()
        self._extracted: int | None = None
        self.max_body_bytes = self._settings.max_body_mb * MB

    def check(self, contract: str, body: bytes, thread_id: str | None = None) -> Submission:
        """Everything that can be decided without the journal. Raises an `InvalidEventError`."""
        try:
            record = self.decode(body)
            if thread_id is not None and record.setdefault("thread_id", thread_id) != thread_id:
                raise refusal(Code.INVALID_ARGUMENT, "thread_id: differs from the one in the path.")
            submission = CONTRACTS[contract].validate(record, Circumstances(self._settings.mask_credentials))
            check_time(submission, Window.since(self._settings.first_day))
        except EventBusError as error:
            raise self.refuse(contract, error) from None
        return submission

    def decode(self, body: bytes, limit_bytes: int | None = None) -> Json:
        if len(body) > (limit_bytes or self.max_body_bytes):
            limit = self._settings.max_body_mb
            raise refusal(Code.INPUT_TOO_LARGE, f"The record is larger than {limit} MB (EVENTBUS_MAX_BODY_MB).")
        body = b"".join(as_utf8([body]))
        check_depth(body, self._settings.max_json_depth)
        try:
            record, _ = decode(body, ANY)
        except MalformedError as error:
            raise refusal(Code.MALFORMED_INPUT, str(error)) from None
        if not isinstance(record, dict):
            raise refusal(Code.SCHEMA_VIOLATION, "The record must be one JSON object.")
        return record

    def refuse(self, contract: str, error: EventBusError) -> EventBusError:
        self._count(contract, "invalid")
        if contract == realtime.NAME:
            realtime.log_invalid(error)
        return error

    def store(self, submissions: Sequence[Submission]) -> list[Receipt | EventBusError]:
        """In one transaction, in order. No outcome is known before all of it is on the disk."""
        try:
            with self._transaction() as journal:
                outcomes = [_admit(journal, submission) for submission in submissions]
        except EventBusError as error:
            return [self._lose(submission, error) for submission in submissions]
        for submission, outcome in zip(submissions, outcomes, strict=True):
            counter = "invalid" if isinstance(outcome, EventBusError) else "deduped" if outcome.duplicate else "emitted"
            self._count(submission.contract, counter)
        return outcomes

    def store_once(self, submissions: Sequence[Submission]) -> int:
        """For records that cannot conflict, and get no receipts. Returns how many were new, or raises."""
        try:
            with self._transaction() as journal:
                return sum(not journal.admit(submission, "door")[1] for submission in submissions)
        except EventBusError as error:
            raise StorageError(replace(error.faults[0], code=Code.STORAGE_UNAVAILABLE)) from error

    def _transaction(self) -> AbstractContextManager[Journal]:
        if self._extracted is None:
            with storage_errors():
                self._folder.prepare()
                self._extracted = Ledger.load(self._folder).journal_through
        return transaction(self._folder, self._extracted)

    def _lose(self, submission: Submission, error: EventBusError) -> Receipt | EventBusError:
        if submission.contract != agent_actions.NAME:
            _log.error("storage_unavailable contract=%s cause=%r", submission.contract, error.faults[0].message)
            return StorageError(replace(error.faults[0], code=Code.STORAGE_UNAVAILABLE))
        self._count(submission.contract, "lost")  # their contract says never to fail the agent
        _log.error("agent_action_lost event_id=%s cause=%r", submission.record_id, error.faults[0].message)
        return Receipt(submission.envelope, event_id(submission.contract, submission.record_id or ""), False, False)

    def _count(self, contract: str, counter: str) -> None:
        with self._counting:
            self._counts[contract, counter] += 1

    def counters(self, contract: str | None = None) -> dict[str, int]:
        contracts = [contract] if contract else list(CONTRACTS)
        return {counter: sum(self._counts[name, counter] for name in contracts) for counter in COUNTERS}


def _admit(journal: Journal, submission: Submission) -> Receipt | EventBusError:
    try:
        stored, duplicate = journal.admit(submission, "door")
    except EventBusError as conflict:
        return conflict
    return Receipt(as_replayed(stored), event_id(stored.contract, stored.record_id), duplicate)
