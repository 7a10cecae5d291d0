import json

import pytest

from eventbus_pipeline import EventBusError, InvalidEventError
from eventbus_pipeline.contract.producers import realtime_payloads
from eventbus_pipeline_tests.support.inputs import NOON, UNSET, realtime, utterance

_SPOKEN = {"utteranceId": "u", "text": "hi", "startMs": 0, "endMs": 1}
_ERROR = {"code": "E", "message": "failed"}
_PROPOSAL = {"actionId": "a", "actionType": "book", "summary": "a table"}
PAYLOADS = {
    "call.started": {"callId": "c", "channel": "video", "direction": "inbound", "provider": "p"},
    "call.connected": {"callId": "c", "connectedAt": NOON},
    "call.connecting": {"callId": "c"},
    "call.reconnecting": {"callId": "c", "attempt": 0, "at": NOON},
    "call.voice.config.updated": {
        "callId": "c",
        "persona": "both",
        "voiceProfileId": "v",
        "label": "Calm",
        "synthesisAllowed": False,
    },
    "call.turn.owner_changed": {"callId": "c", "turnId": "t", "owner": "agent"},
    "call.turn.timing": {"callId": "c", "turnId": "t", "sloBreached": True}
    | dict.fromkeys(("captureToBackendMs", "orchestratorMs", "playbackStartMs", "totalMs"), 40),
    "call.ended": {"callId": "c", "endedAt": NOON, "durationSeconds": 0, "endReason": "agent_handover"},
    "call.error": _ERROR | {"retryable": True},
    "call.terminal_failure": _ERROR | {"callId": "c", "failedAt": NOON},
    "transcript.partial": _SPOKEN | {"speaker": "unknown"},
    "transcript.final": _SPOKEN | {"speaker": "agent"},
    "orchestration.action.requested": _PROPOSAL,
    "action.proposed": _PROPOSAL,
    "action.requires_confirmation": {"actionId": "a", "reason": "costly", "confirmationToken": "t"},
    "action.executed": {"actionId": "a", "durationMs": 3},
    "action.failed": _ERROR | {"actionId": "a", "retryable": False},
    "safety.blocked": {"policyId": "p", "reason": "r", "decision": "block"},
    "safety.approved": {"policyId": "p", "decision": "allow"},
    "billing.usage.recorded": {"meterId": "m", "quantity": 2, "unit": "count"},
    "billing.adjustment.created": {"adjustmentId": "j", "meterId": "m", "amount": -1.5, "currency": "EUR"},
    "usage.tick": {"meterId": "m", "billableSeconds": 5},
    "usage.warning": {
        "meterId": "m",
        "thresholdType": "cost",
        "thresholdValue": 5,
        "currentValue": 5.5,
        "message": "near",
    },
    "usage.stopped": {"meterId": "m", "finalBillableSeconds": 9, "reason": "manual_stop"},
}
CLOSED = {"channel", "direction", "endReason", "speaker", "unit", "thresholdType", "connectedAt", "endedAt", "failedAt"}
CLOSED |= {"at", "persona", "owner"}


def ids(events):
    return [event["eventId"] for event in events]


@pytest.mark.parametrize("kind", realtime_payloads.PAYLOADS)
def test_each_payload_needs_its_keys_and_may_have_more(publisher, kind):
    payload = PAYLOADS[kind]
    assert publisher.realtime_event(realtime(kind=kind, payload=payload | {"more": 1})).record["payload"] == payload | {
        "more": 1
    }
    for key, value in payload.items():
        wrong = [[], None, *([-1, 0.5, True] if type(value) is int and "Value" not in key else [])]
        wrong += ["other"] * (key in CLOSED or (kind, key) == ("usage.stopped", "reason") or not isinstance(value, str))
        for broken in [{k: v for k, v in payload.items() if k != key}, *(payload | {key: item} for item in wrong)]:
            with pytest.raises(InvalidEventError, match=key):
                publisher.realtime_event(realtime(kind=kind, payload=broken))


def test_every_type_reaches_the_bus_by_every_way(send, bus):
    sound = [realtime(kind, kind, payload) for kind, payload in PAYLOADS.items()]
    unfit = [realtime(f"empty {kind}", kind, {}) for kind in PAYLOADS]
    assert send(*sound, *unfit) == [None] * 24 + ["SCHEMA_VIOLATION"] * 24
    assert bus.sql("SELECT type FROM realtime_events ORDER BY sequence") == [(kind,) for kind in PAYLOADS]


