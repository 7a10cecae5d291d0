"""OpenTelemetry's GenAI spans: each record is an OTLP request in JSON, as the Collector's file exporter writes it."""

import msgspec

from eventbus_pipeline.contract.json_input import ANY, as_object
from eventbus_pipeline.sources.base import Format, LogReader, OtherFormatError, Sink
from eventbus_pipeline.sources.otel.otlp import OTHER_SIGNALS, TRACES, Json, field
from eventbus_pipeline.sources.otel.reader import SYSTEM, read_request


def _recognises(record: Json) -> bool:
    return field(record, TRACES) is not None


class _Nothing(msgspec.Struct):
    """No line needs an earlier one."""


class _Log(LogReader):
    def __init__(self, sink: Sink) -> None:
        self._sink, self.memory = sink, _Nothing()

    def __call__(self, data: bytes) -> None:
        record = as_object(self._sink.decode(data, ANY))
        if _recognises(record):
            read_request(self._sink, record)
        elif any(field(record, name) is not None for name in OTHER_SIGNALS):
            self._sink.skip("other_signal")
        else:
            raise OtherFormatError


FORMAT = Format(SYSTEM, 1, _recognises, _Log, is_log=True)
