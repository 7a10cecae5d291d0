"""Makes a snapshot of one input: a copy in UTF-8, known by its hash, with its format and what it continues."""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import NamedTuple

import msgspec

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.json_input import ANY, MalformedError, check_depth, decode
from eventbus_pipeline.contract.utf8 import as_utf8
from eventbus_pipeline.intake.copy import Copy
from eventbus_pipeline.intake.debris import salvage
from eventbus_pipeline.intake.find import Kind
from eventbus_pipeline.intake.recognise import framing_of, head_of, recognise
from eventbus_pipeline.intake.split import LINES, WHOLE, split
from eventbus_pipeline.intake.unpack import Member
from eventbus_pipeline.ledger import raw
from eventbus_pipeline.ledger.entry import Rules, Snapshot
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.sources import FORMATS, claimed_by
from eventbus_pipeline.sources.base import Format
from eventbus_pipeline.storage.files import blocks, place
from eventbus_pipeline.storage.owners import for_holder
from eventbus_pipeline.storage.progress import Progress

DAY_FILE = re.compile(r"\d{4}-\d\d-\d\d\.jsonl$")
_EARLIER_STATES_TRIED = 8


class RawPart(NamedTuple):
    """A retained file that holds a part of a snapshot."""

    start: int
    uri: str
    places_from: int = 0
    """The offset from which the places of its records count."""


@dataclass
class Input:
    """A snapshot and where it came from."""

    origin: str
    snapshot: Snapshot
    draft: Path | None = None
    """The copy, until it is admitted. None if the snapshot has been seen before."""
    raw_parts: list[RawPart] = field(default_factory=list)
    is_retained: bool = False
    """`raw` has it already: it is to be read again."""
    earlier: list[Snapshot] = field(default_factory=list)
    """The snapshots that it continues, the first first."""
    original: Path | None = None
    """The copy as it was made, once the filter has put another in its place."""
    is_second_hand: bool = False
    """It is from another data folder. Its start is as `raw` has it, and its producers' records come by the journal."""
    waived: frozenset[str] = frozenset()
    """The rejects that were waived there."""
    rows: Path | None = None
    """Rows of that folder's journal. Such an input has no records of its own."""
    draft_sha256: str | None = None
    """If it is known."""

    @property
    def size(self) -> int:
        return self.draft.stat().st_size if self.draft else 0


def name_of(origin: str) -> str:
    """The last three parts of a path: enough for any format that is known by its place."""
    return "/".join(re.split(r"[/\\!]", origin)[-3:])


def raw_parts_of(chain: list[Snapshot]) -> list[RawPart]:
    starts = [0, *(state.size_in_raw for state in chain[:-1])]
    return [
        RawPart(start, state.uri or "", 0 if state.counts_from_start else start)
        for start, state in zip(starts, chain, strict=True)
    ]


def recognise_again(snapshot: Snapshot, path: Path, rules: Rules) -> None:
    """An earlier release may have taken it for another format."""
    if claimant := claimed_by(snapshot.name):
        snapshot.format, snapshot.framing = claimant.name, WHOLE
    elif snapshot.framing != WHOLE and not FORMATS[snapshot.format].is_accepted:
        with suppress(EventBusError):
            snapshot.format = (recognise(path, snapshot.framing, rules) or FORMATS[snapshot.format]).name


Filtered = Callable[[Snapshot, Path], Path]
"""Takes a file that begins with the snapshot's bytes, and gives one that begins as `raw` may hold them."""


