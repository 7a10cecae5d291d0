"""The Collector's files. The stories have the right values of each kind of trace."""

import json

import pytest
import zstandard

from eventbus_pipeline import EventBusError, waive
from eventbus_pipeline_tests.sources.otel_stories import WEATHER
from eventbus_pipeline_tests.sources.test_odd_values import mutants
from eventbus_pipeline_tests.support import spans
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.spans import calls_of, current, in_protobuf, request, span, talk


def framed(*requests):
    return b"".join(len(one).to_bytes(4) + one for one in requests)


def compact(value):
    return json.dumps(value, separators=(",", ":")).encode()


def test_every_way_of_saving_requests_reads_the_same_and_a_half_written_one_waits(bus):
    ways = {
        "traces.json": lambda requests: b"".join(compact(one) + b"\n" for one in requests),
        "indented.json": lambda requests: json.dumps(requests, indent=1).encode("utf-16"),
        "proto": lambda requests: framed(*map(in_protobuf, requests)),
        "proto.zst": lambda requests: framed(*(zstandard.compress(in_protobuf(one)) for one in requests)),
        "json.zst": lambda requests: framed(*(zstandard.compress(compact(one)) for one in requests)),
    }
    other = request(span("other", 0, {"http.route": "/"}))
    files = {
        name: save([other, *(request(one) for one in calls_of(name, talk(name, "One", "Go on", "Two")))])
        for name, save in ways.items()
    }
    for name, content in files.items():
        bus.drop(content if name == "indented.json" else content[:-20], name)
    bus.drop(compact(other)[:-20], "begun.json")
    first = bus.run()
    assert {warning.code for warning in first.warnings} == {"LINE_INCOMPLETE"}
    assert first.counters.skipped_by_reason == {"other_span": 5}
    assert bus.sql("SELECT count(*) FROM messages") == [(12,)]
    for name, content in files.items():
        bus.drop(content, name)
    bus.run()
    found = bus.sql("SELECT list(content ORDER BY position) FROM messages GROUP BY conversation_id ORDER BY 1")
    assert found == [([name, "One", "Go on", "Two"],) for name in sorted(ways)]


def test_a_faulty_span_is_named_and_waiving_it_keeps_the_others(bus):
    [sound], ask = calls_of("sound", talk("Hello", "Hi")), current(talk("Lost"), [])
    faulty = [span("a", 0, ask) | {"spanId": "12"}, span("b", -(10**9), ask)]
    logs = {"resourceLogs": [{"scopeLogs": [{"logRecords": [{"eventName": "gen_ai.evaluation.result"}]}]}]}
    bus.drop(lines(logs, request(*faulty, sound | {"droppedAttributesCount": 3})), "traces.jsonl")
    bus.drop(framed(in_protobuf(request(sound)), b"\n\x7fdamaged"), "proto")
    with pytest.raises(EventBusError) as refused:
        bus.run()
    assert sorted((fault.code, fault.source_uri, fault.line) for fault in refused.value.faults) == [
        ("MALFORMED_INPUT", "inbox/proto", None),
        ("SCHEMA_VIOLATION", "inbox/traces.jsonl", 2),
        ("TIMESTAMP_OUT_OF_RANGE", "inbox/traces.jsonl", 2),
    ]
    waive(refused.value.run_id, "faulty on purpose", data=bus.root)
    of_logs, of_attributes = (warning.message for warning in bus.run().warnings)
    assert ("gen_ai.evaluation.result" in of_logs, "OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT" in of_attributes) == (True, True)
    assert bus.sql("SELECT content FROM messages") == [("Hello",), ("Hi",)]


def test_no_odd_value_in_a_span_or_its_messages_crashes_a_run(bus):
    sent, received = WEATHER[3:6], WEATHER[6:7]
    structures = {"gen_ai.input.messages": json.loads(current(sent, received)["gen_ai.input.messages"])}
    odd = [{key: json.dumps(value) for key, value in mutant.items()} for mutant in mutants(structures)]
    for write in (spans.openllmetry, spans.openinference):
        attributes = write(sent, received)
        odd += [attributes | {key: value} for key in attributes for value in (None, 7, "", [{}], {"type": "text"})]
    requests = [request(span(f"odd{n}", n, attributes)) for n, attributes in enumerate(odd)]
    requests += mutants(request(span("s", 0, {"gen_ai.usage.input_tokens": 1}, status={"code": 2}, events=[{}])))
    bus.drop(lines(*requests), "odd.jsonl")
    with pytest.raises(EventBusError) as refused:
        bus.run()
    assert min(fault.line for fault in refused.value.faults) > len(odd)
    waive(refused.value.run_id, "odd on purpose", data=bus.root)
    assert bus.run().counters.admitted == bus.sql("SELECT count(*) FROM events")[0][0] > len(odd)
    assert bus.sql("SELECT count(*) > 0 FROM tool_calls WHERE result = '4'") == [(True,)]


def test_calls_without_messages_are_named_in_the_status(library):
    unknown = json.loads(library.cli("status", "--format", "json").out)["unknown_types"]
    assert unknown["otel_genai:model call without messages"] == 8
