"""Finds the files that a tool's call names, and the commits that a tool's result shows.

Both go by the text alone. The view `file_changes` knows which tools write, and which calls failed.
"""

import posixpath
import re
from contextlib import suppress
from typing import Any

import msgspec

PATCH_BEGINS = "*** Begin Patch"
PATH_KEYS = ("file_path", "filePath", "notebook_path", "target_file", "relativeWorkspacePath", "absolute_path", "path")
"""The arguments that name the file, best first. Each ends in `ath` or `file`."""

_OTHER_KEYS = ("command", "cmd", "input", "patch", "patchText", "workdir", "output", "replacements")
_FIELDS = msgspec.json.Decoder(msgspec.defstruct("Fields", [(key, Any, None) for key in (*PATH_KEYS, *_OTHER_KEYS)]))
_PATCHED = re.compile(r"^\*\*\* (?:(?:Add|Update|Delete) File|Move to): (.+?)\s*$", re.MULTILINE)
_CHANGES_FOLDER = re.compile(r"""\bcd +(["']?)([^\n"';&]+?)\1 *&& *apply_?patch""")
_ABSOLUTE = re.compile(r"[/\\~]|[A-Za-z]:[/\\]")
_MAY_COMMIT = re.compile(r"\] (?<=[0-9a-f]{7}\] )")
_COMMIT = re.compile(
    r"^\[[^\]\n]{1,300} ([0-9a-f]{7,64})\] (.*?)\r?$((?:\n [A-Z].*){0,12}\n \d+ \w+ changed)?", re.MULTILINE
)


def paths_in(arguments: str) -> list[str] | None:
    """A path is relative only if the call names no working directory."""
    if not ('ath"' in arguments or 'file"' in arguments or PATCH_BEGINS in arguments):  # as in most texts
        return None
    fields = _fields(arguments)
    if fields is not None and fields.command == "view":
        return None
    paths = [value for key in PATH_KEYS if isinstance(value := getattr(fields, key, None), str) and value][:1]
    if not paths and isinstance(edits := getattr(fields, "replacements", None), list):
        paths = [path for edit in edits if isinstance(edit, dict) and isinstance(path := edit.get("filePath"), str)]
    if not paths and (patch := patch_in(arguments)):
        within = _CHANGES_FOLDER.search(patch.partition(PATCH_BEGINS)[0])
        paths = [_joined(within and within[2], path) for path in _PATCHED.findall(patch)]
    return list(dict.fromkeys(_joined(getattr(fields, "workdir", None), path) for path in paths)) or None


def patch_in(arguments: str) -> str | None:
    """The text of a call that is a patch in Codex's form, or that hands one to `apply_patch` in a shell or a script."""
    if PATCH_BEGINS not in arguments:
        return None
    fields = _fields(arguments)
    values = [arguments] if fields is None else [getattr(fields, key) for key in _OTHER_KEYS[:5]]
    for text in ("\n".join(map(str, value)) if isinstance(value, list) else str(value) for value in values):
        before, found, rest = text.partition(PATCH_BEGINS)
        if found and (not before.strip() or re.search("apply_?patch", text)):
            return before + found + _unquoted(rest) if rest.startswith("\\n") else text
    return None


def commits_in(result: str) -> list[str] | None:
    """Each as its hash, a blank and its subject. Many lines of that shape, without counts of changes, are a log."""
    if not _MAY_COMMIT.search(result):
        return None
    output = getattr(_fields(result), "output", None)
    found = _COMMIT.findall(output if isinstance(output, str) else result)
    is_alone = len(found) == 1 and not found[0][0].isdecimal()
    return [f"{commit} {subject}" for commit, subject, counts in found if counts or is_alone] or None


def _fields(text: str) -> Any:
    if text.startswith("{"):
        with suppress(ValueError, RecursionError):
            return _FIELDS.decode(text)
    return None


def _unquoted(text: str) -> str:
    """Of a string in a script."""
    return re.sub(r"\\(.)", lambda found: {"n": "\n", "t": "\t"}.get(found[1], found[1]), text)


def _joined(folder: object, path: str) -> str:
    if isinstance(folder, str) and folder and not _ABSOLUTE.match(path):
        path = f"{folder}\\{path}".replace("/", "\\") if "\\" in folder else f"{folder}/{path}"
    return posixpath.normpath(path)
