"""Codex: its logs, its list of typed prompts, and its list of thread names."""

from functools import partial

from eventbus_pipeline.sources.base import Format, Home
from eventbus_pipeline.sources.codex import side_files
from eventbus_pipeline.sources.codex.log import Reader
from eventbus_pipeline.sources.codex.records import SYSTEM, recognises

_HOME = Home(
    "codex",
    places=("$CODEX_HOME", "~/.codex"),
    inputs=("sessions/*", "archived_sessions/*", "history.jsonl", "session_index.jsonl"),
    marks=("auth.json", "config.toml", "version.json", "session_index.jsonl"),
    credentials=("auth.json",),
)

FORMATS = (
    Format(SYSTEM, 3, recognises, Reader, is_log=True, home=_HOME),
    Format(
        f"{SYSTEM}_history", 1, side_files.is_listed, lambda sink: partial(side_files.read_listed, sink), is_log=True
    ),
    Format(f"{SYSTEM}_names", 1, side_files.is_name, side_files.NameReader, is_log=True),
)
