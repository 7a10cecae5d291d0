"""Cline: the task folders of its extension, which Roo Code and Kilo Code have too, and the sessions of its CLI."""

from functools import partial

from eventbus_pipeline.sources import editors
from eventbus_pipeline.sources.base import Format, Home
from eventbus_pipeline.sources.cline import sessions, task, task_folder

_FOLDERS = ("sessions/*/*.messages.json", "tasks/*/ui_messages.json")
_HOME = Home(
    "cline",
    places=("$CLINE_DIR", "~/.cline", "$CLINE_DATA_DIR", "$CLINE_SESSION_DATA_DIR"),
    inputs=(*_FOLDERS, *(f"data/{pattern}" for pattern in _FOLDERS)),
    also=("sessions/*/*.json", "data/sessions/*/*.json"),
    marks=("data", "settings", "secrets.json", "globalState.json"),
    credentials=("secrets.json", "cline_mcp_settings.json", "mcp_settings.json"),
    only_inputs=True,
)

FORMATS = (
    Format(
        task.SYSTEM,
        version=2,
        recognises=task.recognises,
        reader=task.Reader,
        is_log=True,
        home=editors.ABOVE_THE_USER_FOLDER,
        store=task_folder.STORE,
    ),
    Format(
        f"{task.SYSTEM}_session",
        version=1,
        recognises=sessions.recognises,
        reader=lambda sink: partial(sessions.read, sink),
        holds_conversations=True,
        home=_HOME,
    ),
)
