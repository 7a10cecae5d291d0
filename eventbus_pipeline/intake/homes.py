"""Tells a tool's own folder, such as `~/.claude`, from any other, and which of its entries can be inputs."""

import os
from collections.abc import Callable, Collection, Iterable
from fnmatch import fnmatchcase
from functools import reduce
from pathlib import PurePath, PurePosixPath

from eventbus_pipeline.sources import HOMES
from eventbus_pipeline.sources.base import Home

CREDENTIALS = {name for home in HOMES for name in home.credentials}


Patterns = list[list[str]]
"""Each has a pattern for each part of a path. Whatever lies below its last part matches too."""

EVERYTHING: Patterns = [[]]
_EXPORTS: Patterns = [["*.[zZ][iI][pP]"], ["*[cC]onversations*"], ["*CONVERSATIONS*"]]
_INNER = {
    name: [parts[parts.index(name) + 1 :] for pattern in home.inputs if name in (parts := pattern.split("/"))]
    for home in HOMES
    for name in home.inner
}


def wanted_in(folder: PurePath, names: Collection[str], holds: Callable[[str], bool]) -> Patterns:
    """The paths in a folder that can be inputs: all, unless the folder is a tool's.

    `holds` says whether the folder has a path that matches a pattern. An export that someone put there stays.
    """
    wanted = [
        pattern.split("/")[: None if home.only_inputs else 1]
        for home in HOMES
        if _is_home(home, folder, names, holds)
        for pattern in (*home.inputs, *home.also)
    ]
    wanted += _INNER.get(folder.name, [])
    if "AppData" in names and holds("AppData/Roaming*"):  # a profile of Windows, as WSL shows it
        wanted += [place.split("/")[1:] for home in HOMES for place in home.places if place.startswith("~/")]
    return wanted + _EXPORTS if wanted else EVERYTHING


def below(patterns: Patterns, name: str) -> Patterns:
    """What is wanted of this entry of the folder. Empty if nothing is."""
    return [pattern[1:] for pattern in patterns if not pattern or fnmatchcase(name, pattern[0])]


def _is_home(home: Home, folder: PurePath, names: Collection[str], holds: Callable[[str], bool]) -> bool:
    """Also before it has any input. A lone name below a variable, such as `opencode`, may be anybody's folder."""
    ends = [place[place.index("/") :] for place in home.places if place.startswith("~/") or place.count("/") > 1]
    marks = [mark for mark in home.marks if mark in names]
    if f"/{folder.as_posix()}".endswith(tuple(ends)) or (marks and any(name in names for name in home.inner)):
        return True
    if marks and str(folder) in map(os.path.realpath, home.places_here()):
        return True
    return any(holds(pattern) for pattern in home.inputs if marks and marks != [pattern])


def members_to_leave(paths: Iterable[str]) -> set[str]:
    """The paths in an archive that lie in a tool's folder, and are no input."""
    contents: dict[PurePosixPath, list[tuple[str, PurePosixPath]]] = {}
    for name in paths:
        path = PurePosixPath(name.replace("\\", "/"))
        for folder in path.parents:
            contents.setdefault(folder, []).append((name, path.relative_to(folder)))
    left = set()
    for folder, members in contents.items():
        inside = [str(path) for _, path in members]

        def holds(pattern: str, inside: list[str] = inside) -> bool:
            return any(fnmatchcase(path, pattern) for path in inside)

        wanted = wanted_in(folder, {path.parts[0] for _, path in members}, holds)
        left |= {name for name, path in members if [] not in reduce(below, path.parts, wanted)}
    return left
