"""Makes a snapshot of one input: a copy under its content hash, of only what is not retained yet."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.contract.json_input import ANY, MalformedError, check_depth, decode
from eventbus_pipeline.intake.decode import as_utf8
from eventbus_pipeline.intake.find import Kind
from eventbus_pipeline.intake.recognise import framing_of, head_of, recognise
from eventbus_pipeline.intake.split import LINES, split
from eventbus_pipeline.intake.unpack import Member
from eventbus_pipeline.ledger.entries import Ledger, Rules, Snapshot
from eventbus_pipeline.storage.files import blocks, publish, sha256_of
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.progress import Progress

_DAY_FILE = re.compile(r"\d{4}-\d\d-\d\d\.jsonl$")


@dataclass
class Input:
    """A snapshot and where it came from."""

    origin: str
    snapshot: Snapshot
    draft: Path | None = None
    """The copy, until it is admitted. None if the snapshot has been seen before."""


class Retainer:
    def __init__(self, folder: DataFolder, ledger: Ledger, rules: Rules, scratch: Path) -> None:
        self._folder, self._ledger, self._rules, self._scratch = folder, ledger, rules, scratch
        self._fresh: dict[str, Snapshot] = {}
        self._by_head: dict[str, list[Snapshot]] = {}
        for snapshot in ledger.snapshots.values():
            if snapshot.framing == LINES and snapshot.uri:
                self._by_head.setdefault(snapshot.head, []).append(snapshot)

    def known(self, sha256: str) -> Snapshot | None:
        admitted = self._ledger.holds(self._folder, sha256)
        return self._ledger.snapshots[sha256] if admitted else self._fresh.get(sha256)

    def retain(self, member: Member) -> tuple[Input | None, int | None]:
        """The input, or None if it has no record yet; and the number of a last line that is still being written."""
        descriptor, name = tempfile.mkstemp(dir=self._scratch)
        os.close(descriptor)
        draft, found = Path(name), None
        try:
            found, waiting_line = self._snapshot(member, draft)
            return found, waiting_line
        finally:
            if found is None or found.draft is None:
                draft.unlink()

    def _snapshot(self, member: Member, draft: Path) -> tuple[Input | None, int | None]:
        sha256 = _write(as_utf8(member.blocks), draft, Progress(f"Copying {member.origin}", member.size))
        if known := self._seen_before(sha256, draft):
            return Input(member.origin, known), None
        head = head_of(draft)
        framing = framing_of(head, member.origin.rpartition("/")[2])
        half = self._half_line(draft) if framing == LINES else None
        if half and half[0] == 0 and head.startswith(b"{"):
            return None, half[1]
        if (
            framing == LINES
            and not head.strip()
            and (member.kind is not Kind.EXPECTED or _DAY_FILE.search(member.origin))
        ):
            return None, None  # a log that has just begun, or an empty day of another bus
        found = recognise(draft, framing, self._rules)
        if found is None:
            return None, None
        waiting_line = None
        if half and found.is_log:
            os.truncate(draft, half[0])
            sha256, waiting_line = sha256_of(draft), half[1]
            if known := self._seen_before(sha256, draft):
                return Input(member.origin, known), waiting_line
        head_hash = hashlib.sha256(head.partition(b"\n")[0]).hexdigest()[:16]
        snapshot = Snapshot(sha256, draft.stat().st_size, None, sha256, found.name, framing, head_hash)
        if framing == LINES:
            self._keep_only_growth(snapshot, draft)
        snapshot.uri = f"raw/{snapshot.uri_sha256}.{'jsonl' if framing == LINES else 'json'}"
        self._fresh[sha256] = snapshot
        return Input(member.origin, snapshot, draft), waiting_line

    def _seen_before(self, sha256: str, draft: Path) -> Snapshot | None:
        """An input that was admitted before also puts back whatever `raw` has lost of it."""
        if sha256 in self._ledger.snapshots:
            start = 0
            for link in self._ledger.chain(self._ledger.snapshots[sha256]):
                if link.uri and not (self._folder / link.uri).exists():
                    publish([(_excerpt(draft, start, link.bytes), self._folder / link.uri)])
                start = link.bytes
        return self.known(sha256)

    def _half_line(self, draft: Path) -> tuple[int, int] | None:
        """The offset and number of the last line, if it has no end and is no whole JSON."""
        with draft.open("rb") as file:
            size = draft.stat().st_size
            if os.pread(file.fileno(), 1, max(size - 1, 0)) == b"\n":
                return None
            last = max(split(file, LINES, 0), default=None)
            if last is None or last.offset + last.size < size or last.size > self._rules.max_record_bytes:
                return None
            data = os.pread(file.fileno(), last.size, last.offset)
        with suppress(EventBusError):
            check_depth(data, self._rules.max_json_depth)
            try:
                decode(data, ANY)
            except MalformedError:
                return last.offset, last.line
        return None

    def _keep_only_growth(self, snapshot: Snapshot, draft: Path) -> None:
        shorter = [earlier for earlier in self._by_head.get(snapshot.head, []) if earlier.bytes < snapshot.bytes]
        for earlier in sorted(shorter, key=lambda earlier: earlier.bytes, reverse=True)[:8]:
            if sha256_of(draft, earlier.bytes) != earlier.sha256 or not self._ledger.holds(
                self._folder, earlier.sha256
            ):
                continue
            with draft.open("rb") as whole:
                if not set(os.pread(whole.fileno(), 2, earlier.bytes - 1)) & set(b"\r\n"):
                    continue  # the old last line itself went on
            _excerpt(draft, earlier.bytes, snapshot.bytes).replace(draft)
            snapshot.continues, snapshot.uri_sha256 = earlier.sha256, sha256_of(draft)
            return


def _excerpt(draft: Path, start: int, end: int) -> Path:
    with draft.open("rb") as whole, draft.with_suffix(".excerpt").open("wb") as excerpt:
        whole.seek(start)
        excerpt.writelines(blocks(whole, end - start))
    return draft.with_suffix(".excerpt")


def _write(content: Iterable[bytes], draft: Path, progress: Progress) -> str:
    digest = hashlib.sha256()
    with draft.open("wb") as file:
        for block in content:
            digest.update(block)
            file.write(block)
            progress.advance(len(block))
    return digest.hexdigest()
