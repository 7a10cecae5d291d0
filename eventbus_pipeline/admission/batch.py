"""Makes a staged batch from snapshots: when they are admitted, and again, to the byte, if the batch is lost."""

import logging
import shutil
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from eventbus_pipeline.admission import known_records
from eventbus_pipeline.admission.chunks import Document, RawFile, chunks
from eventbus_pipeline.admission.dedupe import KEY_SCHEMA, Candidates, Verdict, judge
from eventbus_pipeline.admission.sink import parse_chunk
from eventbus_pipeline.admission.write import stage
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.wire import Required
from eventbus_pipeline.ledger.batches import SideTable, batch_folder, read_side_table, write_side_table
from eventbus_pipeline.ledger.entries import BatchLostError, Entry, Ledger, Rules, Slice, Snapshot
from eventbus_pipeline.storage.files import make_folder, publish, sha256_of, sync
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.progress import Progress
from eventbus_pipeline.storage.run import Run

TITLE_SCHEMA = pa.schema(
    dict.fromkeys(("source_system", "conversation_id", "title"), pa.string())
    | dict.fromkeys(("updated_ms", "batch", "position"), pa.int64())
)
REVISION_SCHEMA = pa.schema(dict.fromkeys(("event_id", "content", "source_uri"), pa.string()) | {"batch": pa.int64()})

_KEYS_MERGED_EVERY = 64
_WORTH_REMEMBERING_BYTES = 4_000_000
_log = logging.getLogger("eventbus")


def document_of(folder: DataFolder, ledger: Ledger, snapshot: Snapshot, origin: str, draft: Path | None) -> Document:
    files = [RawFile(folder / link.uri, link.uri) for link in ledger.chain(snapshot) if link.uri]
    if draft:
        files[-1] = files[-1]._replace(path=draft)
    return Document(origin, snapshot.sha256, snapshot.format, snapshot.framing, files)


class Batch:
    def __init__(self, run: Run, ledger: Ledger, number: int, rules: Rules, scratch: Path) -> None:
        self._run, self._ledger, self._rules, self._scratch = run, ledger, rules, scratch
        self.number = number
        self._documents_parsed = 0
        self.candidates = Candidates()

    def parse(self, documents: list[Document], *, skip_known: bool = False) -> None:
        size = sum(file.path.stat().st_size for document in documents for file in document.files)
        self._run.workers.expect(size)
        progress = Progress("Parsing", size)
        tasks = chunks(documents, self._documents_parsed, self._rules, self._scratch)
        if skip_known and size >= _WORTH_REMEMBERING_BYTES:
            known = (self._run.folder, known_records.find(self._run.folder, self._ledger))
            tasks = (task._replace(known=known) for task in tasks)
        self._documents_parsed += len(documents)
        for parsed in self._run.workers.map(parse_chunk, tasks):
            self.candidates.add(parsed)
            progress.advance(parsed.size)

    def judge(self) -> Verdict:
        new = self.candidates.key_table()
        tables = self._known_keys() if new.num_rows else []
        known = pa.concat_tables([KEY_SCHEMA.empty_table(), *(t.replace_schema_metadata() for t in tables)])
        return judge(new, known)

    def _known_keys(self) -> list[pa.Table]:
        """The keys of all earlier batches. They are merged now and then, so that years of small ones stay quick."""
        folder, merged = self._run.folder, (self.number - 1) // _KEYS_MERGED_EVERY * _KEYS_MERGED_EVERY
        tables = []
        if merged:
            path = folder / f"state/keys-{self._ledger.hashes[merged - 1]}.v1.parquet"
            try:
                tables.append(pq.ParquetFile(path, page_checksum_verification=True).read())
            except (OSError, pa.ArrowException):
                tables.append(pa.concat_tables(self._keys_of(range(1, merged + 1))))
                write_side_table(self._scratch / "merged", tables[0])
                for older in path.parent.glob("keys-*.parquet"):
                    older.unlink()
                publish([(self._scratch / "merged", path)])
        return [*tables, *self._keys_of(range(merged + 1, self.number))]

    def _keys_of(self, numbers: range) -> Iterator[pa.Table]:
        return (side_table(self._run, self._ledger, number, "keys") for number in numbers)

    def required(self, row: int) -> Required:
        return msgspec.json.decode(self.candidates.line(row), type=Required)

    def titles(self) -> pa.Table:
        titles = [title for chunk in self.candidates.chunks for title in chunk.titles]
        columns = [[title[at] for title in titles] for at in range(4)]
        return pa.table([*columns, [self.number] * len(titles), range(len(titles))], schema=TITLE_SCHEMA)

    def write(self, verdict: Verdict, like: list[Slice] | None = None) -> list[Slice]:
        """Stage the batch in its place. With `like`, only if it comes out as those slices say."""
        draft = make_folder(self._scratch / "batch")
        slices = stage(self.candidates, verdict.admitted, self.number, draft, self._run.workers, like)
        if like is not None and slices != like:
            raise _not_reproduced(self.number)
        revisions = [
            {"event_id": e.event_id, "content": e.content, "source_uri": e.source.source_uri, "batch": self.number}
            for e in map(self.required, verdict.revised)
        ]
        tables = {
            "keys": self.candidates.key_table().take(np.concatenate([verdict.admitted, verdict.revised])),
            "titles": self.titles(),
            "revisions": pa.Table.from_pylist(revisions, REVISION_SCHEMA),
        }
        for name, table in tables.items():
            write_side_table(draft / f"{name}.parquet", table)
            sync(draft / f"{name}.parquet")
        target = batch_folder(self._run.folder, self.number)
        if target.exists():
            shutil.rmtree(target)
        publish([(draft, target)])
        return slices


