"""Finds runs whose work the ledger has lost, as it does when another copy of the data folder is copied over this one.

Both copies gave their own entries the same numbers, so one's replaced the other's. But run records and files in `raw`
have names of their own, and so survive: the records tell what was lost, and `raw` gives it back.
"""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from eventbus_pipeline.admission.kept_copies import keep_copy
from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.intake.snapshot import name_of
from eventbus_pipeline.ledger.entry import rules_of
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.raw import kept_blocks
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.owners import for_holder
from eventbus_pipeline.storage.records import run_ids
from eventbus_pipeline.storage.run import Run

_READ_AGAIN = "Run `eventbus run`, which takes them in again from `raw`. Never copy one data folder over another."
_GONE = "If another copy has them, take it in with `eventbus run FOLDER`. Then close this with `eventbus waive`."


class _Input(msgspec.Struct):
    path: str
    sha256: str
    bytes: int
    source_uri: str | None = None
    holder: str = ""


class _Counters(msgspec.Struct):
    admitted: int = 0
    events_recovered: int = 0


class _Record(msgspec.Struct):
    run_id: str
    started_at: str
    counters: _Counters
    inputs: list[_Input] = []


class LostRun(NamedTuple):
    run_id: str
    inputs: list[_Input]
    """Those that the ledger does not have. The records of earlier releases list none for producers' records."""

    def fault(self, *, is_final: bool = False) -> Fault:
        what = ", ".join(item.path for item in self.inputs[:3]) or "records of producers"
        message = (
            f"This run took in {what}{' and more' * (len(self.inputs) > 3)}, which the ledger no longer has: "
            "another copy of the data folder, or an older one, was copied over this one."
        )
        remedy, place = _READ_AGAIN if self.inputs and not is_final else _GONE, f"run_records/{self.run_id}"
        key = sha_key(Code.RUN_LOST, self.run_id)
        return Fault(Code.RUN_LOST, message, remedy, source_uri=f"{place}.run_record.json", waiver_key=key)


def lost_runs(folder: DataFolder) -> list[LostRun]:
    """The oldest first. Reads every run record, and does so before the ledger, to which a run writes first."""
    records = sorted(_records(folder), key=lambda record: record.started_at)
    ledger, waivers, met, found = Ledger.load(folder), Waivers(folder), set[str](), list[LostRun]()
    for record in records:
        new = [item for item in record.inputs if item.source_uri and item.sha256 not in met]
        met.update(item.sha256 for item in new)
        run = LostRun(record.run_id, [item for item in new if not ledger.snapshot(item.sha256)])
        is_lost = run.inputs or (record.counters.admitted > record.counters.events_recovered and not new)
        if is_lost and not ledger.has_run(run.run_id) and not waivers.covers(run.fault()):
            found.append(run)
    return found


def _records(folder: DataFolder) -> Iterator[_Record]:
    for run_id in run_ids(folder):
        with suppress(FileNotFoundError, ValueError):
            yield msgspec.json.decode(folder.run_record(run_id).read_bytes(), type=_Record)


def recover_lost_runs(run: Run, ledger: Ledger, scratch: Path) -> list[Fault]:
    """Turns what they took in into kept copies, which are inputs. Returns a fault for each run where that fails."""
    if not ledger.is_suspect:
        return []
    lost, files = lost_runs(run.folder), list[tuple[_Input, Path]]()
    whole = [each for each in lost if all([_restore(ledger, item, files, scratch) for item in each.inputs] or [False])]
    for item, path in files:
        keep_copy(run.folder, item.path, item.holder, path, scratch)
    if whole:
        (run.folder / "state/seals.json").unlink(missing_ok=True)  # they may speak of days as the lost runs left them
        entry = ledger.next_entry(run.record.run_id, rules_of(run.settings))
        entry.recovers = [each.run_id for each in whole]
        ledger.append(entry, scratch)
        message = f"The ledger had lost the work of {len(whole):,} runs, which is taken in again from `raw`."
        run.warn([Fault(Code.RUN_LOST, message, "Never copy one data folder over another: name it to `eventbus run`.")])
    if len(whole) == len(lost):
        ledger.trust()
    return [each.fault(is_final=True) for each in lost if each not in whole]


def _restore(ledger: Ledger, item: _Input, files: list[tuple[_Input, Path]], scratch: Path) -> bool:
    """`raw` has the whole file, the new conversations of an export, or the new end of a log."""
    uri, path = str(item.source_uri), scratch / f"lost-{len(files)}"
    if uri.startswith("raw/journal/"):  # both copies gave it the same name
        return False
    try:
        with path.open("wb") as file:
            size = sum(map(file.write, kept_blocks(ledger.folder, uri)))
        if size == item.bytes or ".jsonl" not in uri:
            files.append((item, path))
            return True
        for earlier in (earlier for its, earlier in reversed(files) if its.path == item.path):
            if _extends(earlier.read_bytes(), path, item):
                path.replace(earlier)
                return True
        for state in ledger.named(name_of(item.path)):
            parts = ledger.chain(state) if state.bytes + size == item.bytes else []
            if _extends(b"".join(b for part in parts for b in kept_blocks(ledger.folder, str(part.uri))), path, item):
                files.append((item, path))
                return True
    except (FileNotFoundError, ValueError):
        pass
    return False


def _extends(start: bytes, end: Path, item: _Input) -> bool:
    """If the two together are the input, the file `end` becomes the whole."""
    if len(start) + end.stat().st_size != item.bytes:
        return False
    if is_whole := hashlib.sha256(whole := start + end.read_bytes()).hexdigest() == for_holder(
        item.sha256, item.holder
    ):
        end.write_bytes(whole)
    return is_whole