class Snapshotter:
    def __init__(self, ledger: Ledger, rules: Rules, waivers: Waivers, filtered: Filtered, scratch: Path) -> None:
        self._filtered = filtered
        self._ledger, self._rules, self.waivers, self._scratch = ledger, rules, waivers, scratch
        self._fresh: dict[str, Snapshot] = {}
        self._numbers = count()
        self.holder = ""
        """Whose the files are that come next."""
        self._may_give_more = {snapshot.sha256 for snapshot in ledger.waived_under_narrower(rules)}

    def known(self, sha256: str) -> Snapshot | None:
        """The snapshot, if there is nothing to gain from a file that holds it."""
        admitted = self._ledger.snapshot(sha256)
        if not admitted or not self._ledger.is_held(admitted):
            return self._fresh.get(sha256)
        return None if self._is_in_doubt(admitted) or self._ledger.lost_states(admitted.head) else admitted

    def _is_in_doubt(self, admitted: Snapshot) -> bool:
        """Records of it were left out, and the reason may be gone."""
        if not admitted.skipped.get("waived"):
            return False
        is_still_waived = admitted.waived is not None and self.waivers.keys.issuperset(admitted.waived)
        return admitted.sha256 in self._may_give_more or not is_still_waived

    def new_draft(self) -> Path:
        """The file must not exist yet: ext4 writes one that was opened with truncation to the disk at once."""
        return self._scratch / f"input-{next(self._numbers)}"

    def is_fresh(self, sha256: str) -> bool:
        return sha256 in self._fresh

    def add(self, snapshot: Snapshot) -> None:
        self._fresh[snapshot.sha256] = snapshot

    def snapshot_of(self, member: Member) -> tuple[Input | None, int | None]:
        """The input, or None if it has no record yet; and the number of a last line that is still being written."""
        draft, found, waiting_line = self.new_draft(), None, None
        try:
            if claimant := claimed_by(name_of(member.origin)):
                found = self._whole(member, claimant, draft)
            else:
                found, waiting_line = self._snapshot(member, draft)
            return found, waiting_line
        finally:
            if found is None or found.draft is None:
                draft.unlink(missing_ok=True)

    def _whole(self, member: Member, found: Format, draft: Path) -> Input | None:
        """Its name is part of what it says, and so of its hash."""
        if member.size > self._rules.max_record_bytes:
            message = f"It is larger than {self._rules.max_record_bytes / 1e6:g} MB (EVENTBUS_MAX_RECORD_MB)."
            raise EventBusError(Fault(Code.INPUT_TOO_LARGE, message))
        name, content = name_of(member.origin), Copy(member.blocks, draft, Progress("Copying", member.size)).sha256
        sha256 = for_holder(hashlib.sha256(f"{content}{name}".encode(errors="replace")).hexdigest(), self.holder)
        uri = f"raw/{content}.txt.zst"
        if admitted := self._ledger.snapshot(sha256):
            self._put_back([admitted], draft)
        if known := self._seen_before(member, sha256, draft):
            return known
        snapshot = self._fresh[sha256] = Snapshot(
            sha256, draft.stat().st_size, uri, content, found.name, WHOLE, "", name=name, holder=self.holder
        )
        return Input(member.origin, snapshot, draft, [RawPart(0, uri)])

    def _snapshot(self, member: Member, draft: Path) -> tuple[Input | None, int | None]:
        copy = Copy(as_utf8(member.blocks), draft, Progress(f"Copying {member.origin}", member.size))
        sha256, head = for_holder(copy.sha256, self.holder), head_of(draft)
        head_hash = for_holder(hashlib.sha256(head.partition(b"\n")[0]).hexdigest()[:16], self.holder)
        self._put_back(self._ledger.lost_states(head_hash), draft)
        if known := self._seen_before(member, sha256, draft):
            return known, None
        framing = framing_of(head, member.origin.rpartition("/")[2])
        half = self._half_line(draft) if framing == LINES else None
        if half and half[0] == 0 and head.lstrip(b"\0 \t").startswith(b"{"):
            return None, half[1]
        may_be_empty = member.kind is not Kind.EXPECTED or DAY_FILE.search(member.origin)
        if framing == LINES and not head.strip() and may_be_empty:
            return None, None  # a log that has just begun, or an empty day of another bus
        found = recognise(draft, framing, self._rules)
        if found is None:
            return None, None
        waiting_line, content = None, copy.sha256
        if half and found.is_log:
            os.truncate(draft, half[0])
            waiting_line, content = half[1], copy.sha256_of_first(half[0])
            sha256 = for_holder(content, self.holder)
            if known := self._seen_before(member, sha256, draft):
                return known, waiting_line
        snapshot = Snapshot(sha256, draft.stat().st_size, None, "", found.name, framing, head_hash)
        snapshot.name, snapshot.holder = name_of(member.origin), self.holder
        snapshot.uri = f"raw/{sha256}.{'jsonl' if framing == LINES else 'json'}.zst"
        earlier = self._earlier_state(snapshot, copy) if framing == LINES and not found.holds_conversations else None
        if earlier:
            snapshot.continues, snapshot.counts_from_start = earlier.sha256, True
        self._fresh[sha256] = snapshot
        chain = self._ledger.chain(snapshot)
        item = Input(member.origin, snapshot, draft, raw_parts_of(chain), earlier=chain[:-1], draft_sha256=content)
        return item, waiting_line

    def _seen_before(self, member: Member, sha256: str, draft: Path) -> Input | None:
        admitted = self._ledger.snapshot(sha256)
        if not admitted or not self._ledger.is_held(admitted):
            return Input(member.origin, self._fresh[sha256]) if sha256 in self._fresh else None
        if self._is_in_doubt(admitted):
            chain = self._ledger.chain(admitted)
            if admitted.uri and admitted.kept_bytes is not None:  # it is read as the filter left it
                raw.restore(self._ledger.folder, chain, draft)
            return Input(member.origin, msgspec.structs.replace(admitted), draft, raw_parts_of(chain), is_retained=True)
        return Input(member.origin, admitted)

    def _put_back(self, states: list[Snapshot], draft: Path) -> None:
        """A file that begins as an earlier one did gives back whatever `raw` has lost of that.

        Of an export `raw` had only some conversations. It is then not known, and is admitted and retained anew.
        """
        ledger, kept = self._ledger, draft.with_suffix(".raw")
        for state in states:
            start, uri, _ = raw_parts_of(ledger.chain(state))[-1]
            if uri in ledger.lost_uris:
                with self._filtered(state, draft).open("rb") as whole:
                    whole.seek(start)
                    sha256 = raw.keep(blocks(whole, state.size_in_raw - start), kept, uri)
                if sha256 == state.uri_sha256:
                    place([(kept, ledger.folder / uri)])
                    ledger.lost_uris.discard(uri)

    def _half_line(self, draft: Path) -> tuple[int, int] | None:
        """The offset and number of the last line, if it has no end and is no whole JSON."""
        with draft.open("rb") as file:
            size = draft.stat().st_size
            if os.pread(file.fileno(), 1, max(size - 1, 0)) == b"\n":
                return None
            last = max(split(file, LINES, self._rules.max_record_bytes), default=None)
            if last is None or last.offset + last.size < size or last.size > self._rules.max_record_bytes:
                return None
            data = os.pread(file.fileno(), last.size, last.offset)
        with suppress(EventBusError):
            check_depth(data, self._rules.max_json_depth)
            try:
                decode(data, ANY)
            except MalformedError:
                is_torn = salvage(data, lambda _: False)[1]
                return (last.offset, last.line) if is_torn else None
        return None

    def _earlier_state(self, snapshot: Snapshot, copy: Copy) -> Snapshot | None:
        """The longest admitted snapshot that the file begins with."""
        states = self._ledger.beginning_with(snapshot.head, 4 * _EARLIER_STATES_TRIED)
        shorter = [earlier for earlier in states if earlier.bytes < snapshot.bytes and earlier.framing == LINES]
        for earlier in sorted(shorter, key=lambda earlier: earlier.bytes, reverse=True)[:_EARLIER_STATES_TRIED]:
            with copy.path.open("rb") as whole:
                at_a_line_end = set(os.pread(whole.fileno(), 2, earlier.bytes - 1)) & set(b"\r\n")
            if (
                at_a_line_end
                and copy.sha256_of_first(earlier.bytes) == for_holder(earlier.sha256, self.holder)
                and self._ledger.is_held(earlier)
            ):
                return earlier
        return None
