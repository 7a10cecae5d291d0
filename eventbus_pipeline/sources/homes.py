"""Where each tool keeps its folder. A tool whose logs can be read needs one row here for `eventbus link`."""

from typing import NamedTuple


class Home(NamedTuple):
    name: str
    """What the link in the inbox is called."""
    places: tuple[str, ...]
    """Every place that the folder may have. `$NAME` stands for an environment variable, at the start only."""


HOMES = (
    Home("claude-code", ("$CLAUDE_CONFIG_DIR", "~/.claude", "~/.config/claude")),
    Home("codex", ("$CODEX_HOME", "~/.codex")),
)
