"""Another data folder, or a backup of one, as an input: what its `raw` and its journal hold, and whose that is.

A snapshot keeps its hash and its holder from folder to folder, so it is known again however it comes, and folders may
take each other in. Day files are never read: they lack the later readings.
"""

import shlex
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

import msgspec

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, unknown_version
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.wire import encode_line
from eventbus_pipeline.intake.found import Found
from eventbus_pipeline.intake.other_ledger import (
    MEND_IT_THERE,
    Listed,
    Position,
    erasures_not_applied,
    is_still_there,
    listed_after,
)
from eventbus_pipeline.intake.snapshot import Input, Snapshotter, raw_parts_of, recognise_again
from eventbus_pipeline.intake.split import LINES, VALUES, WHOLE
from eventbus_pipeline.ledger import raw
from eventbus_pipeline.ledger.entry import Rules, Snapshot, erasure_path
from eventbus_pipeline.ledger.held_back import erasure_key
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.sources import FORMATS, producers
from eventbus_pipeline.storage.folder import JOURNAL, DataFolder
from eventbus_pipeline.storage.owners import Names, Owners, changing_owners, for_holder, read_owners
from eventbus_pipeline.storage.swap import is_swapping
from eventbus_pipeline.storage.versioned import StateFile

_SUFFIXES = {LINES: "jsonl", VALUES: "json", WHOLE: "txt"}


class Taken(msgspec.Struct):
    """All that the other folder had at this position is here."""

    position: Position
    basis: str
    holder: str
    our_entries: int = 0
    our_hash: str = ""


TAKEN = StateFile[Taken]("state/folders.json", "folders.v1", Taken)


class OtherFolders:
    def __init__(self, ledger: Ledger, snapshotter: Snapshotter, rules: Rules, basis: str, files: set[str]) -> None:
        """`files` gains the files that are looked at."""
        self.ledger, self.snapshotter, self.rules, self.basis, self.files = ledger, snapshotter, rules, basis, files
        self.visited: list[str] = []
        self._before, self._now = TAKEN.load(ledger.folder), dict[str, Taken]()

    def collect(self, path: Path, given: Names) -> Found:
        visit = _Visit(self, DataFolder(path, read_only=True), self.ledger.folder.relative(path), Found())
        self.visited.append(visit.origin)
        visit.found.skipped["data_folder"] += 1
        try:
            if taken := visit.take(self._before.get(visit.origin), given):
                self._now[visit.origin] = taken
        except EventBusError as error:
            visit.refuse(error.faults[0], error.faults[0].source_uri or "ledger")
        return visit.found

    def note(self, refused: Collection[str]) -> None:
        """Once what was found is admitted."""
        ledger, folder = Ledger.load(self.ledger.folder), self.ledger.folder
        changes = {
            origin: msgspec.structs.replace(taken, our_entries=ledger.size, our_hash=ledger.last_hash)
            for origin, taken in self._now.items()
            if not any(path.startswith(f"{origin}/") for path in refused)
        }
        TAKEN.update(folder, changes)


