"""OTLP/HTTP's side of the door: its paths and media types, and answers in the encoding of the request."""

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message
from google.rpc import code_pb2
from google.rpc.status_pb2 import Status
from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceResponse
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceResponse
from starlette.datastructures import Headers
from starlette.responses import Response

from eventbus_pipeline.live.answers import HEADERS, JSON, answer, media_type
from eventbus_pipeline.live.spans import Outcome
from eventbus_pipeline.sources.otel.otlp import LOGS, TRACES

SIGNALS = {"/v1/traces": TRACES, "/v1/logs": LOGS, "/v1/metrics": "resourceMetrics"}
"""The last is there to be refused in words that an exporter can show."""
PROTOBUF = "application/x-protobuf"
MEDIA_TYPES = (PROTOBUF, JSON)

_RETRY_SECONDS = 1
_RPC_CODES = {
    401: code_pb2.UNAUTHENTICATED,
    403: code_pb2.PERMISSION_DENIED,
    413: code_pb2.RESOURCE_EXHAUSTED,
    503: code_pb2.UNAVAILABLE,
}


def exported(request: Headers, signal: str, outcome: Outcome) -> Response:
    """A partial success is a 200 too, and tells the client not to send the request again."""
    if signal == LOGS:
        logs = ExportLogsServiceResponse()
        if outcome.rejected:
            logs.partial_success.rejected_log_records, logs.partial_success.error_message = outcome
        return _encoded(request, 200, logs)
    response = ExportTraceServiceResponse()
    if outcome.rejected:
        response.partial_success.rejected_spans, response.partial_success.error_message = outcome
    return _encoded(request, 200, response)


def refused(request: Headers, status: int, code: str, message: str) -> Response:
    """Of these, a client tries only a 503 again."""
    text = f"{code}: {message}".encode(errors="replace").decode()
    response = _encoded(request, status, Status(code=_RPC_CODES.get(status, code_pb2.INVALID_ARGUMENT), message=text))
    if status == 503:
        response.headers["Retry-After"] = str(_RETRY_SECONDS)
    return response


def _encoded(request: Headers, status: int, message: Message) -> Response:
    if media_type(request) == PROTOBUF:
        return Response(message.SerializeToString(), status, HEADERS, PROTOBUF)
    return answer(status, MessageToDict(message))
