"""Links in the inbox to folders elsewhere, which every run then reads where they lie."""

import os
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, invalid_argument, storage_errors
from eventbus_pipeline.intake.find import inbox_entries
from eventbus_pipeline.sources import HOMES, store_in
from eventbus_pipeline.storage.files import sync
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import locked
from eventbus_pipeline.storage.owners import Names, name_paths

_LONGEST_NAME = 60  # characters, so that it fits a file name's 255 bytes with a number after it


class Link(NamedTuple):
    name: str
    target: Path
    is_new: bool

    @property
    def is_broken(self) -> bool:
        return not os.path.exists(self.target)  # noqa: PTH110  (a loop of links must not raise)


def link(folder: DataFolder, paths: Sequence[Path], names: Names) -> list[Link]:
    """Link these folders, or with none the tools' folders, and return all links. One bad path links nothing."""
    with storage_errors():
        wanted = [(_name_of(path), _real(path)) for path in paths]
        if faults := [fault for _, target in wanted if (fault := _objection(folder, target))]:
            raise EventBusError(*faults)
        if not paths:
            wanted = [(name, target) for name, target in _tool_folders() if not _objection(folder, target)]
        folder.prepare()
        with locked(folder, "links"):
            before = _links(folder)
            is_named = bool(names.owner or names.machine)
            for name, target in wanted:
                known = {
                    path: folder.inbox / its for its, path in _links(folder).items() if target.is_relative_to(path)
                }
                if not known:
                    # Named first, so that no run reads it as the folder's own.
                    name_paths(folder, [place := _free_place(folder, name)], names, are_links=True)
                    place.symlink_to(target, target_is_directory=True)
                elif is_named and target in known:
                    name_paths(folder, [known[target]], names, are_links=True)
                elif is_named:
                    raise invalid_argument(
                        f"{target} lies in a folder that is linked already, and has that one's owner."
                    )
            sync(folder.inbox)
            return [Link(name, target, name not in before) for name, target in _links(folder).items()]


def links_in(folder: DataFolder) -> list[Link]:
    return [Link(name, target, False) for name, target in _links(folder).items()]


def places_searched() -> list[str]:
    return [place for home in HOMES for place in home.places]


def _tool_folders() -> Iterator[tuple[str, Path]]:
    return ((home.name, _real(place)) for home in HOMES for place in home.places_here())


def _real(path: Path) -> Path:
    """Unlike `Path`'s own methods, these raise neither for an unknown user's `~` nor for a loop of links."""
    return Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111


def _name_of(path: Path) -> str:
    """Without a leading dot, so that `ls` shows the link."""
    return _real(path).name.lstrip(".")[:_LONGEST_NAME] or "linked"


def _objection(folder: DataFolder, target: Path) -> Fault | None:
    if not os.path.exists(target):  # noqa: PTH110  (nor does this raise)
        message, remedy = "There is no such folder.", "Check the path."
    elif not target.is_dir() and not (target.is_file() and store_in(target)):  # `OPENCODE_DB` names a file
        message, remedy = "It is not a folder.", "Link the folder that holds it, or name the file to `eventbus run`."
    elif target.is_relative_to(folder.root):
        message, remedy = "It lies in the data folder.", "Link a folder that lies elsewhere."
    elif not os.access(target, os.R_OK | (os.X_OK if target.is_dir() else 0)):
        message, remedy = "You may not read this folder.", "Mend its permissions."
    else:
        return None
    return Fault(Code.INVALID_ARGUMENT, message, remedy, source_uri=folder.relative(target))


def _links(folder: DataFolder) -> dict[str, Path]:
    return {entry.name: _real(entry) for entry in inbox_entries(folder) if entry.is_symlink()}


def _free_place(folder: DataFolder, name: str) -> Path:
    places = (folder.inbox / (name if number == 1 else f"{name}-{number}") for number in count(1))
    return next(place for place in places if not os.path.lexists(place))
