"""Admits new snapshots and the journal's new records as one entry: all of it, or nothing."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from eventbus_pipeline.admission.chunks import Parsing
from eventbus_pipeline.admission.dedupe import Verdict
from eventbus_pipeline.admission.offers import has_offers, offer, rows_in
from eventbus_pipeline.admission.pending_entry import PendingEntry, describe, report
from eventbus_pipeline.admission.read_ahead import ReadAhead
from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.run_record import FileHash
from eventbus_pipeline.contract.times import Window
from eventbus_pipeline.intake.snapshot import Input, RawPart
from eventbus_pipeline.intake.split import LINES
from eventbus_pipeline.ledger.entry import Rules, Snapshot
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.journal import Journal, holder_of, row_in, transaction, write_extract
from eventbus_pipeline.ledger.key_rows import ROW_BYTES
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.sources import journal_extract
from eventbus_pipeline.storage.files import sha256_of
from eventbus_pipeline.storage.folder import JOURNAL
from eventbus_pipeline.storage.run import Run

_REVISIONS_LISTED = 100


@dataclass
class _Tally:
    """Of one input. `messages` are its events and its producers' records, less the rejected ones."""

    parsing: Parsing
    messages: int
    skipped: Counter[str]
    rejects: list[Fault] = field(default_factory=list)
    waived: set[str] = field(default_factory=set)


