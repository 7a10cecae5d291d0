"""Goes through the inbox and the named paths, and accounts for every file: a snapshot, a reason, or a fault."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.times import now_ms
from eventbus_pipeline.intake.find import Kind, files_under, is_export_part, kind_of
from eventbus_pipeline.intake.found import Found
from eventbus_pipeline.intake.homes import CREDENTIALS
from eventbus_pipeline.intake.last_read import LastRead
from eventbus_pipeline.intake.manifests import missing_parts, zips_named_in
from eventbus_pipeline.intake.other_folders import OtherFolders
from eventbus_pipeline.intake.seen import SEEN_FILES, SeenFile, basis_of, version_of
from eventbus_pipeline.intake.snapshot import DAY_FILE, Input, Snapshotter
from eventbus_pipeline.intake.unpack import Member, Unpacker
from eventbus_pipeline.ledger.entry import rules_of
from eventbus_pipeline.ledger.held_back import holder_of_copy
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.sources import claude_export, event_lines, store_at, store_in
from eventbus_pipeline.sources.base import Store
from eventbus_pipeline.storage.files import names_in, sha256_of
from eventbus_pipeline.storage.owners import Names, read_owners
from eventbus_pipeline.storage.run import Run


class Collector:
    def __init__(
        self, run: Run, ledger: Ledger, snapshotter: Snapshotter, scratch: Path, copied: Callable[[Input], None]
    ) -> None:
        self._run, self._snapshotter, self._scratch, self._copied = run, snapshotter, scratch, copied
        self._known, self._basis = snapshotter.known, basis_of(run.settings)
        self.seen = SEEN_FILES.load(run.folder)
        self.found = Found()
        self.newly_seen: dict[str, SeenFile] = {}
        self._manifests: dict[Path, list[str]] = {}
        self.files: set[str] = set()
        """Every file and named folder that was looked at."""
        self.read: dict[str, LastRead] = {}
        """Each entry of the inbox and each named path, but for broken links."""
        self.holders: dict[str, str] = {}
        """Of each file, but for those of other data folders."""
        self._owners = read_owners(run.folder)
        basis = sha_key(self._basis, *sorted(snapshotter.waivers.keys))
        self.other_folders = OtherFolders(ledger, snapshotter, rules_of(run.settings), basis, self.files)

    def file_of(self, origin: str) -> str:
        """The file on disk that holds a member of an archive. A `!` may also be part of a name."""
        while origin not in self.files and "!" in origin:
            origin = origin.rpartition("!")[0]
        return origin

    def by_file(self, faults: list[Fault]) -> dict[str, list[Fault]]:
        grouped: dict[str, list[Fault]] = {}
        for fault in faults:
            grouped.setdefault(self.file_of(fault.source_uri or ""), []).append(fault)
        return grouped

    def collect(self, inbox: Sequence[Path], named: Sequence[Path]) -> None:
        paths = list(dict.fromkeys([*inbox, *named]))
        for path in paths:
            self._collect(path, named=path in named)
        for path, parts in self._manifests.items():
            self._check_manifest(path, parts)
        for path in named if self.found.is_unrecognised and not self._manifests else ():
            if is_export_part(path.name):  # it passes only beside the rest of its export
                self.found.faults.append(self._unrecognised(path))

    def _collect(self, path: Path, *, named: bool) -> None:
        """A path that was named, or one entry of the inbox."""
        kind, manifests = kind_of("/".join(path.parts[-3:])), len(self._manifests)
        self.files.add(origin := self._run.folder.relative(path))
        began_ms, given = now_ms(), self._owners.given(self._run.folder, path)
        self._snapshotter.holder = given.holder if given else holder_of_copy(origin)
        if path.is_dir():
            found, must_hold_something = Found(), named
            for file in files_under(path, self._run.folder, self.found.skipped):
                if file.is_dir():
                    found.add(self.other_folders.collect(file, given.names if given else Names()))
                else:
                    found.add(self._file(file, kind_of(f"{'/'.join(path.parts[-2:])}/{file.relative_to(path)}")))
        else:
            must_hold_something = (named and not is_export_part(path.name)) or kind in (Kind.EXPECTED, Kind.POSSIBLE)
            found = self._file(path, Kind.EXPECTED if must_hold_something and kind is not Kind.CREDENTIALS else kind)
        if (
            must_hold_something
            and found.is_unrecognised
            and path != self._run.folder.inbox
            and manifests == len(self._manifests)
        ):
            found.faults.append(self._unrecognised(path))
        lines = (item for item in found.inputs if item.draft and item.snapshot.format == event_lines.FORMAT.name)
        if any(DAY_FILE.search(item.origin) and not item.is_second_hand for item in lines):
            message = "Day files have only lines: no later title or text, and no project, branch or owner."
            found.warnings.append(Fault(Code.LINES_ONLY, message, source_uri=origin))
        if path.exists():
            not_read = [fault for fault in found.warnings if fault.code is Code.FILE_NOT_READ]
            self.read[origin] = LastRead(self._run.folder.relative(Path(os.path.realpath(path))), began_ms, not_read)
        self.found.add(found)

    def _unrecognised(self, path: Path) -> Fault:
        fault = Fault(Code.UNRECOGNIZED_INPUT, "It holds no export, log or events of a known format.")
        return self._placed(fault, path, self._run.folder.relative(path))

    def _check_manifest(self, path: Path, parts: list[str]) -> None:
        """Its zips may lie beside it, be named with it, or have been unpacked."""
        there = [Path(name).name.lower() for name in (*self.files, *names_in(path.parent))]
        missing = [part for part in parts if not any(name.startswith(Path(part).stem.lower()) for name in there)]
        origin = self._run.folder.relative(path)
        if len(missing) < len(parts):
            self.found.warnings += [missing_parts(origin, missing, alone=False)] if missing else []
        elif not any(item.snapshot.format == claude_export.SYSTEM for item in self.found.inputs):
            self.found.faults.append(self._placed(missing_parts(origin, missing, alone=True), path, origin))

    def _file(self, path: Path, kind: Kind) -> Found:
        origin, found = self._run.folder.relative(path), Found()
        self.files.add(origin)
        self.holders[origin] = self._snapshotter.holder
        if kind.is_read and (parts := zips_named_in(path)) is not None:
            self._manifests[path], kind = parts, Kind.NEIGHBOUR
        if not kind.is_read:
            self._member(Member(origin, kind), path, found)
            return found
        now, seen = (
            SeenFile(version_of(path), f"{self._basis} {kind.value} {self._snapshotter.holder}"),
            self.seen.get(origin),
        )
        if not path.is_file():
            message = "There is no such file, or it is a broken link or a pipe."
            fault = Fault(Code.UNRECOGNIZED_INPUT, message, "Check the path.", source_uri=origin)
            (found.faults if kind is Kind.EXPECTED else found.warnings).append(fault)
            return found
        seen = seen if seen and seen.basis == now.basis else None
        is_known_plain = seen and seen.version == now.version and not seen.is_store
        if store := store_at("/".join(path.parts[-3:])) or (None if is_known_plain else store_in(path)):
            return self._extracts(store, path, seen, now)
        if seen and seen.version == now.version:
            known = [Input(name, snapshot) for name, sha in seen.snapshots if (snapshot := self._known(sha))]
            if len(known) == len(seen.snapshots):
                return Found(known, Counter(seen.skipped), list(seen.warnings))
        try:
            for member in Unpacker(path, self._run.settings, self._scratch).members(origin, kind):
                self._member(member, path, found)
        except EventBusError as error:
            found.faults.append(self._placed(error.faults[0], path, origin))
        if not found.faults:
            now.snapshots = [(item.origin, item.snapshot.sha256) for item in found.inputs]
            now.skipped, now.warnings, self.newly_seen[origin] = dict(found.skipped), list(found.warnings), now
        return found

    def _extracts(self, store: Store, path: Path, seen: SeenFile | None, now: SeenFile) -> Found:
        """A store can change while its file does not, so it is always opened. A known stamp saves the extract."""
        origin, found, stamps = self._run.folder.relative(path), Found(), dict[str, str]()
        earlier = {(name, stamp): sha for (name, sha), stamp in zip(seen.snapshots, seen.stamps)} if seen else {}  # noqa: B905
        try:
            for extract in store.extracts(path):
                name = f"{origin}!{extract.name}"
                stamps[name] = sha_key(extract.stamp)
                if (sha := earlier.get((name, stamps[name]))) and (snapshot := self._known(sha)):
                    found.inputs.append(Input(name, snapshot))
                else:
                    self._member(Member(name, Kind.EXPECTED, extract.lines), path, found)
                    if found.warnings and found.warnings[-1].source_uri == name:
                        stamps[name] = ""  # so that the next run warns too
        except EventBusError as error:
            found.faults.append(self._placed(error.faults[0], path, origin))
        if not stamps and not found.faults:
            found.skipped["no_records"] += 1
        now.snapshots = [(item.origin, item.snapshot.sha256) for item in found.inputs]
        now.is_store = True
        now.stamps, self.newly_seen[origin] = [stamps[name] for name, _ in now.snapshots], now
        return found

    def _member(self, member: Member, path: Path, found: Found) -> None:
        if not member.kind.is_read:
            found.skipped[member.kind.value] += 1
            if member.kind is Kind.UNREAD:
                message = "This kind of file may hold messages, and is not read. Unpack an archive that is no zip."
                found.warnings.append(Fault(Code.FILE_NOT_READ, message, source_uri=member.origin))
            return
        try:
            item, waiting_line = self._snapshotter.snapshot_of(member)
        except EventBusError as error:
            self._unreadable(member, error.faults[0], path, found)
            return
        if item:
            found.inputs.append(item)
            self._copied(item)
        else:  # an empty list is an empty export only under an export's name
            is_input = member.kind is Kind.EXPECTED or ".jsonl" in member.origin.lower()
            found.skipped["no_records" if is_input else "not_recognised"] += 1
        if waiting_line:
            message = "The last line is not whole yet, and waits."
            found.warnings.append(Fault(Code.LINE_INCOMPLETE, message, source_uri=member.origin, line=waiting_line))

    def _unreadable(self, member: Member, fault: Fault, path: Path, found: Found) -> None:
        """In a zip or a folder, a file of another format is skipped. A damaged one may be an input, so it stops."""
        foreign = fault.code is Code.UNRECOGNIZED_INPUT
        if member.kind is Kind.EXPECTED or (member.kind is Kind.POSSIBLE and not foreign):
            found.faults.append(self._placed(fault, path, member.origin))
            return
        found.skipped["not_recognised"] += 1
        if (
            member.kind is Kind.POSSIBLE
            or fault.code is Code.INPUT_TOO_LARGE
            or ".json" in member.origin.rpartition("/")[2].lower()
        ):
            found.warnings.append(Fault(Code.FILE_NOT_READ, fault.message, source_uri=member.origin))

    def _placed(self, fault: Fault, path: Path, origin: str) -> Fault:
        inside = origin.removeprefix(self._run.folder.relative(path))
        key = sha_key(
            fault.code, sha256_of(path) if path.is_file() and path.name not in CREDENTIALS else origin, inside
        )
        return replace(fault, source_uri=fault.source_uri or origin, waiver_key=key)
