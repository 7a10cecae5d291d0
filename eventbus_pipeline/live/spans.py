"""Checks an OTLP request, and stores its GenAI spans in the journal. GenAI log records are stored as spans."""

import gzip
import io
import logging
import os
import threading
import zlib
from collections import Counter
from typing import NamedTuple

from eventbus_pipeline.contract.errors import Code, EventBusError, refusal
from eventbus_pipeline.contract.producers.base import Submission
from eventbus_pipeline.contract.times import Window
from eventbus_pipeline.live.door import Door
from eventbus_pipeline.live.span_secrets import mask_secrets
from eventbus_pipeline.settings import MB, Settings
from eventbus_pipeline.sources.otel import JOURNALLED, SYSTEM, conventions, protobuf
from eventbus_pipeline.sources.otel.log_records import is_read, records_in, spans_in_logs
from eventbus_pipeline.sources.otel.otlp import LOGS, OTHER_SIGNALS, TRACES, Json, Sent, field, spans_in
from eventbus_pipeline.sources.otel.reader import span_of

ENCODINGS = ("identity", "none", "gzip", "x-gzip", "deflate")
_DEFAULT_LIMIT = 20 << 20
"""What the OTLP specification advises."""
_ONLY = "The door takes only traces, at /v1/traces, and log records, at /v1/logs. It takes no metrics or profiles."
_COUNTERS = ("emitted", "invalid", "deduped", "skipped")
_log = logging.getLogger("eventbus.live")


class Outcome(NamedTuple):
    rejected: int = 0
    cause: str = ""
    """Why the first of them was."""


class SpanDoor:
    def __init__(self, door: Door) -> None:
        self._door, self._settings = door, Settings.from_env()
        self._counts, self._counting = Counter[str](), threading.Lock()
        is_set = os.environ.get("EVENTBUS_MAX_BODY_MB", "").strip()
        self.max_body_bytes = door.max_body_bytes if is_set else _DEFAULT_LIMIT

    def export(self, signal: str, body: bytes, encoding: str, *, is_json: bool) -> Outcome:
        """All spans that are not rejected are on the disk when this returns. If it raises, none is stored."""
        try:
            request = self._request(signal, body, encoding, is_json)
            spans = [*spans_in(request), *spans_in_logs(request)]
            submissions, rejects = self._check(spans)
            new = self._door.store_once(submissions) if submissions else 0
        except EventBusError as error:  # an exporter tells its application little, and does not try a 4xx again
            _log.error("spans_refused code=%s cause=%r", error.code, error.faults[0].message)
            raise
        skipped = len(spans) - len(submissions) - len(rejects)
        skipped += sum(not is_read(record) for *_, record in records_in(request))
        with self._counting:
            self._counts.update(emitted=new, deduped=len(submissions) - new, invalid=len(rejects), skipped=skipped)
        if not rejects:
            return Outcome()
        _log.error("spans_rejected count=%d cause=%r", len(rejects), rejects[0])
        return Outcome(len(rejects), rejects[0])

    def counters(self) -> dict[str, int]:
        return {name: self._counts[name] for name in _COUNTERS}

    def _request(self, signal: str, body: bytes, encoding: str, is_json: bool) -> Json:
        limit = self.max_body_bytes
        if signal not in (TRACES, LOGS):
            raise refusal(Code.SCHEMA_VIOLATION, _ONLY)
        if len(body) > limit or len(body := _expanded(body, encoding, limit + 1)) > limit:
            remedy = "Raise that, or send smaller batches (OTEL_BSP_MAX_EXPORT_BATCH_SIZE)."
            size = f"The request is larger than {limit / MB:.0f} MB (EVENTBUS_MAX_BODY_MB)."
            raise refusal(Code.INPUT_TOO_LARGE, f"{size} {remedy}")
        binary = protobuf.request_in if signal == TRACES else protobuf.logs_in
        request = self._door.decode(body, limit) if is_json else binary(body)
        if any(field(request, name) for name in (TRACES, LOGS, *OTHER_SIGNALS) if name != signal):
            raise refusal(Code.SCHEMA_VIOLATION, _ONLY)
        return request

    def _check(self, spans: list[Sent]) -> tuple[list[Submission], list[str]]:
        window, submissions, rejects = Window.since(self._settings.first_day), [], []
        for number, sent in enumerate(spans, 1):
            try:
                if (attributes := conventions.attributes_of(sent)) is not None:
                    if self._settings.mask_credentials:
                        mask_secrets(sent)
                    submissions.append(_submission(sent, attributes, window))
            except EventBusError as error:
                rejects.append(f"{error.code} in span {number} of the request: {error.faults[0].message}")
        return submissions, rejects


def _submission(sent: Sent, attributes: Json, window: Window) -> Submission:
    span = span_of(sent, attributes)
    if objection := window.objection(span.start_us // 1000) or window.objection(span.end_us // 1000):
        raise refusal(Code.TIMESTAMP_OUT_OF_RANGE, objection)
    envelope = {"schema_version": JOURNALLED} | sent.alone()
    return Submission(SYSTEM, f"{span.trace}/{span.id}", span.trace, span.start_us, envelope)


def _expanded(body: bytes, encoding: str, most: int) -> bytes:
    """No more than `most` bytes of it, however far it would expand."""
    try:
        if encoding.endswith("gzip"):
            return gzip.GzipFile(fileobj=io.BytesIO(body)).read(most)
        if encoding == "deflate":
            body = (stream := zlib.decompressobj()).decompress(body, most)
            if len(body) < most and not stream.eof:
                raise EOFError("it is cut off")
    except (OSError, EOFError, zlib.error) as error:
        raise refusal(Code.MALFORMED_INPUT, f"The body is not {encoding}, as Content-Encoding says: {error}.") from None
    return body
