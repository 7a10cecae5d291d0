"""Claude Code: its logs, its list of typed prompts, and the tool results that it saves in files of their own."""

from functools import partial

from eventbus_pipeline.sources.base import Format, Home
from eventbus_pipeline.sources.claude_code import side_files
from eventbus_pipeline.sources.claude_code.log import Reader
from eventbus_pipeline.sources.claude_code.records import SYSTEM, recognises

_HOME = Home(
    "claude-code",
    places=("$CLAUDE_CONFIG_DIR", "~/.claude", "~/.config/claude"),
    inputs=("projects/*/*.jsonl", "history.jsonl"),
    marks=(".credentials.json", "settings.json", "plugins", "shell-snapshots", "statsig", "todos", "file-history"),
    credentials=(".credentials.json",),
)

FORMATS = (
    Format(SYSTEM, 3, recognises, Reader, is_log=True, home=_HOME),
    Format(f"{SYSTEM}_history", 2, side_files.is_listed, side_files.ListReader, is_log=True),
    Format(
        f"{SYSTEM}_saved_result",
        version=1,
        recognises=lambda _: False,
        reader=lambda sink: partial(side_files.read_saved_result, sink),
        claims=side_files.is_saved_result,
    ),
)
