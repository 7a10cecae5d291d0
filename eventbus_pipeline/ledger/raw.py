"""`raw`: what was new in each input, compressed, in files that `zstd -d` opens.

Of a file that was written anew with few changes, only the changes are kept. A first frame, which `zstd` skips, then
names the earlier file and says what to copy from it.
"""

import hashlib
import re
import struct
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, Final

import msgspec
import zstandard

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.ledger.differences import Copy, differences, rejoined
from eventbus_pipeline.ledger.entry import Snapshot
from eventbus_pipeline.storage.files import Signature, blocks, signature, sync
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.progress import with_progress

ERASED_ROW = b'{"schema_version":"erased_row.v1"'
"""How a line begins, in an extract of the journal, whose record was erased."""

_LEVEL = 1
_THREADED_BYTES = 32_000_000
_THREADS = 2
"""zstd writes the same bytes with any number of threads but none."""
_CHANGES_VERSION: Final = "raw_changes.v1"
_SKIPPABLE, _SIZE = struct.pack("<I", 0x184D2A51), struct.Struct("<I")
_LONGEST_CHAIN = 200
"""To read a file, all before it are read. After so many, one is kept whole again."""
_URI = re.compile(r"raw/(journal/)?[0-9a-f]+\.(jsonl?|txt)(\.zst)?")


class _Changes(msgspec.Struct):
    schema_version: str
    base: str
    depth: int
    copies: list[Copy]


def keep(content: Iterable[bytes], draft: Path, uri: str, size: int = 0, sha256: str | None = None) -> str:
    """Write and flush the draft of a retained file of about this size. Returns the content's hash, unless given it."""
    digest, threads = hashlib.sha256(), _THREADS if size >= _THREADED_BYTES else 0
    with draft.open("wb") as file:
        stream = zstandard.ZstdCompressor(_LEVEL, threads=threads).compressobj() if _is_compressed(uri) else None
        for block in content:
            if not sha256:
                digest.update(block)
            file.write(stream.compress(block) if stream else block)
        file.write(stream.flush() if stream else b"")
    sync(draft)
    return sha256 or digest.hexdigest()


def keep_changes(folder: DataFolder, base: str, content: bytes, draft: Path) -> bool:
    """`keep`, as the differences from another retained file. False, and nothing is written, if that gains little."""
    try:
        with _open(folder, base) as file:
            depth = earlier.depth + 1 if (earlier := _changes_in(file, base)) else 1
        copies, new = differences(_content(folder, base, signature(folder / base)), content)
    except (FileNotFoundError, ValueError):
        return False
    head = msgspec.json.encode(_Changes(_CHANGES_VERSION, base, depth, copies))
    if depth > _LONGEST_CHAIN or len(head) + len(new) > len(content) * 0.75:
        return False
    draft.write_bytes(_SKIPPABLE + _SIZE.pack(len(head)) + head + zstandard.compress(new, _LEVEL))
    sync(draft)
    return True


def kept_blocks(folder: DataFolder, uri: str, below: int = _LONGEST_CHAIN + 1) -> Iterator[bytes]:
    """What a retained file holds. Raises ValueError if it cannot be decompressed."""
    with _open(folder, uri) as file:
        changes = _changes_in(file, uri)
        stream = zstandard.ZstdDecompressor().stream_reader(file) if _is_compressed(uri) else file
        try:
            if changes is None:
                yield from blocks(stream)
            elif not 0 < changes.depth < below:
                raise ValueError("the changes go round in a circle")
            else:
                earlier = _content(folder, changes.base, signature(folder / changes.base), changes.depth)
                yield b"".join(rejoined(earlier, changes.copies, stream.read()))
        except zstandard.ZstdError as error:
            raise ValueError(str(error)) from None


@lru_cache(maxsize=4)
def _content(folder: DataFolder, uri: str, _: Signature | None, below: int = _LONGEST_CHAIN + 1) -> bytes:
    return b"".join(kept_blocks(folder, uri, below))


def _open(folder: DataFolder, uri: str) -> BinaryIO:
    if not _URI.fullmatch(uri):
        raise ValueError("no retained file has such a name")
    if folder.read_only and not _lies_in(folder, folder / uri):
        raise ValueError("it leads out of the data folder")
    return (folder / uri).open("rb")


def _lies_in(folder: DataFolder, path: Path) -> bool:
    """Another person's folder may hold anything under that name. The folder `raw` itself may be a link."""
    return not path.is_symlink() and not (folder / "raw/journal").is_symlink() and (path.is_file() or not path.exists())


def _changes_in(file: BinaryIO, uri: str) -> _Changes | None:
    """Leaves the file at its compressed frame."""
    start = file.read(8)
    if not (_is_compressed(uri) and len(start) == 8 and start.startswith(_SKIPPABLE)):
        file.seek(0)
        return None
    head = file.read(_SIZE.unpack(start[4:])[0])
    require_version(head, _CHANGES_VERSION, uri)
    return msgspec.json.decode(head, type=_Changes)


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


def is_cut_off(folder: DataFolder, snapshot: Snapshot) -> bool:
    """Whether the file is missing or ends early, as one does that is still being copied."""
    try:
        with _open(folder, uri := str(snapshot.uri)) as file:
            if not _is_compressed(uri):
                return file.seek(0, 2) < snapshot.bytes
            changes = _changes_in(file, uri)
            if changes and is_cut_off(folder, msgspec.structs.replace(snapshot, uri=changes.base)):
                return True
            stream = zstandard.ZstdDecompressor().decompressobj()
            for block in blocks(file):
                stream.decompress(block)
            return not stream.eof
    except FileNotFoundError:
        return True
    except (ValueError, RecursionError, zstandard.ZstdError) as error:
        return "truncated" in str(error)


def copy_sound(folder: DataFolder, chain: list[Snapshot], target: BinaryIO) -> tuple[list[Snapshot], Fault | None]:
    """Write what the retained files hold, up to the first damaged one. Returns those before it, and its fault."""
    for at, state in enumerate(chain):
        end = target.tell()
        if fault := copy_checked(folder, state, target):
            target.truncate(end)
            return chain[:at], fault
    return chain, None


def restore(folder: DataFolder, chain: list[Snapshot], target: Path) -> None:
    with target.open("wb") as file:
        if fault := copy_sound(folder, chain, file)[1]:
            raise EventBusError(fault)


def raw_faults(folder: DataFolder, snapshots: Iterable[Snapshot]) -> list[Fault]:
    retained = {snapshot.uri: snapshot for snapshot in snapshots if snapshot.uri}
    faults = (copy_checked(folder, each) for each in with_progress("Checking retained inputs", retained.values()))
    return list(filter(None, faults))
