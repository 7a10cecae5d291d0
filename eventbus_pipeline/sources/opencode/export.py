"""What `opencode export` writes: one session, whose messages are those of the older tables or of the newer."""

from typing import Any

from eventbus_pipeline.contract.json_input import ANY, as_list, as_object, as_string
from eventbus_pipeline.sources.base import OtherFormatError, Sink
from eventbus_pipeline.sources.opencode.extract import Session, extracts_of
from eventbus_pipeline.sources.opencode.log import Reader


def recognises(record: dict[str, Any]) -> bool:
    is_session = as_string(as_object(record.get("info")).get("id")).startswith("ses")
    return is_session and isinstance(record.get("messages"), list)


def read(sink: Sink, data: bytes) -> None:
    """As the extracts of the same session are read, so that both give the same events."""
    export = as_object(sink.decode(data, ANY))
    if not recognises(export):
        raise OtherFormatError
    info, entries = export["info"], list(map(as_object, export["messages"]))
    folder, fork = as_object(info.get("location")).get("directory"), as_object(info.get("fork")).get("sessionID")
    messages = [
        ({"id": None} | as_object(entry["info"]), list(map(as_object, as_list(entry.get("parts")))))
        for entry in entries
        if "info" in entry
    ]
    rows = [{"id": None, "type": None} | entry for entry in entries if "info" not in entry]
    for extract in extracts_of(Session({"directory": folder, "forkOf": fork} | info, "", messages, rows)):
        reader = Reader(sink)
        for line in extract.lines:
            reader(line)
