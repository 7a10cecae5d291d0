"""The files that Gemini CLI writes anew each time: a session in the older layout, and `logs.json`."""

import re
from typing import Any

from eventbus_pipeline.contract.json_input import ANY, as_object, as_text
from eventbus_pipeline.sources.base import OtherFormatError, Sink
from eventbus_pipeline.sources.gemini_cli.log import Reader, is_header
from eventbus_pipeline.sources.gemini_cli.project import SYSTEM
from eventbus_pipeline.sources.prompt_lists import Listed, offer_listed

_COMMAND = re.compile(r"/[\w:-]+(\s|$)")


def is_session(record: dict[str, Any]) -> bool:
    return is_header(record) and isinstance(record.get("messages"), list)


def read_session(sink: Sink, data: bytes) -> None:
    """It says what a log would whose first line has all the messages."""
    record = as_object(sink.decode(data, ANY))
    if not is_session(record):
        raise OtherFormatError
    Reader(sink).read(record)


def is_listed(record: dict[str, Any]) -> bool:
    return {"sessionId", "messageId", "timestamp"} <= record.keys() and isinstance(record.get("message"), str)


def read_listed(sink: Sink, data: bytes) -> None:
    record = as_object(sink.decode(data, ANY))
    if not is_listed(record):
        raise OtherFormatError
    if _COMMAND.match(record["message"]):  # if it made a prompt, the log has that
        sink.skip("bookkeeping:command")
        return
    offer_listed(sink, SYSTEM, Listed(record["message"], record["timestamp"], as_text(record["sessionId"])))
