"""Admits new snapshots and the journal's new records as one batch: all of it, or nothing."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from eventbus_pipeline.admission import known_records
from eventbus_pipeline.admission.batch import Batch, document_of
from eventbus_pipeline.admission.chunks import Parsed
from eventbus_pipeline.admission.dedupe import Verdict
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.ids import digest
from eventbus_pipeline.contract.producers.registry import check_time
from eventbus_pipeline.contract.times import Window
from eventbus_pipeline.intake.snapshot import Input
from eventbus_pipeline.intake.split import LINES
from eventbus_pipeline.ledger.entries import LEDGER_VERSION, Entry, Ledger, Rules, Snapshot
from eventbus_pipeline.ledger.journal import Journal, transaction, write_extract
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.sources import journal_extract, producers
from eventbus_pipeline.storage.files import publish, sha256_of
from eventbus_pipeline.storage.folder import JOURNAL
from eventbus_pipeline.storage.run import Run

_REVISIONS_LISTED = 100


@dataclass
class _Tally:
    """Of one input. `messages` are its events and its producers' records, less the rejected ones."""

    events: int = 0
    messages: int = 0
    skipped: Counter[str] = field(default_factory=Counter)


class Admission:
    def __init__(self, run: Run, ledger: Ledger, rules: Rules, waivers: Waivers, scratch: Path) -> None:
        self._run, self._ledger, self._rules, self._waivers, self._scratch = run, ledger, rules, waivers, scratch
        self._batch = Batch(run, ledger, len(ledger.entries) + 1, rules, scratch)
        self._inputs: list[Input] = []
        self._tallies: list[_Tally] = []
        self._rejects: list[Fault] = []
        self._journalled = 0

    def admit(self, inputs: list[Input], stop: bool) -> list[Fault]:
        """Returns every reject. If there is one, or if told to `stop`, nothing is admitted."""
        self._parse(inputs)
        verdict = self._batch.judge()
        self._reject_conflicts(verdict)
        through = self._journal(stop)
        if self._rejects or stop:
            held_back = sum(tally.messages for tally in self._tallies)
            self._count(admitted=0, duplicate=0, held_back=held_back)
            return self._rejects
        if through > self._ledger.journal_through:
            self._parse([self._extract(through)])
            verdict = self._batch.judge()
        self._commit(verdict, through)
        self._warn_of_revisions(verdict)
        admitted, seen = len(verdict.admitted), sum(tally.messages for tally in self._tallies) - self._journalled
        self._count(admitted, duplicate=seen - admitted, held_back=0)
        return []

    def _parse(self, inputs: list[Input]) -> None:
        candidates = self._batch.candidates
        first_chunk = len(candidates.chunks)
        self._inputs += inputs
        self._tallies += [_Tally() for _ in inputs]
        documents = [document_of(self._run.folder, self._ledger, i.snapshot, i.origin, i.draft) for i in inputs]
        self._batch.parse(documents, skip_known=True)
        for number, chunk in enumerate(candidates.chunks[first_chunk:], first_chunk):
            tally = self._tallies[chunk.number]
            tally.events += candidates.events_in(number)
            tally.messages += candidates.events_in(number) + chunk.repeated + chunk.submissions
            tally.skipped += chunk.skipped
            for fault in chunk.rejects:
                self._reject(tally, fault)

    def _reject(self, tally: _Tally, fault: Fault) -> None:
        if self._waivers.covers(fault):
            tally.skipped["waived"] += 1
        else:
            self._rejects.append(fault)

    def _place(self, row: int) -> tuple[_Tally, Fault]:
        """The tally of an event's input, and a fault that points at the event."""
        candidates = self._batch.candidates
        number = candidates.chunks[int(candidates.chunk_of(np.array([row]))[0])].number
        event, line = self._batch.required(row), int(candidates.column("line")[row])
        message = f"The message came again with other text than {event.event_id} has."
        origin = self._inputs[number].origin
        return self._tallies[number], Fault(
            Code.SOURCE_REVISED, message, "", None, origin, line, event.source.source_record_id
        )

    def _reject_conflicts(self, verdict: Verdict) -> None:
        for row in verdict.conflicting:
            tally, place = self._place(row)
            event_id, code = self._batch.required(row).event_id, Code.DUPLICATE_EVENT_ID
            key = digest(code, str(self._batch.candidates.column("identity")[row]))
            message = f"A different event has the id {event_id}."
            tally.messages -= 1
            self._reject(tally, replace(place, code=code, message=message, remediation="", waiver_key=key))

    def _journal(self, stop: bool) -> int:
        """Offer the producers' records to the journal, and keep them if nothing at all was rejected."""
        offering = [chunk for chunk in self._batch.candidates.chunks if chunk.submissions]
        if not offering and not (self._run.folder / JOURNAL).exists():
            return self._ledger.journal_through
        try:
            with transaction(self._run.folder, self._ledger.journal_through) as journal:
                before = journal.last_position
                for chunk in offering:
                    self._offer(chunk, journal)
                if self._rejects or stop:
                    raise _RollBackError
                self._journalled = journal.last_position - before
                return journal.last_position
        except _RollBackError:
            return self._ledger.journal_through

    def _offer(self, chunk: Parsed, journal: Journal) -> None:
        origin, tally = self._inputs[chunk.number].origin, self._tallies[chunk.number]
        for submission, line, record_sha256 in chunk.offered():
            try:
                check_time(submission, Window(self._rules.earliest_ms, self._rules.latest_ms))
                journal.admit(submission, f"{origin}:{line}")
            except EventBusError as error:
                fault = replace(error.faults[0], source_uri=origin, line=line, source_record_id=submission.record_id)
                tally.messages -= 1
                self._reject(tally, replace(fault, waiver_key=digest(error.code, record_sha256)))

    def _extract(self, through: int) -> Input:
        draft = self._scratch / "extract"
        uri = write_extract(self._run.folder, self._ledger.journal_through, through, draft)
        sha256 = sha256_of(draft)
        return Input(
            uri, Snapshot(sha256, draft.stat().st_size, uri, sha256, journal_extract.FORMAT.name, LINES, ""), draft
        )

    def _commit(self, verdict: Verdict, through: int) -> None:
        folder, ledger = self._run.folder, self._ledger
        for item, tally in zip(self._inputs, self._tallies, strict=True):
            item.snapshot.messages, item.snapshot.skipped = tally.messages, dict(tally.skipped)
            if item.snapshot.format == producers.FORMAT.name and not tally.events:
                item.snapshot.uri = None
        slices = self._batch.write(verdict)
        publish((item.draft, folder / item.snapshot.uri) for item in self._inputs if item.draft and item.snapshot.uri)
        entry = Entry(
            LEDGER_VERSION,
            self._batch.number,
            ledger.last_hash,
            self._run.record.run_id,
            self._rules,
            journal_through=through,
            titles=sum(len(chunk.titles) for chunk in self._batch.candidates.chunks),
            revisions=len(verdict.revised),
            snapshots=[item.snapshot for item in self._inputs],
            slices=slices,
        )
        ledger.append(folder, entry, self._scratch)
        if records := {key: counts for chunk in self._batch.candidates.chunks for key, counts in chunk.records.items()}:
            known_records.save(folder, ledger, records, self._scratch)

    def _warn_of_revisions(self, verdict: Verdict) -> None:
        self._run.record.counters.revised += len(verdict.revised)
        self._run.warn(self._place(row)[1] for row in verdict.revised[:_REVISIONS_LISTED])
        if (more := len(verdict.revised) - _REVISIONS_LISTED) > 0:
            self._run.warn([Fault(Code.SOURCE_REVISED, "More messages came again with other text.", count=more)])

    def _count(self, admitted: int, duplicate: int, held_back: int) -> None:
        counters, warnings = self._run.record.counters, dict[tuple[Code, str], Fault]()
        skipped = sum((tally.skipped for tally in self._tallies), Counter(held_back=held_back))
        counters.count(admitted, duplicate, len(self._rejects), skipped)
        for chunk in self._batch.candidates.chunks:
            counters.surrogates_replaced += chunk.surrogates
            counters.timestamps_recovered += chunk.recovered
            for key, fault in chunk.warnings.items():
                first = warnings.get(key)
                warnings[key] = replace(first, count=first.count + fault.count) if first else fault
        self._run.warn(warnings.values())


class _RollBackError(Exception):
    pass
