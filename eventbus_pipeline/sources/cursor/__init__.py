"""Cursor: the editor's database, and the transcripts that its agent writes in the editor and on the command line."""

from eventbus_pipeline.sources import editors
from eventbus_pipeline.sources.base import Format, Home
from eventbus_pipeline.sources.cursor import bubbles, database, transcript, transcript_files

_AGENT = Home(
    "cursor-agent",
    places=("~/.cursor",),
    inputs=("projects/*/agent-transcripts/*",),
    marks=("mcp.json", "cli-config.json", "argv.json", "extensions", "chats"),
    credentials=("mcp.json", "cli-config.json"),
    only_inputs=True,
)

FORMATS = (
    Format(
        editors.CURSOR,
        version=1,
        recognises=lambda record: database.KEY in record,
        reader=bubbles.Reader,
        is_log=True,
        home=editors.user_folder("cursor", ("Cursor",), "~/.cursor-server/data/User"),
        store=database.STORE,
    ),
    Format(
        f"{editors.CURSOR}_transcript",
        version=1,
        recognises=transcript.recognises,
        reader=transcript.Reader,
        is_log=True,
        home=_AGENT,
        store=transcript_files.STORE,
    ),
)
