"""Tells a tool's own folder, such as `~/.claude`, from any other, and which of its entries can be inputs."""

from collections.abc import Callable, Collection, Iterable
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

from eventbus_pipeline.sources import HOMES
from eventbus_pipeline.sources.base import Home

CREDENTIALS = {name for home in HOMES for name in home.credentials}


def entries_to_leave(folder_name: str, names: Collection[str], holds: Callable[[str], bool]) -> set[str]:
    """The entries of a folder that belong to the tool, and are no input. None, unless the folder is a tool's.

    `holds` says whether the folder has a path that matches a pattern. An export that someone put there stays.
    """
    homes = [home for home in HOMES if _is_home(home, folder_name, names, holds)]
    wanted = {pattern.partition("/")[0] for home in homes for pattern in home.inputs}
    return {
        name
        for name in (names if homes else ())
        if not any(fnmatchcase(name, pattern) for pattern in wanted)
        and not (name.lower().endswith(".zip") or "conversations" in name.lower())
    }


def _is_home(home: Home, folder_name: str, names: Collection[str], holds: Callable[[str], bool]) -> bool:
    is_named_so = folder_name.startswith(".") and f"~/{folder_name}" in home.places
    return is_named_so or (any(mark in names for mark in home.marks) and any(map(holds, home.inputs)))


def members_to_leave(paths: Iterable[str]) -> set[str]:
    """`entries_to_leave` for the paths in an archive."""
    below: dict[PurePosixPath, list[tuple[str, PurePosixPath]]] = {}
    for name in paths:
        path = PurePosixPath(name.replace("\\", "/"))
        for folder in path.parents:
            below.setdefault(folder, []).append((name, path.relative_to(folder)))
    left = set()
    for folder, members in below.items():
        inside = [str(path) for _, path in members]

        def holds(pattern: str, inside: list[str] = inside) -> bool:
            return any(fnmatchcase(path, pattern) for path in inside)

        entries = entries_to_leave(folder.name, {path.parts[0] for _, path in members}, holds)
        left |= {name for name, path in members if path.parts[0] in entries}
    return left
