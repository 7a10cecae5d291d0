"""Waivers: an operator's recorded word that some rejected records may be left out."""

from pathlib import Path
from typing import Final

import msgspec

from eventbus_pipeline.contract.errors import Fault, invalid_argument
from eventbus_pipeline.contract.times import iso, now_ms
from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.contract.wire import encode_document
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.files import Signature, names_in, signature, write_atomically
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.records import full_run_id, read_record
from eventbus_pipeline.storage.run import Run

WAIVER_VERSION: Final = "waiver.v1"


class Waiver(msgspec.Struct):
    schema_version: str
    run_id: str
    reason: str
    waived_at: str
    rejects: list[Fault]
    ledger_entries: int
    named_paths: dict[str, Signature | None]
    """What the run was given beside the inbox. The next admission takes it in, unless it has changed."""


def waive(run: Run, run_id: str, reason: str) -> Waiver:
    if not reason.strip():
        raise invalid_argument("A waiver needs a reason.")
    run_id = full_run_id(run.folder, run_id)
    record = read_record(run.folder, run_id)
    rejects = [fault for fault in record.errors if fault.waiver_key]
    if not rejects:
        raise invalid_argument(f"Run {run_id} rejected no input. A damaged day is mended with `eventbus rebuild`.")
    with workspace(run.folder, "intake", announce=True) as scratch:
        paths = {path: signature(run.folder / path) for path in record.named_paths}
        entries = Ledger.load(run.folder).size
        waiver = Waiver(WAIVER_VERSION, run_id, reason, iso(now_ms()), rejects, entries, paths)
        write_atomically(run.folder / f"waivers/{run_id}.json", encode_document(waiver), scratch)
    return waiver


class Waivers:
    def __init__(self, folder: DataFolder) -> None:
        self._folder = folder
        names = [name for name in names_in(folder / "waivers") if name.endswith(".json") and name[0] != "."]
        self._waivers = [self._read(f"waivers/{name}") for name in names]
        self.keys = {key for waiver in self._waivers for fault in waiver.rejects if (key := fault.waiver_key)}

    def _read(self, relative: str) -> Waiver:
        data = (self._folder / relative).read_bytes()
        try:
            require_version(data, WAIVER_VERSION, relative)
            return msgspec.json.decode(data, type=Waiver)
        except ValueError:
            raise invalid_argument(f"The waiver {relative} is damaged: delete it, and waive again.") from None

    def __len__(self) -> int:
        return len(self._waivers)

    def covers(self, fault: Fault) -> bool:
        return fault.waiver_key in self.keys

    def paths_waiting(self, ledger: Ledger) -> list[Path]:
        return [
            self._folder / path
            for waiver in self._waivers
            if waiver.ledger_entries == ledger.size
            for path, then in waiver.named_paths.items()
            if then and then == signature(self._folder / path)
        ]
