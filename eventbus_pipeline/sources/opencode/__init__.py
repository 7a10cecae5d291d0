"""OpenCode. It changes its records in place, so what is read and kept is an extract of each session."""

import re
from collections.abc import Iterator
from pathlib import Path

from eventbus_pipeline.sources.base import Extract, Format, Home, Store
from eventbus_pipeline.sources.opencode import database, json_files
from eventbus_pipeline.sources.opencode.extract import KEY, extracts_of
from eventbus_pipeline.sources.opencode.log import SYSTEM, Reader

_STORE = re.compile(r"(^|/)(opencode[^/]*\.db|session/[^/]+/ses_[^/]+\.json)$", re.IGNORECASE)
_HOME = Home(
    "opencode",
    places=("$XDG_DATA_HOME/opencode", "~/.local/share/opencode"),
    inputs=("opencode*.db", "storage/session/*/ses_*.json"),
    marks=("auth.json", "log", "snapshot", "bin", "storage"),
    credentials=("auth.json", "mcp-auth.json"),
    only_inputs=True,
)


def _extracts(path: Path) -> Iterator[Extract]:
    for session in (json_files if path.suffix.lower() == ".json" else database).sessions(path.resolve()):
        yield from extracts_of(session)


FORMAT = Format(
    SYSTEM,
    version=1,
    recognises=lambda record: KEY in record,
    reader=Reader,
    is_log=True,
    home=_HOME,
    store=Store(lambda name: _STORE.search(name) is not None, _extracts),
)
