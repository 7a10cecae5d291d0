"""Gives one name to all the working directories of a project, by what the logs hold. docs/reading.md tells how."""

import re
import tomllib
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

import pyarrow as pa

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, UnknownVersionError, unknown_version
from eventbus_pipeline.contract.utf8 import as_utf8
from eventbus_pipeline.warehouse.parquet import table_of, write_table
from eventbus_pipeline.warehouse.state import OWN_PROJECTS, Checkout

_VERSION = "projects.v1"
_WORKTREES = [
    re.compile(pattern)
    for pattern in (
        r"(.*/\.codex/worktrees/[^/]+/[^/]+)",
        r"(.*/(?:\.cursor/worktrees|conductor/workspaces|\.claude-worktrees)/[^/]+)/[^/]+",
        r"(.+?)(?:/\.\w+/worktrees|/\.worktrees|[-._]worktrees)/[^/]+",
    )
]
"""Each finds a path that ends in the repository's name."""
_HOLDS_ANYTHING = re.compile(r"(?:\w:|/mnt/\w)?(?:/(?:home|Users)(?:/[^/]+)?|/root|(?:/private)?/tmp|)")


def checkouts_in(conversations: pa.Table) -> list[Checkout]:
    rows = zip(*(conversations[name].to_pylist() for name in ("project", "repository", "git_branch")), strict=True)
    return sorted({(path, remote or "", branch not in (None, "", "HEAD")) for path, remote, branch in rows if path})


def write_projects(checkouts: list[Checkout], path: Path, own: bytes) -> None:
    names = project_names(checkouts, _corrections(own))
    write_table("projects", path, table_of("projects", {"project": list(names), "project_name": [*names.values()]}))


def project_names(checkouts: list[Checkout], corrections: dict[str, str]) -> dict[str, str]:
    remotes: dict[str, str] = {}
    for path, remote, _ in sorted(checkouts):
        if name := re.split(r"[/:\\]", remote.rstrip("/"))[-1].removesuffix(".git"):
            # Work may have begun in a sub-folder. A folder above it with the remote's name is the repository too.
            for folder in _outwards(_checkout(path)):
                if folder == _checkout(path) or PurePosixPath(folder).name == name:
                    remotes.setdefault(folder, name)
    roots = {*remotes, *(_checkout(path) for path, _, has_branch in checkouts if has_branch)}
    roots = {root for root in roots if not _HOLDS_ANYTHING.fullmatch(root)}
    names = {}
    for path, _, _ in checkouts:
        around = [folder for folder in _outwards(_checkout(path)) if folder in roots] or [_checkout(path)]
        nearest_remote = next((remotes[folder] for folder in around if folder in remotes), None)
        name = nearest_remote or PurePosixPath(around[-1]).name or path
        names[path] = _corrected(_with_slashes(path), name, corrections)
    return names


def _with_slashes(path: str) -> str:
    return path.removeprefix("file://").replace("\\", "/").rstrip("/")


def _checkout(path: str) -> str:
    """For a worktree in a known place, its repository. Else the path itself."""
    path = _with_slashes(path)
    return next((found[1] for pattern in _WORKTREES if (found := pattern.match(path))), path)


def _outwards(path: str) -> list[str]:
    return [path, *map(str, PurePosixPath(path).parents)]


def _corrected(path: str, name: str, corrections: dict[str, str]) -> str:
    """The rule for the nearest folder wins, and else one for the name."""
    for candidate in (*_outwards(path), name):
        for pattern, corrected in corrections.items():
            if candidate == pattern or ("*" in pattern and fnmatchcase(candidate, pattern)):
                return corrected
    return name


def _corrections(data: bytes) -> dict[str, str]:
    try:
        document = tomllib.loads(re.sub(r"\r+\n?", "\n", b"".join(as_utf8([data])).decode()))
    except (ValueError, RecursionError, EventBusError) as error:
        raise _faulty(f"This is not TOML in UTF-8: {error}.") from None
    if (version := document.pop("schema_version", _VERSION)) != _VERSION:
        raise UnknownVersionError(unknown_version(version, _VERSION, OWN_PROJECTS))
    if wrong := [key for key, name in document.items() if not isinstance(name, str) or not name.strip()]:
        raise _faulty(f"{wrong[0]!r} is not given a name.")
    home = str(Path.home())
    return {_with_slashes(re.sub("^~", lambda _: home, key)): name.strip() for key, name in document.items()}


def _faulty(message: str) -> EventBusError:
    remedy = f"Write each line of {OWN_PROJECTS} as '/path/or/name' = 'project', or move the file away."
    return EventBusError(Fault(Code.MALFORMED_INPUT, message, remedy, source_uri=OWN_PROJECTS))
