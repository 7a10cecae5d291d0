"""OpenCode. It changes its records in place, so what is read and kept is an extract of each session."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from eventbus_pipeline.sources.base import Extract, Format, Home, Store
from eventbus_pipeline.sources.opencode import database, export, json_files
from eventbus_pipeline.sources.opencode.extract import KEY
from eventbus_pipeline.sources.opencode.log import SYSTEM, Reader

_STORE = re.compile(r"(^|/)(opencode[^/]*\.db|session/[^/]+/ses_[^/]+\.json)$", re.IGNORECASE)
_HOME = Home(
    "opencode",
    places=("$XDG_DATA_HOME/opencode", "~/.local/share/opencode", "$OPENCODE_DB"),
    inputs=("opencode*.db", "storage/session/*/ses_*.json"),
    also=("*.db", "*.sqlite", "*.sqlite3"),
    marks=("auth.json", "log", "snapshot", "bin", "storage"),
    credentials=("auth.json", "mcp-auth.json"),
    only_inputs=True,
)


def _extracts(path: Path) -> Iterator[Extract]:
    return (
        json_files.extracts(path.resolve())
        if _STORE.search(path.as_posix()) and path.suffix.lower() == ".json"
        else database.extracts(path)
    )


FORMATS = (
    Format(
        SYSTEM,
        version=3,
        recognises=lambda record: KEY in record,
        reader=Reader,
        is_log=True,
        home=_HOME,
        store=Store(lambda name: _STORE.search(name) is not None, _extracts, database.recognises),
    ),
    Format(f"{SYSTEM}_export", 2, export.recognises, lambda sink: partial(export.read, sink), is_log=True),
)
