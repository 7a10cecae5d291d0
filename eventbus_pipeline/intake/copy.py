"""Copies an input to the scratch folder, and hashes it on the way."""

import hashlib
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from eventbus_pipeline.storage.files import BLOCK_BYTES
from eventbus_pipeline.storage.progress import Progress

_STEP_BYTES = 4 * BLOCK_BYTES


class Copy:
    """It remembers the state of the hash now and then, so that the hash of any beginning costs little."""

    def __init__(self, content: Iterable[bytes], path: Path, progress: Progress) -> None:
        self.path, self._digest = path, hashlib.sha256()
        self._states = {0: self._digest.copy()}
        waiting, start = list[bytes](), 0
        hashing: Future[None] | None = None
        with path.open("wb") as file, ThreadPoolExecutor(1) as thread:  # only a large input starts the thread
            for block in content:
                waiting.append(block)
                progress.advance(file.write(block))
                if (end := file.tell()) - start >= _STEP_BYTES:
                    if hashing:
                        hashing.result()
                    hashing, waiting, start = thread.submit(self._hash, waiting, end), [], end
            size = file.tell()
        self._hash(waiting, size)
        self.sha256 = self._digest.hexdigest()

    def _hash(self, pieces: list[bytes], end: int) -> None:
        for piece in pieces:
            self._digest.update(piece)
        self._states[end] = self._digest.copy()

    def sha256_of_first(self, size: int) -> str:
        start = max(offset for offset in self._states if offset <= size)
        digest = self._states[start].copy()
        with self.path.open("rb") as file:
            file.seek(start)
            digest.update(file.read(size - start))
        return digest.hexdigest()
