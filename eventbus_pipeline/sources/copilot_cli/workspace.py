"""`workspace.yaml`, the only place that has a session's name. It is written anew whenever the session is used."""

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.json_input import as_object, as_text, mend_surrogates
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.sources.base import Sink
from eventbus_pipeline.sources.copilot_cli.events import SYSTEM


def is_workspace(name: str) -> bool:
    parts = name.lower().split("/")
    return parts[0] == "session-state" and parts[2:] == ["workspace.yaml"]


def read(sink: Sink, data: bytes) -> None:
    from yaml import BaseLoader, YAMLError, load  # noqa: PLC0415

    sink.skip("bookkeeping:workspace")
    try:
        fields = as_object(load(data, BaseLoader))  # this loader makes every value a string
    except (YAMLError, RecursionError, ValueError):
        sink.warn(Code.FILE_NOT_READ, "It is not valid YAML in UTF-8, so its session has no title.")
        return
    if title := as_text(fields.get("name") or fields.get("summary")):
        note = Note(SYSTEM, sink.name.split("/")[1], time_or_none(fields.get("updated_at")))
        note.title, note.title_rank = mend_surrogates(title)[0], int(str(fields.get("user_named")).lower() == "true")
        sink.note(note)
