"""Notes the files that a run refused, and keeps a copy of each refused log that lies in a linked folder."""

from collections import defaultdict
from pathlib import Path

from eventbus_pipeline.admission.kept_copies import is_superseded, keep_copy, remove_copy
from eventbus_pipeline.contract.errors import Fault
from eventbus_pipeline.intake.collect import Collector
from eventbus_pipeline.intake.find import Kind, kind_of
from eventbus_pipeline.intake.snapshot import name_of
from eventbus_pipeline.ledger import held_back
from eventbus_pipeline.ledger.entry import rules_of
from eventbus_pipeline.ledger.held_back import HeldBack
from eventbus_pipeline.sources import store_at, store_in
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.run import Run


def hold_back(
    run: Run,
    collector: Collector,
    refused: dict[str, list[Fault]],
    before: dict[str, HeldBack],
    scratch: Path,
    *,
    is_admitted: bool,
) -> None:
    """Unless the run `is_admitted`, a log that is sound again has not been taken in yet, so its old copy stays."""
    folder, drafts = run.folder, defaultdict[str, dict[str, Path]](dict)
    by_hash = {item.snapshot.sha256: item.draft for item in collector.found.inputs if item.draft}
    for item in collector.found.inputs if refused or before else ():
        if draft := by_hash.get(item.snapshot.sha256):
            drafts[collector.file_of(item.origin)][item.origin] = draft

    def filtered(origin: str, path: Path) -> Path:
        from eventbus_pipeline.admission.filtering import filtered_file  # noqa: PLC0415

        return filtered_file(folder, rules_of(run.settings), run.settings.mask_secrets, origin, path, scratch)

    now = {path: HeldBack(run.record.run_id, faults) for path, faults in refused.items()}
    for path in (path for path in refused if path in collector.holders and _is_linked_log(folder, path)):
        whole = (
            {} if store_at(name_of(path)) or store_in(folder / path) else {path: folder / path}
        )  # a store may hold credentials
        parts = drafts[path] = {name: filtered(name, file) for name, file in (drafts[path] or whole).items()}
        now[path].copies = [
            keep_copy(folder, name, collector.holders.get(path, ""), file, scratch) for name, file in parts.items()
        ]
    for path in before.keys() & collector.files:
        if not is_admitted and path not in now and before[path].copies:
            now[path] = HeldBack(before[path].run_id, [], before[path].copies)
        current = list(drafts[path].values()) or [folder / path]
        for copy in set(before[path].copies).difference(now[path].copies if path in now else ()):
            if is_superseded(folder / copy, max(len(before[path].faults), 1), current):
                remove_copy(folder, folder / copy)
    held_back.note(folder, collector.files, now)


def _is_linked_log(folder: DataFolder, relative: str) -> bool:
    """An export is the person's to keep or remove, wherever it lies."""
    path, name = folder / relative, relative.lower()
    is_export = name.endswith(".zip") or (kind_of(name_of(name)) is Kind.EXPECTED and ".jsonl" not in name)
    is_linked = relative.startswith("inbox/") and not path.resolve().is_relative_to(folder.root)
    return is_linked and not is_export and path.is_file()
