"""Lines that are already `event.v1`. They keep their id, their source system and their unknown fields."""

from functools import partial
from typing import Any

import msgspec

from eventbus_pipeline.contract.errors import Code, unknown_version
from eventbus_pipeline.contract.json_input import ANY, as_object, as_text
from eventbus_pipeline.contract.wire import EVENT_VERSION, Required
from eventbus_pipeline.sources.base import Format, OtherFormatError, Sink


def _recognises(record: dict[str, Any]) -> bool:
    return str(record.get("schema_version")).startswith("event.") or {"event_id", "timestamp_ms"} <= record.keys()


def _read(sink: Sink, data: bytes) -> None:
    document = as_object(sink.decode(data, ANY))
    if not _recognises(document):
        raise OtherFormatError
    try:
        required = msgspec.convert(document, Required)
    except msgspec.ValidationError as error:
        version = document.get("schema_version", EVENT_VERSION)
        cause = f"{error}." if version == EVENT_VERSION else unknown_version(version, EVENT_VERSION, "").message
        sink.reject(Code.SCHEMA_VIOLATION, cause, as_text(document.get("event_id")))
        return
    # `source_uri` must name a file of this data folder.
    source = document["source"]
    earlier_uri = source.pop("source_uri")
    source |= {"source_uri": sink.source_uri, "original_source_uri": source.pop("original_source_uri", earlier_uri)}
    sink.document(required, document)


FORMAT = Format("event_lines", 1, _recognises, lambda sink: partial(_read, sink))