def side_table(run: Run, ledger: Ledger, number: int, name: SideTable) -> pa.Table:
    try:
        return read_side_table(run.folder, number, name)
    except BatchLostError:
        restage(run, ledger, ledger.entries[number - 1])
        return read_side_table(run.folder, number, name)


def restage(run: Run, ledger: Ledger, entry: Entry) -> None:
    """Parse an entry's snapshots again under the rules of its day. What was rejected then was waived."""
    _log.info("Staged batch %d is lost or damaged: parsing its retained inputs again", entry.number)
    retained = [snapshot for snapshot in entry.snapshots if snapshot.uri]
    if faults := raw_faults(run.folder, [link for snapshot in retained for link in ledger.chain(snapshot)]):
        raise EventBusError(*faults)
    with workspace(run.folder, "intake", announce=True) as scratch:
        batch = Batch(run, ledger, entry.number, entry.rules, scratch)
        batch.parse([document_of(run.folder, ledger, snapshot, snapshot.uri or "", None) for snapshot in retained])
        verdict = batch.judge()
        if len(verdict.admitted) != sum(piece.events for piece in entry.slices):
            raise _not_reproduced(entry.number)
        batch.write(verdict, like=entry.slices)


def raw_faults(folder: DataFolder, snapshots: list[Snapshot]) -> list[Fault]:
    expected = {snapshot.uri: snapshot.uri_sha256 for snapshot in snapshots if snapshot.uri}
    progress, faults = Progress("Checking retained inputs", len(expected)), []
    for uri, sha256 in expected.items():
        if not (folder / uri).is_file() or sha256_of(folder / uri) != sha256:
            message = "The retained input is missing, or does not have the hash that the ledger holds."
            remedy = "Restore it from a backup, or delete it and run the original export again."
            faults.append(Fault(Code.MANIFEST_MISMATCH, message, remedy, source_uri=uri))
        progress.advance()
    return faults


def _not_reproduced(number: int) -> EventBusError:
    message = f"Parsing the retained inputs of batch {number} again does not give the bytes that the ledger holds."
    remedy = "Restore `staged` from a backup, or rebuild with the release that admitted the batch."
    return EventBusError(Fault(Code.MANIFEST_MISMATCH, message, remedy))
