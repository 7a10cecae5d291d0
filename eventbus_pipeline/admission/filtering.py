"""The filter in front of the readers and `raw`: what was erased stays out, and secrets are masked if that is set."""

import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from eventbus_pipeline.admission.attribution import take_out_erased
from eventbus_pipeline.admission.chunks import Chunk
from eventbus_pipeline.admission.records import Records
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.contract.utf8 import in_utf8
from eventbus_pipeline.filters.rules import filter_of, texts_to_keep_out
from eventbus_pipeline.filters.texts import Texts, between_values
from eventbus_pipeline.intake.recognise import framing_of, head_of, recognise
from eventbus_pipeline.intake.snapshot import Input, name_of
from eventbus_pipeline.intake.split import LINES, WHOLE
from eventbus_pipeline.ledger import raw
from eventbus_pipeline.ledger.entry import Rules, Snapshot
from eventbus_pipeline.sources import FORMATS, claimed_by, event_lines, producers
from eventbus_pipeline.storage.files import blocks
from eventbus_pipeline.storage.folder import DataFolder


class Filtering(NamedTuple):
    """One input on its way to a worker."""

    input: Input
    folder: DataFolder
    rules: Rules
    mask: bool
    asks_reader: bool
    """Whether to look for erased conversations, which takes a reading of its own."""
    only: Collection[int] | None = None
    """The records in which a reading has met them."""


class Filtered(NamedTuple):
    draft: Path
    erased: int


def is_filtered(item: Input, folder: DataFolder, mask: bool) -> bool:
    """The journal filters producers' records itself, because their ids may depend on their text."""
    is_journals = item.snapshot.format == producers.FORMAT.name or FORMATS[item.snapshot.format].is_accepted
    return not item.is_retained and not is_journals and bool(mask or filter_of(folder).texts or was_filtered(item))


def was_filtered(item: Input) -> bool:
    return bool(item.earlier) and item.earlier[-1].kept_bytes is not None


def edits_for(task: Filtering, path: Path, start: int = 0) -> Records | None:
    """None if the file can stay as it is. Texts are looked for from the offset `start` on."""
    snapshot = task.input.snapshot
    records, is_json = Records(path, snapshot.framing), snapshot.framing != WHOLE or ".json" in snapshot.name.lower()
    texts = texts_to_keep_out(task.folder, _pieces(path, start, snapshot.framing), mask=task.mask, is_json=is_json)
    holds_text = bool(texts) and any(texts.places(p, is_json=is_json) for p in _pieces(path, start, snapshot.framing))
    for extent, data in records.read(records.extents) if holds_text else ():
        plain = in_utf8(data) if snapshot.framing == WHOLE else data
        if (edited := _without_texts(plain, texts, snapshot, is_json)) != plain:
            records.edits[extent.offset] = edited
    if task.asks_reader and filter_of(task.folder).sieve():
        like = Chunk(task.input, None, task.rules, path.with_suffix(".watched"), {}, task.folder)
        take_out_erased(records, like, task.only)
        if FORMATS[snapshot.format].is_accepted:
            _leave_rows(records, texts)
    return records if records.edits or holds_text else None


def _pieces(path: Path, start: int, framing: str) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(start)
        yield from [in_utf8(file.read())] if framing == WHOLE else between_values(blocks(file))


def _without_texts(data: bytes, texts: Texts, snapshot: Snapshot, is_json: bool) -> bytes:
    if not FORMATS[snapshot.format].is_accepted:
        return texts.erased(data, is_json=is_json)
    from eventbus_pipeline.ledger.journal import line_without_texts  # noqa: PLC0415

    return line_without_texts(data, texts) if texts.places(data) else data


def _leave_rows(records: Records, texts: Texts) -> None:
    """A row of the journal that is taken out leaves its ids behind."""
    from eventbus_pipeline.ledger.journal import emptied_line, line_without_texts  # noqa: PLC0415

    gone = [extent for extent in records.extents if records.edits.get(extent.offset) == b""]
    for extent, data in records.read(gone, as_it_was=True):
        records.edits[extent.offset] = line_without_texts(emptied_line(data), texts)


def filtered(task: Filtering) -> Filtered | None:
    """Of a log that has grown, only the new part is filtered: the rest is what `raw` has."""
    item = task.input
    original, start = item.original or item.draft, 0
    if item.earlier:
        start = item.earlier[-1].size_in_raw if item.is_second_hand else item.earlier[-1].bytes
    assert original
    records = edits_for(task, original, start)
    if not was_filtered(item) and (records is None or (start and max(records.edits, default=0) < start)):
        return None
    records, draft = records or Records(original, LINES), original.with_suffix(".filtered")
    raw.restore(task.folder, item.earlier, draft)
    if start or not records.is_all_taken_out:
        with draft.open("ab") as file:
            file.writelines(records.content(start))
    return Filtered(draft, taken_out(records))


def taken_out(records: Records) -> int:
    return sum(not edited or edited.startswith(raw.ERASED_ROW) for edited in records.edits.values())


def adopt(item: Input, result: Filtered | None) -> None:
    if result:
        item.original, item.draft, item.draft_sha256 = item.original or item.draft, result.draft, None
        item.snapshot.kept_bytes, item.snapshot.erased = result.draft.stat().st_size, result.erased


def filtered_state(folder: DataFolder, rules: Rules, mask: bool, state: Snapshot, path: Path) -> Path:
    """For mending `raw`, which must not bring old bytes back."""
    mask = mask and state.kept_bytes is not None
    if not mask and not filter_of(folder):
        return path
    start = path.with_name(f"{path.name}-start")
    with path.open("rb") as whole, start.open("wb") as file:
        file.writelines(blocks(whole, state.bytes))
    result = filtered(Filtering(Input("", state, start), folder, rules, mask, asks_reader=True))
    return result.draft if result else path


def filtered_file(folder: DataFolder, rules: Rules, mask: bool, origin: str, path: Path, scratch: Path) -> Path:
    """For a copy of a faulty file, which may be of no format."""
    if not mask and not filter_of(folder):
        return path
    copy, name = Path(tempfile.mkdtemp(dir=scratch)) / "file", name_of(origin)
    shutil.copyfile(path, copy)
    found, framing = claimed_by(name), WHOLE
    if not found:
        with suppress(EventBusError):
            found = recognise(copy, framing_of(head_of(copy), name), rules)
            framing = framing_of(head_of(copy), name) if found else WHOLE
    snapshot = Snapshot("", 0, None, "", (found or event_lines.FORMAT).name, framing, "", name=name)
    result = filtered(Filtering(Input(origin, snapshot, copy), folder, rules, mask, asks_reader=bool(found)))
    return result.draft if result else path
