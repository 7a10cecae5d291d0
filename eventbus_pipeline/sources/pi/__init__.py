"""The coding agent pi: a log for each session, whose entries form a tree."""

from eventbus_pipeline.sources.base import Format, Home
from eventbus_pipeline.sources.pi.entries import SYSTEM, recognises
from eventbus_pipeline.sources.pi.log import Reader
from eventbus_pipeline.sources.pi.sub_agents import STORE

_HOME = Home(
    "pi",
    places=("$PI_CODING_AGENT_DIR", "$PI_CODING_AGENT_SESSION_DIR", "~/.pi/agent"),
    inputs=("sessions/--*--/*.jsonl",),
    marks=("auth.json", "settings.json", "models.json"),
    credentials=("auth.json", "oauth.json"),
)

FORMAT = Format(SYSTEM, 2, recognises, Reader, is_log=True, home=_HOME, store=STORE)
