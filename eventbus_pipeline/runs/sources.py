"""How each linked folder is doing."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from eventbus_pipeline.contract.errors import Code, Fault
from eventbus_pipeline.contract.times import iso
from eventbus_pipeline.intake.find import files_under, kind_of
from eventbus_pipeline.intake.last_read import last_read
from eventbus_pipeline.intake.seen import SEEN_FILES, SeenFile, version_of
from eventbus_pipeline.runs.links import Link, links_in
from eventbus_pipeline.storage.folder import DataFolder


@dataclass
class Source:
    path: str
    target: str
    is_broken: bool
    last_read: str | None
    files_unread: int
    """Files that are new, changed or held back."""


def sources_of(folder: DataFolder, held_back: Collection[str]) -> list[Source]:
    noted, seen, sources = last_read(folder), SEEN_FILES.load(folder), []
    for link in links_in(folder):
        path, target = f"inbox/{link.name}", folder.relative(link.target)
        began_ms = last.began_ms if (last := noted.get(path)) and last.target == target else None
        files = [] if link.is_broken else _files_to_read(folder, folder / path)
        unread = sum(
            name in held_back or _is_unread(file, seen.get(name), began_ms, bool(seen)) for name, file in files
        )
        sources.append(Source(path, target, link.is_broken, iso(began_ms) if began_ms else None, unread))
    return sources


def _files_to_read(folder: DataFolder, link: Path) -> list[tuple[str, Path]]:
    found = []
    with suppress(OSError):  # a run meets the same fault, and says so
        for file in files_under(link, folder):
            if kind_of(str(file.relative_to(folder.root))).is_read and file.is_file():
                found.append((folder.relative(file), file))
    return found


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
