"""Turns the OpenTelemetry Collector's binary files into the lines that it writes by default.

With `format: proto` or `compression: zstd`, its file exporter puts each request behind its size in four bytes.
"""

import re
from collections.abc import Callable, Iterable, Iterator

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.wire import encode_line
from eventbus_pipeline.intake.expand import unzstd
from eventbus_pipeline.settings import MB

_ZSTD = b"\x28\xb5\x2f\xfd"
START = re.compile(rb"\0(?!\0\0\0)...(\n[^\0]|%b)" % re.escape(_ZSTD), re.DOTALL)
"""A size below 16 MB, and the first field of a request or the start of a compressed one."""
_HALF_A_LINE = b'{"resourceSpans":'


def as_lines(
    blocks: Iterable[bytes], limit: int, counted: Callable[[Iterable[bytes]], Iterable[bytes]]
) -> Iterator[bytes]:
    """A request that is not whole yet becomes a line that is not, and waits as that does."""
    pending, number = bytearray(), 1
    for block in blocks:
        pending += block
        while len(pending) >= 4 and len(pending) >= (end := 4 + _size(pending, limit, number)):
            request = bytes(pending[4:end])
            del pending[:end]
            yield _line(b"".join(counted(unzstd([request]))) if request.startswith(_ZSTD) else request, number)
            number += 1
    if pending:
        yield _HALF_A_LINE


def _size(pending: bytearray, limit: int, number: int) -> int:
    if (size := int.from_bytes(pending[:4])) > limit:
        message = f"Request {number} is damaged, or larger than {limit / MB:g} MB (EVENTBUS_MAX_RECORD_MB)."
        raise EventBusError(Fault(Code.INPUT_TOO_LARGE, message))
    return size


def _line(request: bytes, number: int) -> bytes:
    if request.startswith(b"{"):
        return request.rstrip() + b"\n"
    from eventbus_pipeline.sources.otel.protobuf import request_in  # noqa: PLC0415

    try:
        return encode_line({"resourceSpans": []} | request_in(request))
    except EventBusError:
        message = f"Request {number} is no OTLP traces in protobuf: it is damaged, or holds logs or metrics."
        raise EventBusError(Fault(Code.MALFORMED_INPUT, message)) from None
