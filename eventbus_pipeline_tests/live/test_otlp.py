"""`POST /v1/traces`, on a real server."""

import gzip
import json
import sqlite3
import zlib
from contextlib import closing

import pytest
from google.rpc.status_pb2 import Status
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceResponse

from eventbus_pipeline import EventBusError
from eventbus_pipeline.storage.folder import JOURNAL
from eventbus_pipeline_tests.sources.otel_stories import WEATHER
from eventbus_pipeline_tests.support.door import serving
from eventbus_pipeline_tests.support.harness import Bus
from eventbus_pipeline_tests.support.spans import (
    calls_of,
    collected,
    current,
    in_protobuf,
    log_record,
    logs,
    message_records,
    reply,
    request,
    span,
    talk,
)

PROTOBUF, JSON = "application/x-protobuf", "application/json"
COMPRESSORS = {"gzip": gzip.compress, "deflate": zlib.compress, "identity": bytes}
[SOUND] = calls_of("sound", talk("Hello", "Hi"))


def export(door, body, kind=PROTOBUF, encoding="identity", path="/v1/traces", **headers):
    if isinstance(body, dict):
        body = COMPRESSORS[encoding](in_protobuf(body) if kind == PROTOBUF else json.dumps(body).encode())
    return door.post(path, content=body, headers={"Content-Type": kind, "Content-Encoding": encoding} | headers)


def said(answer):
    """The message of a `Status`, which is in the encoding of the request."""
    assert answer.headers["content-type"] == (PROTOBUF if answer.request.headers["content-type"] == PROTOBUF else JSON)
    is_json = answer.headers["content-type"] == JSON
    return answer.json()["message"] if is_json else Status.FromString(answer.content).message


@pytest.fixture(scope="module")
def door(tmp_path_factory):
    with serving(Bus(tmp_path_factory.mktemp("otlp"))) as client:
        yield client


def test_spans_in_any_order_and_encoding_survive_a_kill_and_count_once(bus):
    first, second, third, fourth = calls_of("door", WEATHER, tokens=(10, 1, 4))
    other = span("other", 0, {"db.statement": "a secret"})
    with serving(bus) as door:
        answers = [
            export(door, request(fourth, other), encoding="gzip"),
            export(door, request(second, third), JSON),
            export(door, request(third), encoding="deflate"),
            export(door, request(first, fourth), JSON, "gzip"),
            export(door, b""),
        ]
        assert [(a.status_code, a.content.strip()) for a in answers] == [(200, b) for b in (b"", b"{}") * 2 + (b"",)]
        assert door.get("/metrics").json()["spans"] == {"emitted": 4, "invalid": 0, "deduped": 2, "skipped": 1}
        door.server.kill()
    assert b"a secret" not in (bus.root / JOURNAL).read_bytes()
    bus.run()
    assert bus.take(collected("shop", first, second, third, fourth), "traces.jsonl").counters.admitted == 0
    assert bus.sql("SELECT list(content ORDER BY position) FROM messages GROUP BY conversation_id") == [
        (["Hello", "Hi", "Weather?", "Cold", "Hello", "Hi"],)
    ]
    assert bus.sql("SELECT tool_name, arguments, result FROM tool_calls") == [("weather", '{"city":"Oslo"}', "4")]
    usage = "source_system, model, replies, tool_calls, input_tokens, cache_read_tokens, output_tokens"
    assert bus.sql(f"SELECT {usage} FROM model_usage") == [("otel_genai", "gpt-4o", 3, 1, 24, 16, 4)]
    with closing(sqlite3.connect(bus.root / JOURNAL)) as journal, journal:
        journal.execute(
            "INSERT INTO journal SELECT 5, contract, 'new', 'new', 1, 1, NULL, NULL, replace(envelope, '.v1', '.v2'),"
            " recorded_at, origin FROM journal LIMIT 1"
        )
    with pytest.raises(EventBusError, match=r"otlp_span\.v2"):
        bus.run()


