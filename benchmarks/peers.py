"""Other tools, given the same inputs. `make bench-peers` installs them into one folder."""

import shutil
import sys
from pathlib import Path

from benchmarks.measure import Cost, measure
from benchmarks.table import ratio, row

_OFFLINE = {"AGENTSVIEW_TELEMETRY_ENABLED": "0", "AGENTSVIEW_DISABLE_UPDATE_CHECK": "1", "AGENTSVIEW_NO_DAEMON": "1"}


def on_the_export(work: Path, export: Path, plain: Cost, installed: Path) -> None:
    bare = measure(sys.executable, Path(__file__).with_name("peer_duckdb.py"), export, work / "bare.duckdb")
    row("DuckDB's bare load", bare, ratio(bare, plain))
    dlt = measure(installed / "bin/python", Path(__file__).with_name("peer_dlt.py"), export, work / "dlt")
    row("dlt, merging into DuckDB", dlt, ratio(dlt, plain))
    sqlite = measure(installed / "bin/chatgpt-to-sqlite", export, work / "peer.db")
    row("chatgpt-to-sqlite", sqlite, ratio(sqlite, plain))


def on_the_logs(work: Path, home: Path, first: Cost, installed: Path) -> None:
    """They get a HOME of their own, so they see nothing of the real one."""
    logs = shutil.copytree(home, work / "peers/.claude")
    variables = _OFFLINE | {"HOME": str(logs.parent), "CLAUDE_CONFIG_DIR": str(logs)}
    agentsview = measure(installed / "bin/agentsview", "sync", variables=variables)
    row("agentsview's first sync, and our first import against it", agentsview, ratio(first, agentsview, 0.3))
    if (program := installed / "node_modules/.bin/ccusage").exists():
        ccusage = measure(program, "daily", "--offline", "--json", variables=variables)
        row("ccusage, and our first import against it", ccusage, ratio(first, ccusage))
    else:
        print("ccusage is left out: installing it needs npm.", file=sys.stderr)