@dataclass
class _Visit:
    home: OtherFolders
    theirs: DataFolder
    origin: str
    found: Found
    own_holder: str = ""
    """What this folder calls the other's own holder."""
    waiting: int = 0

    def take(self, before: Taken | None, given: Names) -> Taken | None:
        """How far it has got, if that is further than before and nothing is left behind."""
        ledger, owners = self.home.ledger, read_owners(self.theirs)
        if is_swapping(self.theirs):
            self._wait("An erasure is under way there, so all of it waits.")
            return None
        is_valid = before and before.basis == self.home.basis and is_still_there(self.theirs, before.position)
        if (
            not (before and is_valid and (ledger.hash_at(before.our_entries) or "") == before.our_hash)
            or ledger.lost_uris
        ):
            before = None
        listed = self._listed(before.position if before else Position(), owners, given)
        if before and (
            before.holder != self.own_holder or not all(map(partial(self._is_whole, listed), listed.snapshots.values()))
        ):
            before, listed = None, self._listed(Position(), owners, given)
        if listed.fault:
            self.refuse(listed.fault, str(listed.fault.source_uri))
        self._take_files(listed)
        self._take_rows(listed)
        self._ask_for_erasures()
        if not listed.position.number and not listed.fault:
            self._wait("It has no entry in its ledger yet. If that is lost, name its folder eventbus/daily.")
        elif count := self.waiting + (0 if listed.fault else listed.waiting):
            self._wait(f"{count:,} of its entries and files are not whole yet, and wait.")
        is_done = not (self.found.faults or self.waiting) and (not before or before.position != listed.position)
        return Taken(listed.position, self.home.basis, self.own_holder) if is_done else None

    def _listed(self, after: Position, owners: Owners, given: Names) -> Listed:
        """Also learns what its holders are called. A copy of this very folder is its own, unless it has other names."""
        listed, ledger = listed_after(self.theirs, after), self.home.ledger
        if token := listed.position.token:
            with changing_owners(ledger.folder) as ours:
                names = given.over(owners.own) if given.named_ms > owners.named_ms else owners.own
                self.own_holder = token
                if token == ledger.token:
                    is_same = names.over(ours.own) == msgspec.structs.replace(ours.own, named_ms=names.named_ms)
                    is_former = names.named_ms < ours.named_ms and names.machine == ours.machine
                    self.own_holder = "" if is_same or is_former else sha_key(token, str(names.machine))[:16]
                for holder, its in (listed.names | owners.others | {self.own_holder: names}).items():
                    if holder and holder != ledger.token:
                        ours.learn(_checked(holder), its)
        return listed

    def _holder(self, theirs: str) -> str:
        return self.own_holder if not theirs else "" if theirs == self.home.ledger.token else _checked(theirs)

    def _as_ours(self, digits: str, snapshot: Snapshot) -> str:
        return for_holder(for_holder(_checked(digits), snapshot.holder), self._holder(snapshot.holder))

    def _ours(self, sha256: str, like: Snapshot) -> Snapshot | None:
        """That snapshot, if this folder has it."""
        found = self.home.ledger.snapshot(self._as_ours(sha256, like))
        return found if found and self.home.ledger.is_held(found) else None

    def _is_whole(self, listed: Listed, snapshot: Snapshot) -> bool:
        """Whether the start of a log is here, or among what is listed."""
        earlier = snapshot.continues and self._ours(snapshot.continues, snapshot)
        return not snapshot.continues or snapshot.continues in listed.snapshots or bool(earlier and earlier.uri)

    def _take_files(self, listed: Listed) -> None:
        retained = [snapshot for snapshot in listed.snapshots.values() if snapshot.uri]
        continued = {snapshot.continues for snapshot in retained}
        for snapshot in retained:
            if snapshot.format not in FORMATS:
                self.refuse(unknown_version(snapshot.format, "no such format", ""), str(snapshot.uri))
            elif snapshot.sha256 not in continued and not FORMATS[snapshot.format].is_accepted:
                self._take_file(snapshot, listed)

    def _take_file(self, tip: Snapshot, listed: Listed) -> None:
        """Of a log that has grown many times there, all that is new comes as one snapshot."""
        is_export = FORMATS[tip.format].holds_conversations
        as_part = for_holder(tip.sha256, "part") if is_export else tip.sha256
        if self._ours(tip.sha256, tip) or self._ours(as_part, tip):
            return
        states, earlier = [tip], None
        while (start := states[0].continues) and not ((earlier := self._ours(start, tip)) and earlier.uri):
            if start not in listed.snapshots or len(states) > len(listed.snapshots):
                raise EventBusError(
                    Fault(Code.MANIFEST_MISMATCH, "Its ledger lacks the start of a log.", MEND_IT_THERE)
                )
            states, earlier = [listed.snapshots[start], *states], None
        before, draft = self.home.ledger.chain(earlier) if earlier else [], self.home.snapshotter.new_draft()
        raw.restore(self.home.ledger.folder, before, draft)
        if not (last := self._append(states, draft)) or self._ours(last.sha256, last):
            return
        sha256 = self._as_ours(as_part if is_export and not last.is_part else last.sha256, last)
        if self.home.snapshotter.is_fresh(sha256):
            return
        snapshot = Snapshot(sha256, last.bytes, None, "", last.format, last.framing, self._as_ours(last.head, last))
        snapshot.name, snapshot.holder, snapshot.is_part = last.name, self._holder(last.holder), is_export
        snapshot.uri = f"raw/{sha256}.{_SUFFIXES.get(last.framing, 'json')}.zst"
        snapshot.continues, snapshot.counts_from_start = earlier.sha256 if earlier else None, bool(earlier)
        if not is_export and (size := draft.stat().st_size) != last.bytes:
            snapshot.kept_bytes = size or None
        if not earlier:
            recognise_again(snapshot, draft, self.home.rules)
        self.home.snapshotter.add(snapshot)
        item = Input(self._place(str(last.uri)), snapshot, draft, raw_parts_of([*before, snapshot]), earlier=before)
        item.origin, item.is_second_hand = f"{item.origin}!{last.name}".rstrip("!"), True
        item.waived = frozenset(self._waived(last, sha256))
        self.found.inputs.append(item)

    def _append(self, states: list[Snapshot], draft: Path) -> Snapshot | None:
        """As many as are whole. Returns the last of those."""
        with draft.open("ab") as file:
            sound, fault = raw.copy_sound(self.theirs, states, file)
        for state in states[: len(sound) + 1]:
            self._place(str(state.uri))
        if fault and raw.is_cut_off(self.theirs, states[len(sound)]):
            self.waiting += 1
        elif fault:
            self.refuse(replace(fault, remediation=MEND_IT_THERE), str(fault.source_uri))
        return sound[-1] if sound else None

    def _waived(self, snapshot: Snapshot, our_sha256: str) -> Iterator[str]:
        """A waiver knows a file that was cut off by the file's hash, which is another here."""
        if snapshot.skipped.get("waived"):
            yield from Waivers(self.theirs).keys if snapshot.waived is None else snapshot.waived
            yield from (sha_key(code, our_sha256) for code in (Code.MALFORMED_INPUT, Code.INPUT_TOO_LARGE))

    def _take_rows(self, listed: Listed) -> None:
        """The journal's new rows as one input, so that they keep their order. It is known by its last row."""
        extracts = [s for s in listed.snapshots.values() if s.format in FORMATS and FORMATS[s.format].is_accepted]
        if not listed.position.number or not (extracts or (self.theirs / JOURNAL).exists()):
            return
        from eventbus_pipeline.ledger.journal import holder_of, row_in, rows_waiting, with_holder  # noqa: PLC0415

        path, origin, last = self.home.snapshotter.new_draft(), self._place("journal"), ""
        kept = path.with_suffix(".extracts")
        is_all = self._append(extracts, kept) is (extracts[-1] if extracts else None) and not listed.waiting
        with kept.open("rb") as lines, path.open("wb") as file:
            waiting = rows_waiting(self.theirs, listed.position.journal_through) if is_all else []
            for row in chain(map(row_in, lines), waiting):
                its_origin = with_holder(f"{origin}:{row.position}", self._holder(holder_of(row)))
                file.write(encode_line(row._replace(origin=its_origin)._asdict()))
                last = sha_key(self.own_holder, str(row.position), row.contract, row.recorded_at) * 2
                if self.home.snapshotter.known(last):
                    file.truncate(file.seek(0))
        if path.stat().st_size:
            snapshot = Snapshot(last, path.stat().st_size, None, "", producers.FORMAT.name, LINES, "", kept_bytes=0)
            self.found.inputs.append(Input(origin, snapshot, path, is_second_hand=True, rows=path))

    def _ask_for_erasures(self) -> None:
        command = f'eventbus erase --from {shlex.quote(str(self.theirs.root.resolve()))} --reason "…"'
        for erasure in erasures_not_applied(self.theirs, self.home.ledger):
            message = f"An erasure was made there on {erasure.erased_at[:10]} ({erasure.reason}), and not here."
            remedy = f"Apply it with `{command}`, or keep what is here with `eventbus waive`."
            place, key = self._place(erasure_path(erasure.erasure_id)), erasure_key(min(erasure.first_ids))
            self.found.notices.append(Fault(Code.ERASURE_NOT_APPLIED, message, remedy, None, place, waiver_key=key))

    def _place(self, relative: str) -> str:
        """A name that the other folder gave is only ever shown."""
        self.home.files.add(place := f"{self.origin}/{relative if '..' not in relative else 'ledger'}")
        return place

    def refuse(self, fault: Fault, relative: str) -> None:
        key = sha_key(fault.code, self.origin, relative)
        self.found.faults.append(replace(fault, source_uri=self._place(relative), waiver_key=key))

    def _wait(self, message: str) -> None:
        self.found.warnings.append(Fault(Code.COPY_INCOMPLETE, message, source_uri=self.origin))


def _checked(digits: str) -> str:
    """Hashes and tokens become parts of names here."""
    if len(digits) > 64 or digits.strip("0123456789abcdef"):
        raise EventBusError(Fault(Code.MANIFEST_MISMATCH, "Its ledger has a hash that is none.", MEND_IT_THERE))
    return digits
