"""`raw`: what was new in each input, compressed, in files that `zstd -d` opens."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, cast

import zstandard

from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.ledger.entry import Snapshot
from eventbus_pipeline.storage.files import blocks, sync
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.progress import Progress

_LEVEL = 1
_THREADED_BYTES = 32_000_000
_THREADS = 2
"""zstd writes the same bytes with any number of threads but none."""


def keep(content: Iterable[bytes], draft: Path, uri: str, size: int = 0) -> str:
    """Write and flush the draft of a retained file of about this size. Returns the hash of what it holds."""
    digest, threads = hashlib.sha256(), _THREADS if size >= _THREADED_BYTES else 0
    with draft.open("wb") as file:
        stream = zstandard.ZstdCompressor(_LEVEL, threads=threads).compressobj() if _is_compressed(uri) else None
        for block in content:
            digest.update(block)
            file.write(stream.compress(block) if stream else block)
        file.write(stream.flush() if stream else b"")
    sync(draft)
    return digest.hexdigest()


def kept_blocks(folder: DataFolder, uri: str) -> Iterator[bytes]:
    """What a retained file holds. Raises ValueError if it cannot be decompressed."""
    with (folder / uri).open("rb") as file:
        stream = zstandard.ZstdDecompressor().stream_reader(file) if _is_compressed(uri) else file
        try:
            yield from blocks(cast(BinaryIO, stream))
        except zstandard.ZstdError as error:
            raise ValueError(str(error)) from None


def kept_lines(folder: DataFolder, uri: str) -> Iterator[bytes]:
    rest = b""
    for block in kept_blocks(folder, uri):
        *lines, rest = (rest + block).split(b"\n")
        yield from lines
    yield from filter(None, [rest])


def _is_compressed(uri: str) -> bool:
    """The first release retained files as they were. The bus names them, so they stay so."""
    return uri.endswith(".zst")


def copy_checked(folder: DataFolder, snapshot: Snapshot, target: BinaryIO | None = None) -> Fault | None:
    """Read the retained file, into `target` if there is one. The fault, if it is not what the ledger says."""
    digest = hashlib.sha256()
    try:
        for block in kept_blocks(folder, snapshot.uri or ""):
            digest.update(block)
            if target:
                target.write(block)
        if digest.hexdigest() == snapshot.uri_sha256:
            return None
    except (FileNotFoundError, ValueError):
        pass
    message = "The retained input is missing, or does not have the hash that the ledger holds."
    remedy = "Restore it from a backup, or delete it and run the original export again."
    return Fault(Code.MANIFEST_MISMATCH, message, remedy, source_uri=snapshot.uri)


def raw_faults(folder: DataFolder, snapshots: Iterable[Snapshot]) -> list[Fault]:
    retained = {snapshot.uri: snapshot for snapshot in snapshots if snapshot.uri}
    progress, faults = Progress("Checking retained inputs", len(retained)), []
    for snapshot in retained.values():
        faults.append(copy_checked(folder, snapshot))
        progress.advance()
    return [fault for fault in faults if fault]
