"""Finding one key among the logs, and erasing it."""

import shutil
from pathlib import Path

from benchmarks.log_generator import long_log
from benchmarks.measure import eventbus
from benchmarks.table import ratio, row
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.folder import DataFolder

_MADE_UP_KEY = "sk_" + "live_" + "Zq81mVx0Tb4LhR7cWn2YsK9e"


def one_key(work: Path, home: Path) -> None:
    bus, log = work / "leak", long_log(work / "leaked", 0.1, day=100)
    log.path.write_text(log.path.read_text().replace('"content":"', f'"content":"{_MADE_UP_KEY} ', 1))
    first = eventbus("run", bus, "--direct", home, log.path)
    scan = eventbus("secrets", bus)
    row("The first `secrets` on the logs, against their import", scan, ratio(scan, first))
    erasure = eventbus("erase", bus, "--secrets", "--reason", "benchmark", "--yes")
    if not Ledger.load(DataFolder(bus)).erasures():
        raise SystemExit("The key was not found.")
    row("Erasing one key, against their import", erasure, ratio(erasure, first))
    shutil.rmtree(bus)
