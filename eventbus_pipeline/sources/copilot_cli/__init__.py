"""GitHub Copilot CLI: a log of events for each session, and beside it the file that names the session."""

from functools import partial

from eventbus_pipeline.sources.base import Format, Home
from eventbus_pipeline.sources.copilot_cli import workspace
from eventbus_pipeline.sources.copilot_cli.events import SYSTEM, recognises
from eventbus_pipeline.sources.copilot_cli.log import Reader

_HOME = Home(
    "copilot-cli",
    places=("$COPILOT_HOME", "~/.copilot"),
    inputs=("session-state/*/events.jsonl", "session-state/*/workspace.yaml", "session-state/*.jsonl"),
    marks=("config.json", "session-store.db", "mcp-config.json", "logs"),
    only_inputs=True,
)

FORMATS = (
    Format(SYSTEM, 1, recognises, Reader, is_log=True, home=_HOME),
    Format(
        f"{SYSTEM}_workspace",
        version=1,
        recognises=lambda _: False,
        reader=lambda sink: partial(workspace.read, sink),
        claims=workspace.is_workspace,
    ),
)
