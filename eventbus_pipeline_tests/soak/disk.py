"""What the soak's disk use comes to in a year of constant use, at the default settings."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from eventbus_pipeline.settings import MB, Settings

_RUNS_KEPT_A_DAY = 2  # the last to materialize a day is kept for good: its close, and perhaps a late export
_CONTENT = ("eventbus", "warehouse")


def used(path):
    """Whole blocks, as `du` counts them."""
    total = 0
    for item in [path, *(Path(top, name) for top, folders, files in os.walk(path) for name in folders + files)]:
        with suppress(FileNotFoundError):  # a run is at work
            total += item.lstat().st_blocks * 512
    return total


def ticks_kept(bus, seconds):
    """Skipped ticks are kept for a day and the others for a week. Twice their text allows for pages and indexes."""
    with closing(sqlite3.connect(bus.root / "dagster/schedules/schedules.db")) as database:
        sizes = database.execute("SELECT status, sum(length(tick_body)) FROM job_ticks GROUP BY status").fetchall()
    return sum(2 * size * (1 if status == "SKIPPED" else 7) for status, size in sizes) * 86_400 / seconds


def measure(bus):
    sizes = {path.name: used(path) for path in bus.root.iterdir() if path.name != "inbox"}
    return sizes | {"entries": len(list(bus.root.glob("ledger/*.json")))}


def projection(bus, first, last, seconds):
    """In MB. A reading is one pass of the sensor over the folders: two runs, and an entry in the ledger."""
    defaults, readings = Settings(), max(last["entries"] - first["entries"], 1)
    a_year = 365 * 86_400 / defaults.read_every_seconds
    growth = {name: last[name] - first.get(name, 0) for name in last if name not in ("dagster", "entries")}
    a_run = used(bus.root / "dagster/history") / len(list(bus.root.glob("dagster/history/runs/*-*.db")))
    fixed = {name: size / readings * a_year for name, size in growth.items() if name not in _CONTENT and size > 0}
    return {
        "readings measured": readings,
        "readings a year": round(a_year),
        "Dagster's runs": round(a_run * (defaults.history_runs + 365 * _RUNS_KEPT_A_DAY) / MB),
        "Dagster's ticks": round(ticks_kept(bus, seconds) / MB),
        "for each reading": {name: round(size / MB) for name, size in fixed.items()},
        "day files and warehouse": round(sum(growth.get(name, 0) for name in _CONTENT) * 365 * 86_400 / seconds / MB),
    }