def test_a_large_batch_and_log_records_are_taken_and_no_header_keeps_its_credential(bus):
    token = "Bearer " + "synthetic0" * 3
    headers = {"ai.request.headers.authorization": token, "http.request.header.x-api-key": ["synthetic0"]}
    headers |= {"llm.headers": json.dumps({"Authorization": token}), "ai.request.headers.user-agent": "shop/1"}
    quiet, large = span("quiet", 0, current([], []) | headers), span("large", 9, current(talk("x" * 1_500_000), []))
    asked, replied = message_records(quiet, talk("Hello"), reply("Hi"))
    with serving(bus) as door:
        answers = [export(door, request(quiet, large), kind) for kind in (JSON, PROTOBUF)]
        answers += [export(door, logs(*replied), kind, path="/v1/logs") for kind in (JSON, PROTOBUF)]
        answers += [export(door, logs(*asked, log_record(quiet, 0, "other", "synthetic0")), path="/v1/logs")]
        assert [answer.status_code for answer in answers] == [200] * 5
        assert door.get("/metrics").json()["spans"] == {"emitted": 4, "invalid": 0, "deduped": 3, "skipped": 1}
    bus.run()
    assert bus.sql("SELECT content, model FROM messages WHERE length(content) < 9") == [
        ("Hello", None),
        ("Hi", "gpt-4o"),
    ]
    stored = b"".join([(bus.root / JOURNAL).read_bytes(), *bus.raw().values()])
    assert (b"synthetic0" in stored, b"shop/1" in stored) == (False, True)


def test_faulty_spans_make_a_partial_success(door):
    ask, before = current(talk("Lost"), []), door.get("/metrics").json()["spans"]["emitted"]
    faulty = [span("a", 0, ask) | {"spanId": "12"}, span("b", -(10**9), ask), span("c", 0, ask, lasts=10**9)]
    mixed = request(*faulty, SOUND)
    binary, text = export(door, mixed), export(door, mixed, JSON)
    partial = ExportTraceServiceResponse.FromString(binary.content).partial_success
    assert (binary.status_code, partial.rejected_spans, "spanId" in partial.error_message) == (200, 3, True)
    assert text.json() == {"partialSuccess": {"rejectedSpans": "3", "errorMessage": partial.error_message}}
    assert door.get("/metrics").json()["spans"]["emitted"] == before + 1


@pytest.mark.parametrize(
    ("body", "options", "status", "cause"),
    [
        (b"\n\x7fcut off", {}, 400, "MALFORMED_INPUT"),
        (b"{", {"kind": JSON}, 400, "Not valid JSON"),
        (b'{"resourceSpans": {}}', {"kind": JSON}, 400, "resourceSpans: must be a list"),
        (b'{"resourceLogs": [{}]}', {"kind": JSON}, 400, "takes only traces"),
        (b"", {"path": "/v1/metrics"}, 400, "no metrics"),
        (b"plain", {"encoding": "gzip"}, 400, "is not gzip"),
        (zlib.compress(in_protobuf(request(SOUND)))[:-9], {"encoding": "deflate"}, 400, "cut off"),
        (gzip.compress(bytes(21 << 20)), {"encoding": "gzip"}, 413, "EVENTBUS_MAX_BODY_MB"),
        (b"[" * 600, {"kind": JSON}, 413, "EVENTBUS_MAX_JSON_DEPTH"),
        (b"", {"encoding": "br"}, 415, "gzip"),
        (b"{}", {"kind": "text/plain"}, 415, PROTOBUF),
        (b"", {"Origin": "https://page.example"}, 403, "FORBIDDEN"),
        (b"", {"Host": "page.example"}, 403, "FORBIDDEN"),
    ],
    ids=lambda value: "body" if isinstance(value, bytes) else None,
)
def test_a_refusal_is_a_status_that_names_its_cause(door, body, options, status, cause):
    answer = export(door, body, **options)
    assert (answer.status_code, cause in said(answer)) == (status, True), answer.content


def test_it_needs_the_token_heeds_a_limit_that_is_set_and_asks_for_a_retry_while_storage_fails(bus, monkeypatch):
    monkeypatch.setenv("EVENTBUS_TOKEN", "key")
    monkeypatch.setenv("EVENTBUS_MAX_BODY_MB", "1")
    (bus.root / JOURNAL).mkdir(parents=True)
    with serving(bus) as door:
        assert said(export(door, request(SOUND))).startswith("UNAUTHORIZED")
        assert export(door, bytes(1_100_000), Authorization="Bearer key").status_code == 413
        failed = export(door, request(SOUND), Authorization="Bearer key")
        assert (failed.status_code, failed.headers["retry-after"]) == (503, "1")
        assert said(failed).startswith("STORAGE_UNAVAILABLE")
        (bus.root / JOURNAL).rmdir()
        assert export(door, request(SOUND), Authorization="Bearer key").status_code == 200