@pytest.mark.parametrize(
    "record",
    [
        *({key: value for key, value in realtime().items() if key != missing} for missing in realtime()),
        realtime(extra=1),
        realtime(timestamp=NOON),
        realtime(kind="call.paused"),
        realtime(schemaVersion="2.0"),
        realtime(ts="2025-03-03T12:00:00+01:00"),
        realtime(ts="2025-03-03T12:00:00"),
        realtime(event_id=""),
        realtime(payload=[]),
        utterance("r", "final", "u", "x", speaker="unknown"),
    ],
)
def test_an_invalid_event_is_refused_logged_and_counted(publisher, caplog, record):
    with pytest.raises(InvalidEventError):
        publisher.realtime_event(record)
    assert [message.split()[0] for message in caplog.messages] == ["realtime_event_validation_failed"]
    assert publisher.counters == {"emitted": 0, "invalid": 1, "deduped": 0, "lost": 0}


def test_legacy_keys_are_normalised(publisher):
    legacy = realtime(ts=UNSET, schemaVersion=UNSET, timestamp=NOON, version="1.0")
    assert publisher.realtime_event(legacy).record == realtime() | {"sequence": 1}


def test_the_first_event_wins_and_each_session_counts_from_one(publisher, replay):
    sent = [realtime("a"), realtime("b", sessionId="call-2"), realtime("a", sessionId="call-2"), realtime("c")]
    assert [
        (r.record["sessionId"], r.record["sequence"], r.duplicate) for r in map(publisher.realtime_event, sent)
    ] == [
        ("call-1", 1, False),
        ("call-2", 1, False),
        ("call-1", 1, True),
        ("call-1", 2, False),
    ]
    assert publisher.counters == {"emitted": 3, "invalid": 0, "deduped": 1, "lost": 0}
    assert (ids(replay.realtime_events("call-1", after=1)), ids(replay.realtime_events("call-1", limit=1))) == (
        ["c"],
        ["a"],
    )


def test_a_watermark_compares_instants_and_then_ids(publisher, replay, bus):
    times = {
        "z": "2025-03-03T12:00:00.5Z",
        "c": "2025-03-03T12:00:00+00:00",
        "b": "2025-03-03T12:00:00.000Z",
        "a": NOON,
        "y": "2025-03-03T11:00:00Z",
    }
    for event_id, time in times.items():
        publisher.realtime_event(realtime(event_id, ts=time))
    assert ids(replay.realtime_events("call-1", after_ts="2025-03-03T13:00:00+01:00", after_event_id="a")) == [
        "b",
        "c",
        "z",
    ]
    assert ids(replay.realtime_events("call-1", after_ts=NOON)) == ["z"]
    assert ids(replay.realtime_events("call-1", after=4, after_ts=NOON, after_event_id="a")) == ["y"]
    printed = bus.cli("replay", "session", "call-1", "--after-ts", NOON, "--after-event-id", "b").out
    assert ids(map(json.loads, printed.splitlines())) == ["c", "z"]
    with pytest.raises(EventBusError, match="INVALID_ARGUMENT"):
        replay.realtime_events("call-1", after_event_id="a")


def test_final_beats_partial_in_replay_and_in_the_view(publisher, replay, bus):
    for event in (
        utterance("1", "partial", "u2", "Go", 2000, "agent"),
        utterance("2", "partial", "u1", "Hel"),
        utterance("3", "final", "u1", "Hello"),
        utterance("4", "partial", "u1", "late"),
        utterance("5", "partial", "u2", "Good", 2000, "agent"),
        realtime("6"),
    ):
        publisher.realtime_event(event)
    bus.run()
    assert ids(replay.transcript("call-1")) == ["3", "5"]
    assert bus.sql("SELECT speaker, text, is_final FROM transcripts") == [
        ("user", "Hello", True),
        ("agent", "Good", False),
    ]
    assert bus.sql("SELECT sequence, type FROM realtime_events ORDER BY 1 DESC LIMIT 1") == [(6, "usage.tick")]
    assert [role for role, _ in bus.said()] == ["assistant", "user", "user", "user", "assistant", "system"]
