"""Turns OTLP's binary encoding into its JSON one, which is all that the reader knows."""

from base64 import b64decode

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import DecodeError
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

from eventbus_pipeline.contract.errors import Code, refusal
from eventbus_pipeline.sources.otel.otlp import Json, spans_in


def request_in(data: bytes) -> Json:
    try:
        request: Json = MessageToDict(ExportTraceServiceRequest.FromString(data), use_integers_for_enums=True)
    except DecodeError:
        raise refusal(Code.MALFORMED_INPUT, "The bytes are no ExportTraceServiceRequest in protobuf.") from None
    for holder in (holder for sent in spans_in(request) for holder in (sent.span, *sent.span.get("links", ()))):
        for name in holder.keys() & {"traceId", "spanId", "parentSpanId"}:
            holder[name] = b64decode(holder[name]).hex()
    return request
