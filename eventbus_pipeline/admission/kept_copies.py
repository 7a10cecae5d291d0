"""Copies of logs that could not be admitted yet, and whose originals may be gone tomorrow.

While its original is there, a copy only waits. Then it is an input like any other, and goes once it is admitted.
"""

import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from eventbus_pipeline.intake.snapshot import name_of
from eventbus_pipeline.ledger.held_back import HeldBack
from eventbus_pipeline.storage.files import publish, sha256_of
from eventbus_pipeline.storage.folder import DataFolder

FOLDER = "held_back"


def keep_copy(folder: DataFolder, origin: str, holder: str, content: Path, scratch: Path) -> str:
    """Its path ends as the original's does, because some formats are known by that."""
    parts = ("_" if re.fullmatch(r"\.*", part) else part for part in name_of(origin).split("/"))
    relative = "/".join([FOLDER, f"{sha256_of(content)[:16]}-{holder}".rstrip("-"), *parts])
    if not (folder / relative).exists():
        publish([(shutil.copyfile(content, scratch / "copy"), folder / relative)])
    return relative


def all_copies(folder: DataFolder) -> list[Path]:
    """The oldest first."""
    found = (path for path in (folder / FOLDER).rglob("*") if path.is_file())
    return sorted(found, key=lambda path: (path.stat().st_mtime_ns, path))


def copies_to_read(folder: DataFolder, held: dict[str, HeldBack]) -> list[Path]:
    waiting = {folder / copy for path, item in held.items() if (folder / path).exists() for copy in item.copies}
    return [path for path in all_copies(folder) if path not in waiting]


def is_superseded(copy: Path, faults: int, by: Iterable[Path]) -> bool:
    """Whether the file has only grown or been mended since. If it has lost sound lines, the copy is still needed."""
    if ".jsonl" not in copy.name.lower():  # such a file is written anew each time, and was caught halfway
        return True
    missing = _lines_of(copy)
    for path in by:
        missing -= _lines_of(path)
    return len(missing) <= faults


def _lines_of(path: Path) -> set[int]:
    with suppress(FileNotFoundError), path.open("rb") as file:
        return {hash(line.strip()) for line in file if not line.isspace()}
    return set()


def remove_copy(folder: DataFolder, copy: Path) -> None:
    copy.unlink(missing_ok=True)
    for parent in copy.relative_to(folder / FOLDER).parents[:-1]:
        with suppress(OSError):  # another copy lies in it
            (folder / FOLDER / parent).rmdir()
