import json

import pytest

from eventbus_pipeline import InvalidEventError, Publisher
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import UNSET, action

VALID = {
    "EC-1 minimal": {},
    "EC-2 full": {
        "timestamp": "2025-03-03T10:30:00.123Z",
        "latency_ms": 342,
        "metadata": {"method": "GET", "status_code": 200},
    },
    "nulls": {"latency_ms": None, "metadata": None},
    "least": {"latency_ms": 0, "metadata": {}},
    "offset": {"timestamp": "2025-03-03T10:30:00+05:30"},
    "longest": {"agent_instance_id": "é" * 255, "trace_id": "t" * 255, "resource": "r" * 1024},
    **{value: {"actor": value} for value in ("human", "system")},
    **{value: {"status": value} for value in ("error", "pending")},
    **{value: {"action_type": value} for value in ("http_request", "db_query", "file_read", "file_write", "api_call")},
}
INVALID = [
    *((name, UNSET) for name in action()),
    *(
        ("event_id", value)
        for value in ("abc", "550e8400-e29b-11d4-a716-446655440000", "550e8400-e29b-41d4-c716-446655440000", 7)
    ),
    *(("timestamp", value) for value in ("2025-03-03T10:30:00", "2025-03-03", "2025-13-03T10:30:00Z", 1740996000)),
    *((name, value) for name in ("agent_instance_id", "trace_id") for value in ("", "x" * 256, 1)),
    *(("resource", value) for value in ("", "x" * 1025)),
    ("actor", "robot"),  # EC-5
    ("action_type", "dance"),
    ("status", "SUCCESS"),
    *(("latency_ms", value) for value in (-100, "5", 1.5, True)),  # EC-6
    *(("metadata", value) for value in ([], "text")),
]


@pytest.mark.parametrize("name", VALID)
def test_valid_actions_are_stored_as_given(publisher, replay, name):
    publisher.agent_action(action(**VALID[name]))
    given = action(**VALID[name])
    assert replay.agent_actions(given["agent_instance_id"]) == [
        {"latency_ms": None, "metadata": None, "sequence": 1} | given
    ]


@pytest.mark.parametrize(("field", "value"), INVALID, ids=range(len(INVALID)))
def test_invalid_actions_are_refused_by_field(publisher, bus, field, value):
    with pytest.raises(InvalidEventError, match=f"SCHEMA_VIOLATION: {field}:"):
        publisher.agent_action(action(**{field: value}))
    assert not bus.root.exists()


def test_ec3_an_unknown_field_is_ignored(publisher):
    assert "future_field" not in publisher.agent_action(action(future_field="x")).record


def test_ec4_every_missing_field_is_named(publisher):
    with pytest.raises(InvalidEventError, match=r"trace_id.*actor.*action_type.*resource.*status"):
        publisher.agent_action(dict(list(action().items())[:3]))


def test_a_repeated_id_is_stored_once(publisher, replay):
    publisher.agent_action(action())
    again = publisher.agent_action(action(event_id=action()["event_id"].upper(), resource="other"))
    assert (again.duplicate, again.record["resource"], len(replay.agent_actions("agent-1"))) == (True, "web_search", 1)
    assert publisher.counters == {"emitted": 1, "invalid": 0, "deduped": 1, "lost": 0}


def test_a_future_time_is_accepted_and_waits(publisher, replay, bus):
    publisher.agent_action(action(timestamp="9999-12-31T23:59:59Z"))
    publisher.agent_action(action(1, actor="human", latency_ms=5))
    assert (bus.run().counters.waiting, bus.days(), len(replay.agent_actions("agent-1"))) == (1, ["2025-03-03"], 2)
    assert bus.sql("SELECT actor, resource, latency_ms, metadata, trace_id FROM agent_actions") == [
        ("human", "web_search", 5, None, "run-1")
    ]
    assert (bus.events()[0]["role"], bus.events()[0]["event_id"]) == ("user", "evt_0404510a28a7de5beb53e66b24e29d0b")


SECRETS = {"Authorization": "opensesame", "db": {"password": "opensesame"}, "log": ["GET /?api_key=opensesame&page=2"]}
HARMLESS = {"input_tokens": 5, "author": "x", "note": "task-1 is risk-based"}


@pytest.mark.parametrize("way", ["publisher", "file"])
def test_credentials_in_metadata_are_masked_everywhere(publisher, bus, tmp_path, way):
    record = action(metadata=SECRETS | HARMLESS)
    (tmp_path / "actions.jsonl").write_text(lines(record))
    if way == "publisher":
        publisher.agent_action(record)
    bus.run(*[tmp_path / "actions.jsonl"] * (way == "file"))
    masked = {"Authorization": "[REDACTED]", "db": {"password": "[REDACTED]"}, "log": ["GET /?[REDACTED]&page=2"]}
    assert json.loads(bus.sql("SELECT metadata FROM agent_actions")[0][0]) == masked | HARMLESS
    assert [name for name, data in bus.files("").items() if b"opensesame" in data] == []


def test_masking_can_be_turned_off(bus, monkeypatch):
    monkeypatch.setenv("EVENTBUS_MASK_CREDENTIALS", "false")
    assert Publisher(bus.root).agent_action(action(metadata=SECRETS)).record["metadata"] == SECRETS
