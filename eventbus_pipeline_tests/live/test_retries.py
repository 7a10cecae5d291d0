"""`journal_0.1.0.sql` is a dump of the journal in which release 0.1.0 stored these synthetic records."""

import sqlite3
from contextlib import closing
from pathlib import Path

from eventbus_pipeline.storage.folder import JOURNAL
from eventbus_pipeline_tests.support.inputs import TRACE_PAYLOADS, action, post, realtime, trace_event

WITH_PASSWORD = TRACE_PAYLOADS["TraceStarted"] | {"login": {"password": "hunter2"}}
STORED = [
    action(1, resource="postgres://app:hunter2@db.example.org/shop"),
    action(2, metadata={"pwd": "/srv/app", "max_token": 256, "job": "sk-learn-pipeline"}),
    trace_event(payload=WITH_PASSWORD),
    realtime(),
    post("password=hunter2", idempotency_key="k", created_at="2025-03-03T12:00:00Z"),
]


def test_what_an_earlier_release_stored_is_the_same_record_when_it_comes_again(send, bus):
    (bus.root / JOURNAL).parent.mkdir(parents=True)
    with closing(sqlite3.connect(bus.root / JOURNAL)) as journal:
        journal.executescript(Path(__file__).with_name("journal_0.1.0.sql").read_text("utf-8"))
    another_password = trace_event(payload=WITH_PASSWORD | {"login": {"password": "hunter3"}})
    another_trace = trace_event(trace="t2", payload=WITH_PASSWORD)
    assert send(*STORED, another_password, another_trace) == [None] * 5 + ["PII_POLICY_VIOLATION"] * 2
    first, second, trace, _, _ = bus.events()
    assert first["content"] == "tool_call postgres://app:hunter2@db.example.org/shop"
    assert second["envelope"]["metadata"] == dict.fromkeys(("pwd", "max_token", "job"), "[REDACTED]")
    assert trace["envelope"]["payload"] == WITH_PASSWORD
