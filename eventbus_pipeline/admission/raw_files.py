"""Writes what is new in each input to `raw`."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from eventbus_pipeline.admission.chunks import Parsing
from eventbus_pipeline.intake.split import LINES
from eventbus_pipeline.ledger import raw
from eventbus_pipeline.sources import FORMATS, producers
from eventbus_pipeline.storage.files import blocks, place
from eventbus_pipeline.storage.folder import DataFolder

_THREADS = 4


@contextmanager
def retaining(folder: DataFolder, parsings: list[Parsing]) -> Iterator[None]:
    """Compresses in the background. When the block ends, the files are in place and the snapshots have their hashes."""
    wanted = [parsing for parsing in parsings if not parsing.input.is_retained]
    for parsing in wanted:
        if not _has_something_to_keep(parsing):
            parsing.input.snapshot.uri = None
    with ThreadPoolExecutor(_THREADS) as threads:
        drafts = [(threads.submit(_keep, c), uri) for c in wanted if (uri := c.input.snapshot.uri)]
        yield
        place((draft.result(), folder / uri) for draft, uri in drafts)


def _has_something_to_keep(parsing: Parsing) -> bool:
    """A file of producers' records may hold credentials, and the journal has what was accepted of it."""
    snapshot = parsing.input.snapshot
    if snapshot.format == producers.FORMAT.name:
        return any(chunk.events for chunk in parsing.chunks)
    return bool(parsing.new_records or parsing.fault) or not FORMATS[snapshot.format].holds_conversations


def _keep(parsing: Parsing) -> Path:
    snapshot, draft = parsing.input.snapshot, parsing.input.draft
    assert draft and snapshot.uri
    size = sum(chunk.size for chunk in parsing.chunks)
    snapshot.uri_sha256 = raw.keep(_new_content(parsing, draft), draft.with_suffix(".raw"), snapshot.uri, size)
    return draft.with_suffix(".raw")


def _new_content(parsing: Parsing, draft: Path) -> Iterator[bytes]:
    """Of a log, its new end. Of an export, its new conversations as an export, and whatever could not be split."""
    snapshot = parsing.input.snapshot
    with draft.open("rb") as file:
        if not FORMATS[snapshot.format].holds_conversations:
            file.seek(parsing.input.raw_parts[-1][0])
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
