"""The synthetic inputs. Making them takes longer than importing them, so a folder can keep them between runs."""

import shutil
from collections.abc import Callable
from pathlib import Path

from benchmarks.generator import write_export
from benchmarks.log_generator import write_logs


class Inputs:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder.resolve()

    def export(self, megabytes: float, new_conversations: int = 0) -> Path:
        name = f"export-{megabytes:g}-{new_conversations}"
        made = self._made(name, lambda home: write_export(home / "export.json", megabytes, new_conversations))
        return made / "export.json"

    def logs(self, megabytes: float) -> Path:
        return self._made(f"logs-{megabytes:g}", lambda home: write_logs(home / ".claude", megabytes)) / ".claude"

    def _made(self, name: str, write: Callable[[Path], None]) -> Path:
        if not (home := self._folder / name).exists():
            draft = self._folder / f"{name}.draft"
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            write(draft)
            draft.rename(home)
        return home
