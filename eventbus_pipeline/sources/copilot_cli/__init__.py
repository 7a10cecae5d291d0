"""GitHub Copilot CLI: a log of events for each session, and beside it the file that names the session."""

from functools import partial

from eventbus_pipeline.sources.base import Format, Home
from eventbus_pipeline.sources.copilot_cli import session_store, workspace
from eventbus_pipeline.sources.copilot_cli.events import SYSTEM, recognises
from eventbus_pipeline.sources.copilot_cli.log import Reader

_HOME = Home(
    "copilot-cli",
    places=("$COPILOT_HOME", "~/.copilot"),
    inputs=(
        "session-state/*/events.jsonl",
        "session-state/*/workspace.yaml",
        "session-state/*.jsonl",
        "session-store.db",
    ),
    marks=("config.json", "session-store.db", "mcp-config.json", "logs"),
    only_inputs=True,
)

FORMATS = (
    Format(SYSTEM, 2, recognises, Reader, is_log=True, home=_HOME),
    Format(
        f"{SYSTEM}_workspace",
        version=1,
        recognises=lambda _: False,
        reader=lambda sink: partial(workspace.read, sink),
        claims=workspace.is_workspace,
    ),
    Format(
        f"{SYSTEM}_usage",
        version=1,
        recognises=lambda record: session_store.KEY in record,
        reader=lambda sink: partial(session_store.read, sink),
        is_log=True,
        store=session_store.STORE,
    ),
)
