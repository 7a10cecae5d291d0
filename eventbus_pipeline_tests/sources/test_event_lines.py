import json

import pytest

from eventbus_pipeline import BusReader
from eventbus_pipeline_tests.support.harness import SAMPLE, lines
from eventbus_pipeline_tests.support.inputs import UNSET, action, event_line


def test_a_line_keeps_its_id_its_system_and_its_unknown_fields(bus):
    line = event_line(language="de", model={"name": "x"}, title="Notes")
    [snapshot] = bus.take(lines(line), "events.jsonl").inputs
    moved = {"source_uri": snapshot.source_uri, "original_source_uri": "elsewhere/notes.json"}
    assert bus.events() == [line | {"source": line["source"] | moved}]
    [(title, model, extra)] = bus.sql("SELECT title, model, extra FROM events")
    assert (title, model, json.loads(extra)) == ("Notes", None, {"language": "de", "model": {"name": "x"}})
    assert [(e.title, e.model) for e in BusReader(bus.root).events("2025-03-03")] == [("Notes", None)]


def test_the_same_line_is_a_duplicate_and_another_is_a_conflict(bus):
    assert bus.take(lines(event_line(), event_line()), "a.jsonl").counters.duplicate == 1
    error = bus.refuse(
        lines(event_line("evt_2"), event_line(role="tool"), event_line("evt_2", content="other")), "b.jsonl"
    )
    assert [(fault.code, fault.line) for fault in error.faults] == [
        ("DUPLICATE_EVENT_ID", 2),
        ("DUPLICATE_EVENT_ID", 3),
    ]


def test_a_bus_can_be_taken_into_another_and_back(bus, other):
    bus.run(SAMPLE)
    assert other.run(bus.root / "eventbus/daily").counters.admitted == 46
    assert other.sql("FROM messages") == bus.sql("FROM messages")
    assert bus.run(other.root / "eventbus/daily").counters.duplicate == 46


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        (event_line(schema_version="event.v2"), "SCHEMA_VIOLATION", "event.v2"),
        (event_line(content=UNSET), "SCHEMA_VIOLATION", "content"),
        (event_line(timestamp_ms="1"), "SCHEMA_VIOLATION", "timestamp_ms"),
        (event_line(timestamp_ms=10**30), "TIMESTAMP_OUT_OF_RANGE", "ahead"),
        ({"anything": 1}, "SCHEMA_VIOLATION", "neither"),
    ],
)
def test_a_bad_line_is_named(bus, line, code, words):
    [fault] = bus.refuse(lines(event_line("evt_0"), line), "events.jsonl").faults
    assert (fault.code, fault.line) == (code, 2)
    assert words in fault.message


def test_one_file_may_mix_events_and_producers_records(bus):
    bus.take(lines(action(), event_line()), "mixed.jsonl")
    assert bus.said() == [("user", "hello"), ("assistant", "tool_call web_search")]
    assert all((bus.root / event["source"]["source_uri"]).is_file() for event in bus.events())
