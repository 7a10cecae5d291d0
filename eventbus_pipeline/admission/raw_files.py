"""Writes what is new in each input to `raw`."""

import hashlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from eventbus_pipeline.admission.chunks import Parsing
from eventbus_pipeline.intake.split import LINES
from eventbus_pipeline.ledger import raw
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.sources import FORMATS, producers
from eventbus_pipeline.storage.files import blocks, place
from eventbus_pipeline.storage.folder import DataFolder

_THREADS = 4
_PUNCTUATION = len(",\r\n    ")
_COMPARED_BYTES = range(2_000, 32_000_000)


@contextmanager
def retaining(ledger: Ledger, parsings: list[Parsing]) -> Iterator[None]:
    """Compresses in the background. When the block ends, the files are in place and the snapshots have their hashes."""
    wanted = [parsing for parsing in parsings if not parsing.input.is_retained]
    for parsing in wanted:
        if not _has_something_to_keep(parsing):
            parsing.input.snapshot.uri = None
    with ThreadPoolExecutor(_THREADS) as threads:
        drafts = [
            (threads.submit(_keep, ledger.folder, parsing, _base_of(ledger, parsing)), uri)
            for parsing in wanted
            if (uri := parsing.input.snapshot.uri)
        ]
        yield
        place((draft.result(), ledger.folder / uri) for draft, uri in drafts)


def _has_something_to_keep(parsing: Parsing) -> bool:
    """A file of producers' records may hold credentials, and the journal has what was accepted of it."""
    snapshot = parsing.input.snapshot
    if snapshot.kept_bytes == 0:
        return False
    if snapshot.format == producers.FORMAT.name:
        return any(chunk.events for chunk in parsing.chunks)
    return bool(parsing.new_records or parsing.fault) or not FORMATS[snapshot.format].holds_conversations


def _base_of(ledger: Ledger, parsing: Parsing) -> str | None:
    """The last retained state of a file that has not grown, but was written anew. An export has its own saving."""
    snapshot = parsing.input.snapshot
    if snapshot.continues or len(parsing.new_records) > 1 or parsing.input.size not in _COMPARED_BYTES:
        return None
    last = next(iter(ledger.named(snapshot.name, 1)), None) if snapshot.name else None
    if not last or last.continues or last.bytes not in _COMPARED_BYTES or not ledger.is_held(last):
        return None
    return None if (ledger.folder / str(snapshot.uri)).exists() else last.uri  # other files may rest on that one


def _keep(folder: DataFolder, parsing: Parsing, base: str | None) -> Path:
    snapshot, draft = parsing.input.snapshot, parsing.input.draft
    assert draft and snapshot.uri
    kept = draft.with_suffix(".raw")
    if base and raw.keep_changes(folder, base, content := b"".join(_new_content(parsing, draft)), kept):
        snapshot.base, snapshot.uri_sha256 = base, hashlib.sha256(content).hexdigest()
    else:
        size = sum(chunk.size for chunk in parsing.chunks)
        known = (
            parsing.input.draft_sha256 if _is_as_it_came(parsing) and not parsing.input.raw_parts[-1].start else None
        )
        snapshot.uri_sha256 = raw.keep(_new_content(parsing, draft), kept, snapshot.uri, size, known)
    return kept


def _is_as_it_came(parsing: Parsing) -> bool:
    """An export is, if its new conversations are all that it holds: no other and no wrapper fits between them."""
    if not FORMATS[parsing.input.snapshot.format].holds_conversations:
        return True
    ends = [0, *(extent.offset + extent.size for _, extent in parsing.new_records)]
    starts = [*(extent.offset for _, extent in parsing.new_records), parsing.input.size]
    return not parsing.old_records and all(start - end <= _PUNCTUATION for start, end in zip(starts, ends, strict=True))


def _new_content(parsing: Parsing, draft: Path) -> Iterator[bytes]:
    """Of a log, its new end. Of an export, its new conversations as an export, and whatever could not be split."""
    snapshot = parsing.input.snapshot
    with draft.open("rb") as file:
        if _is_as_it_came(parsing):
            file.seek(parsing.input.raw_parts[-1].start)
            yield from blocks(file)
            return
        start, between, end = (b"", b"", b"") if snapshot.framing == LINES else (b"[", b",\n", b"]\n")
        yield start
        for number, (_, extent) in enumerate(parsing.new_records):
            yield between if number else b""
            file.seek(extent.offset)
            yield from blocks(file, extent.size)
        file.seek(parsing.end)
        yield from blocks(file) if parsing.fault else [end]
