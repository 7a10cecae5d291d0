"""OpenTelemetry's GenAI spans: each record is an OTLP request in JSON, as the Collector's file exporter writes it."""

import msgspec

from eventbus_pipeline.contract.errors import UnknownVersionError, unknown_version
from eventbus_pipeline.contract.json_input import ANY, as_object
from eventbus_pipeline.sources.base import Format, LogReader, OtherFormatError, Sink
from eventbus_pipeline.sources.otel.otlp import LOGS, OTHER_SIGNALS, TRACES, Json, field
from eventbus_pipeline.sources.otel.reader import SYSTEM as SYSTEM
from eventbus_pipeline.sources.otel.reader import read_request

JOURNALLED = "otlp_span.v1"
"""The version of a span in the journal, which is a request that has only that span."""


def _recognises(record: Json) -> bool:
    """One file may hold several signals, and begin with any of them."""
    return any(field(record, name) is not None for name in (TRACES, LOGS, *OTHER_SIGNALS))


class _Nothing(msgspec.Struct):
    """No line needs an earlier one."""


class _Log(LogReader):
    memory: _Nothing

    def __call__(self, data: bytes) -> None:
        record = as_object(self._sink.decode(data, ANY))
        if not _recognises(record):
            raise OtherFormatError
        if field(record, TRACES) is None and field(record, LOGS) is None:
            self._sink.skip("other_signal")
        else:
            read_request(self._sink, record)


def read_journalled(sink: Sink, envelope: Json) -> None:
    if (version := envelope.get("schema_version")) != JOURNALLED:
        raise UnknownVersionError(unknown_version(version, JOURNALLED, sink.source_uri))
    read_request(sink, envelope)


FORMAT = Format(SYSTEM, 2, _recognises, _Log, is_log=True)
