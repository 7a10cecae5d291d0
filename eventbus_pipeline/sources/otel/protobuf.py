"""Turns OTLP's binary encoding into its JSON one, which is all that the reader knows."""

from base64 import b64decode

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import DecodeError
from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceRequest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

from eventbus_pipeline.contract.errors import Code, refusal
from eventbus_pipeline.sources.otel.otlp import Json, spans_in


def logs_in(data: bytes) -> Json:
    """Its ids stay in base64, which the reader takes too."""
    try:
        request: Json = MessageToDict(ExportLogsServiceRequest.FromString(data), use_integers_for_enums=True)
    except DecodeError:
        raise refusal(Code.MALFORMED_INPUT, "The bytes are no ExportLogsServiceRequest in protobuf.") from None
    return request


def request_in(data: bytes) -> Json:
    try:
        request: Json = MessageToDict(ExportTraceServiceRequest.FromString(data), use_integers_for_enums=True)
    except DecodeError:
        raise refusal(Code.MALFORMED_INPUT, "The bytes are no ExportTraceServiceRequest in protobuf.") from None
    for holder in (holder for sent in spans_in(request) for holder in (sent.span, *sent.span.get("links", ()))):
        for name in holder.keys() & {"traceId", "spanId", "parentSpanId"}:
            holder[name] = b64decode(holder[name]).hex()
    return request
