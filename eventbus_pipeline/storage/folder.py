"""Where everything lies in a data folder."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, StorageError, storage_errors
from eventbus_pipeline.contract.times import is_day
from eventbus_pipeline.storage.files import Signature, make_folder, names_in, signature

T = TypeVar("T")
StrPath = str | os.PathLike[str]

JOURNAL = "journal/journal.sqlite"
SWAP = "erasing"
HARMLESS = "harmless_secrets.json"
OWNERS = "owners.json"
SETTINGS = (OWNERS, HARMLESS)
"""Beside these, the person may write files that end in `.toml`."""
OWN_PRICES = "prices.toml"
OWN_NAMES = (
    *("inbox", "raw", "ledger", "journal", "waivers", "eventbus", "run_records", "quarantine"),
    *("staged", "warehouse", "state", "locks", "tmp", "dagster", "events.duckdb", "events.duckdb.wal"),
    *("health", "held_back", SWAP, *SETTINGS),
)


def daily_path(day: str) -> str:
    return f"eventbus/daily/{day}.jsonl"


def manifest_path(day: str) -> str:
    return f"eventbus/manifest/{day}.manifest.json"


@dataclass(frozen=True)
class DataFolder:
    root: Path
    read_only: bool = False
    """Then nothing is written for the sake of later commands: no lock file, index, seal or run record."""

    @classmethod
    def at(cls, data: StrPath | None = None) -> "DataFolder":
        """The folder given, else `EVENTBUS_DATA`, else a bus in `./data`, else the one of `init`, else `./data`."""
        data = data or os.environ.get("EVENTBUS_DATA")
        if not data and not cls(Path("data")).holds_a_bus:
            from eventbus_pipeline.storage.user_settings import noted_data_folder  # noqa: PLC0415

            data = noted_data_folder()
        return cls(Path(data or "data").expanduser().resolve())

    @classmethod
    def existing(cls, data: StrPath | None) -> "DataFolder":
        """For commands that look at a bus, so that a mistyped path is not taken for an empty one."""
        folder = cls.at(data)
        is_by_chance = not data and not os.environ.get("EVENTBUS_DATA")  # any project may have a folder `data`
        if not folder.root.is_dir() or (is_by_chance and not folder.holds_a_bus and not (folder / "inbox").is_dir()):
            remedy = "Name yours with --data, or begin with `eventbus init`."
            raise EventBusError(Fault(Code.INVALID_ARGUMENT, f"There is no data folder at {folder.root}.", remedy))
        return folder

    def __truediv__(self, relative: str) -> Path:
        return self.root / relative

    @property
    def holds_a_bus(self) -> bool:
        return any(os.path.exists(self.root / name) for name in ("eventbus/daily", "ledger/00000001.json"))  # noqa: PTH110

    @property
    def is_one_of_ours(self) -> bool:
        """Also if only a part of it has been copied yet. A bus that another program wrote is none."""
        marks = ("ledger/00000001.json", "ledger/batches/00000001.jsonl.zst")
        with suppress(OSError):
            if os.path.getsize(ignore := self.root / ".gitignore") < 10_000:  # noqa: PTH202
                is_prepared = {b"/ledger", b"/run_records", b"/eventbus"} <= set(ignore.read_bytes().split())
                if is_prepared and (self.root / "eventbus").is_dir():
                    return True
        return any(os.path.exists(self.root / name) for name in marks)  # noqa: PTH110

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def database(self) -> Path:
        return self.root / "events.duckdb"

    def day_file(self, day: str) -> Path:
        return self.root / daily_path(day)

    def manifest(self, day: str) -> Path:
        return self.root / manifest_path(day)

    def signatures(self, day: str) -> tuple[Signature | None, Signature | None]:
        return signature(f"{self.root}/{daily_path(day)}"), signature(f"{self.root}/{manifest_path(day)}")

    def run_record(self, run_id: str) -> Path:
        return self.root / "run_records" / f"{run_id}.run_record.json"

    def relative(self, path: Path) -> str:
        """How a path is stored: relative if it lies inside, and valid UTF-8 whatever its name."""
        shown = path.relative_to(self.root) if path.is_relative_to(self.root) else path
        return os.fsencode(shown).decode(errors="replace")

    def days_with_manifest(self) -> list[str]:
        return self._days("eventbus/manifest", ".manifest.json")

    def days_on_disk(self) -> list[str]:
        """Days that have a day file, a manifest or both."""
        return sorted({*self._days("eventbus/daily", ".jsonl"), *self.days_with_manifest()})

    def _days(self, folder: str, suffix: str) -> list[str]:
        stems = (name.removesuffix(suffix) for name in names_in(self.root / folder) if name.endswith(suffix))
        return list(filter(is_day, stems))

    def prepare(self) -> None:
        """Create what a user looks for, and keep git away from everything that the product writes."""
        if self.read_only:
            return
        for name in ("inbox", "eventbus/daily", "eventbus/manifest"):
            make_folder(self.root / name)
        ignore = self.root / ".gitignore"
        text = ignore.read_text(encoding="utf-8", errors="replace") if ignore.exists() else ""
        if missing := [f"/{name}\n" for name in OWN_NAMES if f"/{name}" not in text.splitlines()]:
            with ignore.open("a", encoding="utf-8") as file:
                file.write(("\n" if text else "/.gitignore\n") + "".join(missing))


def even_if_unwritable(folder: DataFolder, look: Callable[[DataFolder], T]) -> T:
    """For a command that only looks. On a read-only copy or a full disk it looks again, and writes nothing."""
    try:
        with storage_errors():
            return look(folder)
    except StorageError:
        with storage_errors():
            return look(replace(folder, read_only=True))
