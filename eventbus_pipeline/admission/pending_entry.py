"""An entry in the making: its inputs are read and judged, and then it is committed whole or dropped."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from eventbus_pipeline.admission import memories
from eventbus_pipeline.admission.batch_file import gather, write_lines, write_readings
from eventbus_pipeline.admission.candidates import Candidates
from eventbus_pipeline.admission.chunks import Chunk, Counts, Parsing
from eventbus_pipeline.admission.claims import Claims, add_claims
from eventbus_pipeline.admission.dedupe import Rereading, Verdict, judge, known_rows
from eventbus_pipeline.admission.filtering import Filtering, adopt, filtered, is_filtered
from eventbus_pipeline.admission.parse import read_chunk
from eventbus_pipeline.admission.raw_files import retaining
from eventbus_pipeline.admission.read_ahead import ReadAhead
from eventbus_pipeline.admission.settle_ids import settle_ids
from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.readings import KeptRecord, Reading, Withdrawn, serial_of
from eventbus_pipeline.contract.wire import Required, encode_line
from eventbus_pipeline.intake.snapshot import Input
from eventbus_pipeline.ledger.batches import Frame, batch_path, writing_batch
from eventbus_pipeline.ledger.entry import Rules, Snapshot
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.key_rows import row_of
from eventbus_pipeline.ledger.keys import Keys
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.storage.files import place
from eventbus_pipeline.storage.progress import Progress
from eventbus_pipeline.storage.run import Run

_ROWS_AT_ONCE = 100_000


class PendingEntry:
    def __init__(self, run: Run, ledger: Ledger, rules: Rules, scratch: Path) -> None:
        self._run, self._ledger, self._rules, self._scratch = run, ledger, rules, scratch
        self._keys = Keys(ledger, run.workers, scratch)
        self._spills = 0
        self._kept: dict[bytes, Counts] | None = None
        self.counts: dict[bytes, Counts] = {}
        """Of every conversation that is in `raw` or in these inputs."""
        self.parsings: list[Parsing] = []
        self.candidates = Candidates([])
        self.producers_claims = Claims(set)
        """The journal has one row for a record, whoever else holds it, so its extracts do not say."""

    def read(self, inputs: list[Input], doing: str = "Parsing", ahead: ReadAhead | None = None) -> list[Parsing]:
        parsings = [Parsing(item) for item in inputs]
        if self._kept is None and any(FORMATS[item.snapshot.format].holds_conversations for item in inputs):
            self._kept = self._keys.records_in_raw()
            self.counts |= self._kept
        how = (self._run.folder, self._rules, self._run.settings.mask_secrets)
        wanted = [item for item in inputs if not item.original and is_filtered(item, how[0], how[2])]
        self._filter([Filtering(item, *how, bool(item.earlier and item.earlier[-1].erased)) for item in wanted])
        self._read(parsings, doing, {}, ahead)
        if tainted := [parsing for parsing in parsings if parsing.with_erased() and not parsing.input.is_retained]:
            self._filter(
                [Filtering(p.input, *how, True, None if p.input.original else p.with_erased()) for p in tainted]
            )
            for parsing in tainted:
                parsing.begin_again()
            self._read(tainted, doing, {})
        for parsing in parsings:
            self.counts |= parsing.counts()
        self.parsings += parsings
        return parsings

    def _filter(self, tasks: list[Filtering]) -> None:
        size = sum(task.input.size for task in tasks)
        for task, result in zip(tasks, self._run.workers.map(filtered, tasks, size), strict=True):
            adopt(task.input, result)

    def _read(self, parsings: list[Parsing], doing: str, ids: dict[int, str], ahead: ReadAhead | None = None) -> None:
        size, known, owners = sum(parsing.input.size for parsing in parsings), set(self.counts), list[Parsing]()

        def chunks() -> Iterator[Chunk]:
            for parsing in (parsing for parsing in parsings if not parsing.chunks):
                read_whole = parsing.input.is_retained or self._ledger.snapshot(parsing.input.snapshot.sha256)
                for extents in parsing.extents(self._rules, None if read_whole else known):
                    owners.append(parsing)
                    self._spills += 1
                    spill = self._scratch / f"spill-{self._spills}"
                    yield Chunk(parsing.input, extents, self._rules, spill, ids, self._run.folder)

        progress = Progress(doing, size)
        for parsing in parsings:
            if ahead and (early := ahead.result(parsing.input)):
                parsing.chunks.append(early)
                progress.advance(early.size)
        for number, parsed in enumerate(self._run.workers.map(read_chunk, chunks(), size)):
            owners[number].chunks.append(parsed)
            progress.advance(parsed.size)

    def judge(self, rereading: Rereading | None = None) -> Verdict:
        self.candidates = Candidates(self.parsings)
        known = known_rows(self._keys, self.candidates.rows, rereading)
        ids, concerned = settle_ids(self.candidates.rows, known)
        if ids:  # seldom, and only in logs: read those again, so that the children name the settled ids too
            again = list({id(parsing): parsing for parsing in map(self.candidates.parsing_of, concerned)}.values())
            for parsing in again:
                parsing.begin_again()
            self._read(again, "Parsing", ids)
            self.candidates = Candidates(self.parsings)
            known = known_rows(self._keys, self.candidates.rows, rereading)
        return judge(self.candidates.rows, known, rereading)

    def fault_at(self, number: int, code: Code, message: str) -> Fault:
        """A fault that points at a candidate. `{}` in the message stands for its id."""
        line = gather(self.candidates.spills, self.candidates.whereabouts(np.array([number])))
        event, origin = msgspec.json.decode(line, type=Required), self.candidates.parsing_of(number).input.origin
        place = int(self.candidates.places["line"][number])
        return Fault(code, message.format(event.event_id), "", None, origin, place, event.source.source_record_id)

    def commit(
        self, verdict: Verdict, snapshots: list[Snapshot], journal_through: int, *, rereading: bool = False
    ) -> None:
        """`raw` and the batch go to their places first. Nothing is admitted before the entry follows them."""
        run, ledger, number = self._run, self._ledger, self._ledger.size + 1
        others, draft = self._other_readings(verdict), self._scratch / "batch"
        with retaining(ledger, self.parsings), writing_batch(draft) as batch:
            slices = write_lines(batch, number, self.candidates, verdict.admitted, run.workers)
            write_readings(batch, self.candidates, verdict, rereading, run.workers)
            for start in range(0, len(others), _ROWS_AT_ONCE):
                batch.add(Frame.of(b"".join(map(encode_line, others[start : start + _ROWS_AT_ONCE]))), readings=True)
        if batch.contents.frames:
            place([(draft, run.folder / batch_path(number))])
        else:
            (run.folder / batch_path(number)).unlink(missing_ok=True)  # one that a crash has left
        entry = ledger.next_entry(run.record.run_id, self._rules)
        entry.snapshots, entry.slices, entry.readings = snapshots, slices, batch.contents.readings
        entry.journal_through = journal_through
        add_claims(entry, ledger, self._keys, self.parsings, self.producers_claims)
        ledger.append(entry, self._scratch)
        self._keys.add(self._new_keys(verdict, others, serial_of(number, 0)))
        logs = [(p.input.snapshot, p.chunks[0].spill) for p in self.parsings if p.chunks]
        memories.keep(run.folder / memories.FOLDER, logs)

    def _other_readings(self, verdict: Verdict) -> list[Reading]:
        readings: list[Reading] = [Withdrawn(row.key.hex(), row.serial, row.conversation) for row in verdict.withdrawn]
        kept = dict(self._kept or {})
        for parsing in self.parsings:
            for key, counts in parsing.counts().items():
                if kept.get(key) != counts:
                    kept[key] = counts
                    readings.append(KeptRecord(key.hex(), parsing.input.raw_parts[-1].uri, *counts))
        return readings

    def _new_keys(self, verdict: Verdict, others: list[Reading], first_serial: int) -> Iterator[bytes]:
        later = verdict.later_numbers
        self.candidates.rows["serial"][later] = first_serial + np.arange(len(later))
        for numbers in (verdict.admitted, later):
            for start in range(0, len(numbers), _ROWS_AT_ONCE):
                yield self.candidates.rows[numbers[start : start + _ROWS_AT_ONCE]].tobytes()
        yield from (row_of(serial, reading) for serial, reading in enumerate(others, first_serial + len(verdict.later)))


def describe(parsing: Parsing) -> None:
    """Note in the snapshot who read it, and what they did not know."""
    snapshot = parsing.input.snapshot
    names = {snapshot.format, *(name for chunk in parsing.chunks for name in chunk.readers)}
    snapshot.readers = {name: FORMATS[name].version for name in sorted(names)}
    snapshot.unknown_types = dict(sum((chunk.unknown_types for chunk in parsing.chunks), Counter[str]()))


def report(run: Run, parsings: list[Parsing]) -> None:
    """Put the readers' warnings, and what they mended or did not know, into the run's record."""
    counters, warnings = run.record.counters, dict[tuple[Code, str], Fault]()
    unknown = Counter(counters.unknown_types)
    for chunk in (chunk for parsing in parsings for chunk in parsing.chunks):
        counters.surrogates_replaced += chunk.surrogates
        counters.timestamps_recovered += chunk.recovered
        unknown += chunk.unknown_types
        for key, fault in chunk.warnings.items():
            first = warnings.get(key)
            warnings[key] = replace(first, count=first.count + fault.count) if first else fault
    counters.unknown_types = dict(unknown)
    run.warn(warnings.values())
