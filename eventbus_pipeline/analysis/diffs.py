"""What a tool's call does to files, as line diffs. It goes by the shape of the arguments, which many tools share."""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import Any, Literal, NamedTuple

from eventbus_pipeline.analysis.conversation import arguments_of
from eventbus_pipeline.warehouse.file_work import PATCH_BEGINS, PATH_KEYS, patch_in

Kind = Literal["added", "removed", "same", "gap"]
Line = tuple[Kind, str]

_OLD_AND_NEW = (
    *(("old_string", "new_string"), ("oldString", "newString"), ("old_str", "new_str")),
    *(("oldText", "newText"), ("old_text", "new_text")),
)
_WHOLE_TEXT = ("content", "contents", "file_text", "new_source", "new_str")
_SEARCH_AND_REPLACE = re.compile(r"^[<-]{3,} SEARCH>?\n(.*?)^={3,}\n(.*?)^[>+]{3,} REPLACE", re.MULTILINE | re.DOTALL)
_FILE_IN_PATCH = re.compile(r"\*\*\* (Add|Update|Delete) File: (.+)")
_SIGNS: dict[str, Kind] = {"+": "added", "-": "removed"}
_MOST_COMPARISONS = 1_000_000


class Diff(NamedTuple):
    path: str
    lines: list[Line]

    def count_of(self, kind: Kind) -> int:
        return sum(found == kind for found, _ in self.lines)


def diffs_of(content: str) -> list[Diff]:
    arguments = arguments_of(content)
    path, edits = _path_in(arguments), arguments.get("edits") or arguments.get("replacements")
    if not path and (patch := patch_in(content)):
        return _of_patch(patch)
    by_path: dict[str, list[Line]] = {}
    for edit in edits if isinstance(edits, list) else [arguments]:
        if isinstance(edit, dict) and (its_path := _path_in(edit) or path):
            for old, new in _texts_in(edit):
                lines = by_path.setdefault(its_path, [])
                lines += [("gap", "")] if lines else []
                lines += _compared(old, new)
    return [Diff(*pair) for pair in by_path.items()]


def _path_in(arguments: dict[str, Any]) -> str | None:
    return next((value for key in PATH_KEYS if isinstance(value := arguments.get(key), str)), None)


def _texts_in(edit: dict[str, Any]) -> list[tuple[str, str]]:
    """Each old text with its new one."""
    texts = {key: value for key, value in edit.items() if isinstance(value, str)}
    pairs = [(texts[old], texts[new]) for old, new in _OLD_AND_NEW if old in texts and new in texts]
    pairs = pairs or _SEARCH_AND_REPLACE.findall(texts.get("diff", "")[:100_000])
    return pairs or [("", texts[key]) for key in _WHOLE_TEXT if key in texts][:1]


def _compared(old: str, new: str) -> Iterator[Line]:
    before, after = (text.replace("\r\n", "\n").removesuffix("\n").split("\n") if text else [] for text in (old, new))
    steps = [("replace", 0, len(before), 0, len(after))]
    if len(before) * len(after) <= _MOST_COMPARISONS:
        steps = list(SequenceMatcher(None, before, after).get_opcodes())
    for step, old_start, old_end, new_start, new_end in steps:
        yield from (("same" if step == "equal" else "removed", line) for line in before[old_start:old_end])
        if step != "equal":
            yield from (("added", line) for line in after[new_start:new_end])


def _of_patch(patch: str) -> list[Diff]:
    diffs: list[Diff] = []
    for line in patch.partition(PATCH_BEGINS)[2].replace("\r\n", "\n").split("\n"):
        if found := _FILE_IN_PATCH.match(line):
            diffs.append(Diff(found[2], [("gap", "The file is deleted.")] if found[1] == "Delete" else []))
        elif line.startswith("*** End Patch"):
            break
        elif diffs and line.startswith(("@@", "***")):
            if diffs[-1].lines or line.strip("@ "):
                diffs[-1].lines.append(("gap", line.lstrip("@* ")))
        elif diffs:
            diffs[-1].lines.append((_SIGNS.get(line[:1], "same"), line[1:]))
    return diffs
