"""The door's answers in JSON, and the headers that all of its answers have."""

from typing import Any

from starlette.datastructures import Headers
from starlette.responses import Response

from eventbus_pipeline.contract.wire import encode_line

JSON = "application/json"
HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
}


def answer(status: int, body: dict[str, Any]) -> Response:
    return Response(encode_line(body), status, HEADERS, JSON)


def error_answer(status: int, code: str, message: str) -> Response:
    return answer(status, {"error": {"code": code, "message": message}})


def media_type(headers: Headers) -> str:
    return headers.get("content-type", "").partition(";")[0].strip().lower()
