"""Writes what is new in each input to `raw`."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from eventbus_pipeline.admission.chunks import Cutting
from eventbus_pipeline.intake.split import LINES
from eventbus_pipeline.ledger import raw
from eventbus_pipeline.sources import FORMATS, producers
from eventbus_pipeline.storage.files import blocks, place
from eventbus_pipeline.storage.folder import DataFolder

_THREADS = 4


@contextmanager
def retaining(folder: DataFolder, cuttings: list[Cutting]) -> Iterator[None]:
    """Compresses in the background. When the block ends, the files are in place and the snapshots have their hashes."""
    wanted = [cutting for cutting in cuttings if not cutting.input.is_retained]
    for cutting in wanted:
        if not _has_something_to_keep(cutting):
            cutting.input.snapshot.uri = None
    with ThreadPoolExecutor(_THREADS) as threads:
        drafts = [(threads.submit(_keep, c), uri) for c in wanted if (uri := c.input.snapshot.uri)]
        yield
        place((draft.result(), folder / uri) for draft, uri in drafts)


def _has_something_to_keep(cutting: Cutting) -> bool:
    """A file of producers' records may hold credentials, and the journal has what was accepted of it."""
    snapshot = cutting.input.snapshot
    if snapshot.format == producers.FORMAT.name:
        return any(chunk.events for chunk in cutting.chunks)
    return bool(cutting.new_records or cutting.fault) or not FORMATS[snapshot.format].holds_conversations


def _keep(cutting: Cutting) -> Path:
    snapshot, draft = cutting.input.snapshot, cutting.input.draft
    assert draft and snapshot.uri
    size = sum(chunk.size for chunk in cutting.chunks)
    snapshot.uri_sha256 = raw.keep(_new_content(cutting, draft), draft.with_suffix(".raw"), snapshot.uri, size)
    return draft.with_suffix(".raw")


def _new_content(cutting: Cutting, draft: Path) -> Iterator[bytes]:
    """Of a log, its new end. Of an export, its new conversations as an export, and whatever could not be split."""
    snapshot = cutting.input.snapshot
    with draft.open("rb") as file:
        if not FORMATS[snapshot.format].holds_conversations:
            file.seek(cutting.input.links[-1][0])
            yield from blocks(file)
            return
        start, between, end = (b"", b"", b"") if snapshot.framing == LINES else (b"[", b",\n", b"]\n")
        yield start
        for number, (_, span) in enumerate(cutting.new_records):
            yield between if number else b""
            file.seek(span.offset)
            yield from blocks(file, span.size)
        file.seek(cutting.end)
        yield from blocks(file) if cutting.fault else [end]