class Admission:
    def __init__(self, run: Run, ledger: Ledger, rules: Rules, waivers: Waivers, scratch: Path) -> None:
        self._run, self._ledger, self._rules, self._waivers, self._scratch = run, ledger, rules, waivers, scratch
        self._entry = PendingEntry(run, ledger, rules, scratch)
        self._tallies: dict[int, _Tally] = {}
        self._journalled = 0

    def admit(self, inputs: list[Input], stop: bool, ahead: ReadAhead) -> list[Fault]:
        """Returns every reject. If there is one, or if told to `stop`, nothing is admitted and nothing is counted."""
        self._read(inputs, ahead)
        verdict = self._entry.judge()
        self._reject_conflicts(verdict)
        through, extract = self._journal(stop), None
        if self._rejects or stop:
            return self._rejects
        if through > self._ledger.journal_through:
            self._read([extract := self._extract(through)])
            self._empty_erased_rows(extract)
            verdict = self._entry.judge()
            self._claim_by_row(extract)
        tallies = list(self._tallies.values())
        for tally in tallies:
            describe(tally.parsing)
            snapshot = tally.parsing.input.snapshot
            snapshot.messages, snapshot.skipped = tally.messages, dict(tally.skipped)
            snapshot.waived = sorted(tally.waived) or None
        self._entry.commit(verdict, [tally.parsing.input.snapshot for tally in tallies], through)
        if extract:
            sha256, size, uri = extract.snapshot.sha256, extract.snapshot.bytes, extract.origin
            self._run.record.inputs.append(FileHash(path=uri, sha256=sha256, bytes=size, source_uri=uri))
        self._warn_of_revisions(verdict)
        admitted, seen = len(verdict.admitted), sum(tally.messages for tally in tallies) - self._journalled
        self._count(tallies, admitted, duplicate=seen - admitted, held_back=0)
        return []

    def count_refused(self, is_refused: Callable[[Input], bool]) -> None:
        """After `admit` has admitted nothing: count the records of the inputs that will not be tried again."""
        tallies = [tally for tally in self._tallies.values() if is_refused(tally.parsing.input)]
        self._count(tallies, admitted=0, duplicate=0, held_back=sum(tally.messages for tally in tallies))

    @property
    def _rejects(self) -> list[Fault]:
        return [fault for tally in self._tallies.values() for fault in tally.rejects]

    def _read(self, inputs: list[Input], ahead: ReadAhead | None = None) -> None:
        for parsing in self._entry.read(inputs, ahead=ahead):
            tally = self._tallies[id(parsing)] = _Tally(parsing, *parsing.tally(self._entry.counts))
            for fault in parsing.rejects():
                self._reject(tally, fault)

    def _reject(self, tally: _Tally, fault: Fault) -> None:
        if self._waivers.covers(fault) or fault.waiver_key in tally.parsing.input.waived:
            tally.skipped["waived"] += 1
            tally.waived.add(str(fault.waiver_key))
        else:
            tally.rejects.append(fault)

    def _reject_conflicts(self, verdict: Verdict) -> None:
        candidates = self._entry.candidates
        for number in verdict.conflicting:
            tally = self._tallies[id(candidates.parsing_of(number))]
            fault = self._entry.fault_at(number, Code.DUPLICATE_EVENT_ID, "A different event has the id {}.")
            tally.messages -= 1
            self._reject(
                tally, replace(fault, waiver_key=sha_key(fault.code, str(candidates.rows["facts"][number] | 1)))
            )

    def _journal(self, stop: bool) -> int:
        """Offer the producers' records to the journal, and keep them if nothing at all was rejected."""
        offering = [tally for tally in self._tallies.values() if has_offers(tally.parsing)]
        if not offering and not (self._run.folder / JOURNAL).exists():
            return self._ledger.journal_through
        try:
            with transaction(self._run.folder, self._ledger.journal_through) as journal:
                before = journal.last_position
                for tally in offering:
                    self._offer(tally, journal)
                if self._rejects or stop:
                    raise _RollBackError
                self._journalled = journal.last_position - before
                return journal.last_position
        except _RollBackError:
            return self._ledger.journal_through

    def _offer(self, tally: _Tally, journal: Journal) -> None:
        window = Window(self._rules.earliest_ms, self._rules.latest_ms)
        tally.messages += sum(1 for _ in rows_in(tally.parsing))
        for fault in offer(tally.parsing, journal, window, self._entry.producers_claims):
            tally.messages -= 1
            self._reject(tally, fault)

    def _claim_by_row(self, extract: Input) -> None:
        """Each row of an extract has a holder of its own."""
        assert extract.draft
        claims, candidates = self._entry.producers_claims, self._entry.candidates
        with extract.draft.open("rb") as lines:
            holders = [holder_of(row_in(line)) if b'"origin":"holder:' in line else "" for line in lines]
        first = len(candidates.rows) - sum(len(chunk.rows) for chunk in self._entry.parsings[-1].chunks) // ROW_BYTES
        numbers, keys = candidates.places["line"][first:].tolist(), candidates.rows["conversation"][first:].tolist()
        for line, key in zip(numbers, keys, strict=True):
            claims[holders[line - 1]].add(key)

    def _extract(self, through: int) -> Input:
        draft = self._scratch / "extract"
        uri = write_extract(self._run.folder, self._ledger.journal_through, through, draft)
        sha256 = sha256_of(draft)
        snapshot = Snapshot(sha256, draft.stat().st_size, uri, sha256, journal_extract.FORMAT.name, LINES, "")
        return Input(uri, snapshot, draft, [RawPart(0, uri)])

    def _empty_erased_rows(self, extract: Input) -> None:
        if extract.original and extract.draft:
            with extract.draft.open("rb") as lines, transaction(self._run.folder, shred=True) as journal:
                journal.overwrite(lines)

    def _warn_of_revisions(self, verdict: Verdict) -> None:
        revised = [reading.number for reading in verdict.later if reading.is_revision]
        message = "The message came again with other text than {} has."
        self._run.record.counters.revised += len(revised)
        self._run.warn(
            self._entry.fault_at(number, Code.SOURCE_REVISED, message) for number in revised[:_REVISIONS_LISTED]
        )
        if (more := len(revised) - _REVISIONS_LISTED) > 0:
            self._run.warn([Fault(Code.SOURCE_REVISED, "More messages came again with other text.", count=more)])

    def _count(self, tallies: list[_Tally], admitted: int, duplicate: int, held_back: int) -> None:
        skipped = sum((tally.skipped for tally in tallies), Counter(held_back=held_back))
        self._run.record.counters.count(admitted, duplicate, sum(len(tally.rejects) for tally in tallies), skipped)
        report(self._run, [tally.parsing for tally in tallies])


class _RollBackError(Exception):
    pass
