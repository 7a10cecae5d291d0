import copy
import hashlib
import shutil

import pytest

from eventbus_pipeline import (
    IdempotencyConflictError,
    InvalidEventError,
    PiiPolicyError,
    Publisher,
    SequenceError,
    TraceFinishedError,
)
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import TRACE_PAYLOADS, UNSET, trace_event

TRACE = [trace_event(number) for number in range(10)]
STARTED = TRACE_PAYLOADS["TraceStarted"]


def paths_in(payload):
    for key, value in payload.items():
        yield (key,)
        yield from ((key, inner) for inner in (value if isinstance(value, dict) else ()))


def test_all_ten_types_reach_duckdb(publisher, bus):
    for event in TRACE:
        publisher.trace_event(event)
    bus.run()
    assert bus.sql("SELECT trace_seq, log_seq, event_type FROM trace_events ORDER BY 1") == [
        (n, n + 1, kind) for n, kind in enumerate(TRACE_PAYLOADS)
    ]


@pytest.mark.parametrize("kind", TRACE_PAYLOADS)
def test_every_required_key_of_a_payload_is_required_and_typed(publisher, kind):
    for path in paths_in(TRACE_PAYLOADS[kind]):
        for wrong in (UNSET, 5):
            payload = copy.deepcopy(TRACE_PAYLOADS[kind])
            holder = payload if len(path) == 1 else payload[path[0]]
            holder.pop(path[-1]) if wrong is UNSET else holder.update({path[-1]: wrong})
            with pytest.raises(InvalidEventError, match=f"SCHEMA_VIOLATION: payload.{'.'.join(path)}:"):
                publisher.trace_event(trace_event(0, kind, payload=payload))


