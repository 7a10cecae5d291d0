"""How each linked folder is doing."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.times import iso
from eventbus_pipeline.intake.find import files_under, kind_of
from eventbus_pipeline.intake.last_read import last_read
from eventbus_pipeline.intake.other_folders import TAKEN
from eventbus_pipeline.intake.other_ledger import is_still_there, newest_entry_ms
from eventbus_pipeline.intake.seen import SEEN_FILES, SeenFile, version_of
from eventbus_pipeline.ledger.entry import last_number
from eventbus_pipeline.runs.links import Link, links_in
from eventbus_pipeline.storage.folder import DataFolder


@dataclass
class Source:
    path: str
    target: str
    is_broken: bool
    last_read: str | None
    files_unread: int
    """Files that are new, changed or held back. Of another data folder, its entries."""
    newest_entry: str | None = None
    """When another data folder last admitted something, as far as this copy of it shows."""


def sources_of(folder: DataFolder, held_back: Collection[str]) -> list[Source]:
    """Each link, and each data folder that lies in a linked folder."""
    noted, seen, sources = last_read(folder), SEEN_FILES.load(folder), []
    for link in links_in(folder):
        path, target = f"inbox/{link.name}", folder.relative(link.target)
        began_ms = last.began_ms if (last := noted.get(path)) and last.target == target else None
        source, others = Source(path, target, link.is_broken, iso(began_ms) if began_ms else None, 0), []
        for file in [] if link.is_broken else _inputs_under(folder, folder / path):
            if not file.is_dir():
                name = folder.relative(file)
                source.files_unread += name in held_back or _is_unread(file, seen.get(name), began_ms, bool(seen))
            else:
                others.append(other := _other_folder(folder, file, source.last_read))
                source.files_unread += other.files_unread
                source.newest_entry = max(filter(None, [source.newest_entry, other.newest_entry]), default=None)
        sources += [source, *(other for other in others if other.path != path)]
    return sources


def _inputs_under(folder: DataFolder, link: Path) -> list[Path]:
    found = []
    with suppress(OSError):  # a run meets the same fault, and says so
        for file in files_under(link, folder):
            if file.is_dir() or (kind_of(str(file.relative_to(folder.root))).is_read and file.is_file()):
                found.append(file)
    return found


def _other_folder(folder: DataFolder, path: Path, last_read: str | None) -> Source:
    theirs, name = DataFolder(path, read_only=True), folder.relative(path)
    taken, newest_ms = TAKEN.load(folder).get(name), newest_entry_ms(theirs)
    unread = last_number(theirs) - (taken.position.number if taken and is_still_there(theirs, taken.position) else 0)
    return Source(
        name, folder.relative(path.resolve()), False, last_read, unread, iso(newest_ms) if newest_ms else None
    )


def _is_unread(file: Path, seen: SeenFile | None, began_ms: int | None, is_any_seen: bool) -> bool:
    """Without `state`, the time of a file's last change tells nearly as much."""
    if is_any_seen or began_ms is None:
        return seen is None or seen.version != version_of(file)
    return file.exists() and file.stat().st_ctime_ns > (began_ms + 1) * 1_000_000


def broken_links(folder: DataFolder) -> list[Fault]:
    return [_fault(folder, link) for link in links_in(folder) if link.is_broken]


def _fault(folder: DataFolder, link: Link) -> Fault:
    message = f"The link leads to {folder.relative(link.target)}, which is gone, so nothing is collected from there."
    return Fault(Code.LINK_BROKEN, message, source_uri=f"inbox/{link.name}")


def files_not_read(folder: DataFolder) -> list[Fault]:
    """Files that the last reading of their folder passed over, though they may hold messages."""
    return [fault for last in last_read(folder).values() for fault in last.not_read]
