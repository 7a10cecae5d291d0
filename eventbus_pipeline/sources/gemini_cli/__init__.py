"""Gemini CLI: its logs, the JSON file that older versions write anew after each message, and its list of prompts."""

from functools import partial

from eventbus_pipeline.sources.base import Format, Home
from eventbus_pipeline.sources.gemini_cli import whole_files
from eventbus_pipeline.sources.gemini_cli.log import Reader, recognises
from eventbus_pipeline.sources.gemini_cli.project import STORE, SYSTEM

_HOME = Home(
    "gemini-cli",
    places=("$GEMINI_CLI_HOME/.gemini", "~/.gemini", "~/.cache/.gemini"),
    inputs=(
        "tmp/*/chats/*.jsonl",
        "tmp/*/chats/*.json",
        "tmp/*/chats/*/*.json*",
        "tmp/*/logs.json",
        "tmp/*/.project_root",
    ),
    marks=("settings.json", "oauth_creds.json", "installation_id", "projects.json"),
    credentials=(
        *("oauth_creds.json", "google_accounts.json", "gemini-credentials.json"),
        *("mcp-oauth-tokens.json", "a2a-oauth-tokens.json"),
    ),
    only_inputs=True,
)

FORMATS = (
    Format(
        f"{SYSTEM}_json",
        version=2,
        recognises=whole_files.is_session,
        reader=lambda sink: partial(whole_files.read_session, sink),
        holds_conversations=True,
    ),
    Format(SYSTEM, 2, recognises, Reader, is_log=True, home=_HOME, store=STORE),
    Format(
        f"{SYSTEM}_history",
        version=1,
        recognises=whole_files.is_listed,
        reader=lambda sink: partial(whole_files.read_listed, sink),
        holds_conversations=True,
    ),
)