def test_a_payload_may_use_any_word_but_an_empty_one(send, bus):
    def steps(word):
        return [
            ("EntityObserved", {"role": word}),
            ("PolicyEvaluated", {"decision": word}),
            ("ApprovalRecorded", {"decision": word}),
            ("ApprovalRecorded", {"subject": {"subject_type": word, "subject_id": "x"}}),
            ("ApprovalRecorded", {"approver": {"actor_type": word, "actor_id": "x"}}),
            ("ActionCommitted", {"status": word}),
            ("TraceFinished", {"outcome": word}),
        ]

    events = [
        trace_event(seq, kind, payload=TRACE_PAYLOADS[kind] | change)
        for word in ("", "cancelled")
        for seq, (kind, change) in enumerate(steps(word), 1)
    ]
    assert send(TRACE[0], *events) == [None] + ["SCHEMA_VIOLATION"] * 7 + [None] * 7
    assert bus.sql("SELECT count(*) FROM trace_events WHERE payload LIKE '%cancelled%'") == [(7,)]


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        *(({"idempotency_key": key}, "INVALID_ARGUMENT") for key in ("", "a\0b", "é" * 101, UNSET, 5)),
        *(({name: UNSET}, "SCHEMA_VIOLATION") for name in trace_event() if name != "idempotency_key"),
        ({"event_type": "Other"}, "SCHEMA_VIOLATION"),
        ({"actor": {"actor_type": "robot", "actor_id": "x"}}, "SCHEMA_VIOLATION"),
        ({"payload": STARTED | {"a": [{"b": 1.0}]}}, "SCHEMA_VIOLATION"),
        ({"occurred_at": "2999-01-01T00:00:00Z"}, "TIMESTAMP_OUT_OF_RANGE"),
        # Each of these breaks two rules, and the earlier step answers.
        ({"idempotency_key": "", "payload": {"a": 0.5}}, "INVALID_ARGUMENT"),
        ({"payload": {"a": 0.5}}, "SCHEMA_VIOLATION: payload: holds a float"),
        ({"payload": {"a": "password=x"}}, "SCHEMA_VIOLATION: payload.workflow"),
        ({"trace_seq": 9, "tags": ["password=x"]}, "PII_POLICY_VIOLATION"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_steps_answer_in_their_order(publisher, fields, code):
    with pytest.raises(InvalidEventError, match=code):
        publisher.trace_event(trace_event(**fields))


# Put together here, so that no scanner takes this file for a leak.
TAIL = "Zq9" * 12
SECRETS = [
    *(
        prefix + TAIL
        for prefix in ("Bearer ", "xoxb-", "sk-", "sk-proj-", "ghp_", "github_pat_", "password=", "API_KEY = ")
    ),
    "AKIA" + TAIL.upper()[:16],
    "-----BEGIN " + "PRIVATE KEY-----\n" + TAIL,
    f"postgres://app:{TAIL}@db/x",
]


@pytest.mark.parametrize("secret", SECRETS, ids=range(len(SECRETS)))
def test_the_guard_reads_every_listed_field_and_never_quotes(publisher, bus, secret):
    places = {
        "payload": STARTED | {"deep": [{"note": f"use {secret} here"}]},
        "tags": [secret],
        "actor": {"actor_type": "agent", "actor_id": secret},
        "source": {"producer_id": "p", "system": "s", "subsystem": secret},
        **dict.fromkeys(("correlation_id", "causation_event_id", "idempotency_key"), secret),
    }
    for field, value in places.items():
        with pytest.raises(PiiPolicyError, match=field) as caught:
            publisher.trace_event(trace_event(**{field: value}))
        assert "zq9" not in repr(caught.value).lower()
    bus.drop(lines(trace_event(tags=[secret])), "trace.jsonl")
    assert "zq9" not in bus.cli("run", "--direct").err.lower()
    assert [name for name, data in bus.files("").items() if b"zq9" in data.lower()] == ["inbox/trace.jsonl"]


def test_the_guard_passes_ordinary_words(publisher):
    words = [
        "task-1",
        "risk-based",
        "Asia",
        "Slovakia",
        "ASIA",
        "bearer bonds",
        "the password was reset",
        "desk-1234567890",
        "max_token=5",
    ]
    assert publisher.trace_event(trace_event(payload=STARTED | {"words": words}, idempotency_key="é" * 100)).stored


def test_the_hash_is_of_sorted_compact_unescaped_json(publisher):
    publisher.trace_event(TRACE[0])
    stored = publisher.trace_event(
        trace_event(1, "TraceFinished", payload={"z": [1, None], "outcome": "success", "a": "é"})
    ).record
    assert (
        stored["payload_hash"]
        == "sha256:" + hashlib.sha256('{"a":"é","outcome":"success","z":[1,null]}'.encode()).hexdigest()
    )


def test_reuse_ignores_the_sequence_the_id_and_the_time(publisher):
    first = publisher.trace_event(TRACE[0])
    publisher.trace_event(trace_event(1, "TraceFinished"))
    again = publisher.trace_event(
        trace_event(trace_seq=7, event_id="new", occurred_at="2025-04-01T00:00:00Z", tags=[], schema_version=1)
    )
    assert (again.duplicate, again.record) == (True, first.record)


@pytest.mark.parametrize(
    "change",
    [
        {"payload": STARTED | {"outcome": "success", "more": 1}},
        {"trace_id": "t2"},
        {"event_type": "TraceFinished"},
        {"source": {"producer_id": "refunder", "system": "other"}},
        {"actor": {"actor_type": "person", "actor_id": "bot"}},
        {"correlation_id": "c"},
        {"causation_event_id": "c"},
        {"schema_version": 2},
        {"tags": ["a"]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_reuse_with_any_listed_field_changed_is_a_conflict(publisher, change):
    first = trace_event(payload=STARTED | {"outcome": "success"})
    publisher.trace_event(first)
    with pytest.raises(IdempotencyConflictError, match=f"another {next(iter(change))}"):
        publisher.trace_event(first | change)


def test_a_key_belongs_to_its_producer_and_an_id_to_its_key(publisher):
    publisher.trace_event(TRACE[0])
    assert not publisher.trace_event(
        trace_event(trace="t2", idempotency_key="t1:0", source={"producer_id": "b", "system": "s"})
    ).duplicate
    with pytest.raises(IdempotencyConflictError, match="event_id"):
        publisher.trace_event(trace_event(1, event_id="t1-e0"))


def test_sequence_comes_before_the_finish_lock(publisher):
    for wrong in (trace_event(1), trace_event(0, "TraceFinished"), trace_event(1, "TraceStarted")):
        with pytest.raises(SequenceError):
            publisher.trace_event(wrong)
    publisher.trace_event(TRACE[0])
    for wrong in (trace_event(2), trace_event(1, "TraceStarted"), trace_event(0, event_id="x", idempotency_key="x")):
        with pytest.raises(SequenceError):
            publisher.trace_event(wrong)
    publisher.trace_event(trace_event(1, "TraceFinished"))
    with pytest.raises(SequenceError):
        publisher.trace_event(trace_event(3))
    with pytest.raises(TraceFinishedError):
        publisher.trace_event(trace_event(2))


def test_one_state_holds_across_files_days_restarts_and_a_lost_journal(bus, replay):
    bus.take(lines(*TRACE[:3]), "1.jsonl")
    Publisher(bus.root).trace_event(trace_event(3, occurred_at="2025-03-05T00:00:00Z"))
    assert bus.take(TRACE[2:], "2.json").counters.admitted == 7
    before = replay.trace_events("t1")
    shutil.rmtree(bus.root / "journal")
    late = trace_event(10, "PrecedentCited")
    with pytest.raises(TraceFinishedError):
        Publisher(bus.root).trace_event(late)
    assert [(fault.code, fault.line) for fault in bus.refuse(lines(late), "3.jsonl").faults] == [("TRACE_FINISHED", 1)]
    assert replay.trace_events("t1") == before
    assert [event["trace_seq"] for event in before] == list(range(10))


def test_a_journal_from_an_older_backup_catches_up_before_it_takes_more(bus):
    Publisher(bus.root).trace_event(TRACE[0])
    backup = (bus.root / "journal/journal.sqlite").read_bytes()
    bus.take(lines(*TRACE[:3]), "trace.jsonl")
    (bus.root / "journal/journal.sqlite").write_bytes(backup)
    assert Publisher(bus.root).trace_event(TRACE[3]).record["log_seq"] == 4
    assert bus.run().counters.admitted == 1


def test_a_refused_file_leaves_no_state_behind(bus, replay):
    error = bus.refuse(lines(TRACE[0], TRACE[2], trace_event(1, payload={})), "trace.jsonl")
    assert sorted((fault.line, fault.code) for fault in error.faults) == [
        (2, "SEQUENCE_ERROR"),
        (3, "SCHEMA_VIOLATION"),
    ]
    assert replay.trace_events("t1") == []


def test_recorded_at_is_in_no_digest(bus, other, publisher, replay):
    other.take(lines(*TRACE), "trace.jsonl")
    for event in TRACE:
        publisher.trace_event(event)
    bus.run()
    assert all("recorded_at" in event for event in replay.trace_events("t1"))
    assert bus.files() == other.files()
