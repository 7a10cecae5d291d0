"""Filters `raw`. Only the files that change are written, into the folder that will replace them."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import msgspec

from eventbus_pipeline.admission.filtering import Filtering, edits_for, taken_out
from eventbus_pipeline.admission.records import Records, as_array
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.filters.texts import SHORTEST_BYTES, Texts, between_values
from eventbus_pipeline.intake.snapshot import Input, RawPart, raw_parts_of
from eventbus_pipeline.intake.split import VALUES
from eventbus_pipeline.ledger import raw
from eventbus_pipeline.ledger.entry import Rules, Snapshot
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.storage.files import blocks, place, sha256_of
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.storage.workers import by_size


class Clues(NamedTuple):
    """Which files may hold an erased conversation, so that no others are given to their readers."""

    sources: set[str]
    names: list[bytes]
    """Ids that such a file must hold, unless it is one of the sources."""


class _Task(NamedTuple):
    old: DataFolder
    new: DataFolder
    chains: list[tuple[list[Snapshot], Path]]
    lost: set[str]
    rules: Rules
    clues: Clues


class _Cleaned(NamedTuple):
    chain: list[Snapshot]
    parts: list[Path | None]
    """What each file of the chain holds now. None if it is lost."""
    erased: int
    is_gone: bool
    before: Input
    after: Input
    """As much of the file as must be read to see what changes."""


@dataclass
class NewRaw:
    snapshots: dict[str, Snapshot] = field(default_factory=dict)
    """Those that the ledger must describe differently, by their hashes."""
    removed: set[str] = field(default_factory=set)
    inputs: list[tuple[Input, Input]] = field(default_factory=list)
    """Each changed file, before and after."""


def filter_raw(run: Run, ledger: Ledger, new: DataFolder, rules: Rules, clues: Clues, scratch: Path) -> NewRaw:
    retained, chains = ledger.retained(), ledger.chains()
    groups = by_size(((chain, scratch / f"kept-{n}") for n, chain in enumerate(chains)), lambda one: one[0][-1].bytes)
    tasks = [_Task(ledger.folder, new, group, ledger.lost_uris, rules, clues) for group in groups]
    searched = run.workers.each("Searching the retained inputs", _clean_all, tasks, sum(c[-1].bytes for c in chains))
    cleaned = [each for found in searched for each in found]
    result, contents = NewRaw(inputs=[(each.before, each.after) for each in cleaned]), dict[str, Path]()
    gone = {each.chain[-1].sha256 for each in cleaned if each.is_gone}
    staying = {state.sha256 for chain in chains if chain[-1].sha256 not in gone for state in chain}
    for each in cleaned:
        _describe(each, staying, contents, result)
    result.removed = {str(s.uri) for s in retained} - {str(s.uri) for s in retained if s.sha256 in staying}
    _write(ledger, new, [s for s in retained if s.sha256 in staying], contents, result, scratch)
    return result


def _clean_all(task: _Task) -> list[_Cleaned]:
    is_told = all(len(name) >= SHORTEST_BYTES for name in task.clues.names)
    names, found = Texts.of(task.clues.names) if is_told else None, []
    for chain, path in task.chains:
        if cleaned := _clean(task, chain, path, names):
            found.append(cleaned)
        else:
            path.unlink()
    return found


def _clean(task: _Task, chain: list[Snapshot], path: Path, names: Texts | None) -> _Cleaned | None:
    """Without `names`, any file may hold an erased conversation."""
    tip, starts = chain[-1], list[int]()
    with path.open("wb") as file:
        for state in chain:
            starts.append(file.tell())
            if state.uri not in task.lost and (fault := raw.copy_checked(task.old, state, file)):
                raise EventBusError(fault)
        ends = [*starts[1:], file.tell()]
    parts = [part._replace(start=start) for part, start in zip(raw_parts_of(chain), starts, strict=True)]
    before = Input(str(tip.uri), tip, path, parts, is_retained=True)
    is_source, stands_alone = any(s.uri in task.clues.sources for s in chain), FORMATS[tip.format].holds_conversations
    asks_reader, only = is_source or names is None or _holds(path, names), None
    if asks_reader and stands_alone and names:
        everything = Records(path, tip.framing)
        only = {extent.offset for extent, data in everything.read(everything.extents) if names.places(data)} or None
    records = edits_for(Filtering(before, task.new, task.rules, False, asks_reader, only), path) if ends[-1] else None
    if not records:
        return None
    contents = [
        _written(path.with_name(f"{path.name}-{at}"), records.content(*span)) if state.uri not in task.lost else None
        for at, (state, *span) in enumerate(zip(chain, starts, ends, strict=True))
    ]
    after = _joined(before, contents)
    if stands_alone:  # of an export, only the conversations that change need to be read
        changed = [extent for extent in records.extents if extent.offset in records.edits]
        for item, as_it_was in ((before, True), (after, False)):
            content = as_array(data for _, data in records.read(changed, as_it_was=as_it_was))
            item.draft = _written(path.with_name(f"{path.name}-{as_it_was}"), content)
            item.snapshot = msgspec.structs.replace(tip, framing=VALUES)
    if records.is_all_taken_out:
        after.snapshot = msgspec.structs.replace(tip, kept_bytes=0)
    return _Cleaned(chain, contents, taken_out(records), records.is_all_taken_out, before, after)


def _holds(path: Path, names: Texts) -> bool:
    with path.open("rb") as file:
        return bool(names) and any(map(names.places, between_values(blocks(file))))


def _written(path: Path, content: Iterator[bytes]) -> Path:
    with path.open("wb") as file:
        file.writelines(content)
    return path


def _joined(before: Input, contents: list[Path | None]) -> Input:
    assert before.draft
    path, parts = before.draft.with_name(f"{before.draft.name}-after"), list[RawPart]()
    with path.open("wb") as file:
        for part, content in zip(before.raw_parts, contents, strict=True):
            parts.append(part._replace(start=file.tell()))
            with (content or Path(os.devnull)).open("rb") as source:
                shutil.copyfileobj(source, file)
    return Input(before.origin, before.snapshot, path, parts, is_retained=True)


def _describe(each: _Cleaned, staying: set[str], contents: dict[str, Path], result: NewRaw) -> None:
    """A log that went on in two ways has one start, which is taken from the first."""
    size = had = 0
    for state, content in zip(each.chain, each.parts, strict=True):
        if state.sha256 not in staying:
            now = msgspec.structs.replace(state, uri=None, uri_sha256="", continues=None, base=None, kept_bytes=0)
        elif content is None:
            now = msgspec.structs.replace(state, kept_bytes=(size := size + state.size_in_raw - had))
        else:
            size += contents.setdefault(str(state.uri), content).stat().st_size
            now = msgspec.structs.replace(state, kept_bytes=size)
        now.erased, had = state.erased + each.erased, state.size_in_raw
        result.snapshots.setdefault(state.sha256, now)


def _write(
    ledger: Ledger, new: DataFolder, staying: list[Snapshot], contents: dict[str, Path], result: NewRaw, scratch: Path
) -> None:
    """A file that held only its differences from one that changes is written anew too."""
    written: dict[str, tuple[str, str | None]] = {}
    for snapshot in staying:
        uri, draft = str(snapshot.uri), scratch / "raw"
        is_unfounded = snapshot.base in written or snapshot.base in result.removed
        if uri not in written and (uri in contents or is_unfounded) and uri not in ledger.lost_uris:
            path = contents.get(uri) or _written(scratch / "whole", raw.kept_blocks(ledger.folder, uri))
            if (sha256 := sha256_of(path)) == snapshot.uri_sha256 and not is_unfounded:
                continue
            base = None if snapshot.base in result.removed else snapshot.base
            if not (base and raw.keep_changes(new, base, path.read_bytes(), draft)):
                with path.open("rb") as file:
                    base, _ = None, raw.keep(blocks(file), draft, uri, path.stat().st_size)
            place([(draft, new / uri)])
            written[uri] = sha256, base
        if uri in written:
            now = result.snapshots.setdefault(snapshot.sha256, msgspec.structs.replace(snapshot))
            now.uri_sha256, now.base = written[uri]
