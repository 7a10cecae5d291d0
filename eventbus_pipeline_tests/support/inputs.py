"""Small synthetic inputs in every format."""

DAY = 86_400
T0 = 1_740_996_000  # 2025-03-03 10:00 UTC
NOON = "2025-03-03T12:00:00Z"
UNSET = object()


def node(key, parent, role="user", text="", time=T0, content=None, **message):
    content = content or {"content_type": "text", "parts": [text]}
    message = {"id": key, "author": {"role": role}, "create_time": time, "content": content} | message
    return {"id": key, "parent": parent, "message": message}


def tree(key, *nodes, **fields):
    return {"id": key, "title": f"Title of {key}", "mapping": {item["id"]: item for item in nodes}} | fields


def chat(key, *texts, start=T0, step=1, **fields):
    """A conversation of turns, in which the user speaks first."""
    nodes = [
        node(f"m{n}", f"m{n - 1}", "assistant" if n % 2 else "user", text, start + n * step)
        for n, text in enumerate(texts)
    ]
    return tree(key, *nodes, **fields)


def event_line(event_id="evt_1", **fields):
    source = {"source_system": "notes", "source_record_id": "n1", "source_uri": "elsewhere/notes.json"}
    line = {"schema_version": "event.v1", "event_id": event_id, "timestamp_ms": T0 * 1000, "role": "user"}
    return changed(line | {"content": "hello", "source": source}, fields)


def changed(record, fields):
    return {name: value for name, value in (record | fields).items() if value is not UNSET}


def claude_line(uuid, parent, kind, content, second=0, message=None, **fields):
    line = {"type": kind, "uuid": uuid, "parentUuid": parent, "sessionId": "s1"}
    line |= {
        "timestamp": f"2025-03-03T10:00:{second:02}Z",
        "message": {"role": kind, "content": content} | (message or {}),
    }
    return line | fields


def codex_line(channel, second=0, **payload):
    return {"timestamp": f"2025-03-03T10:00:{second:02}Z", "type": channel, "payload": payload}


def codex_message(role, text, second=0):
    return codex_line(
        "response_item", second, type="message", role=role, content=[{"type": "input_text", "text": text}]
    )


def action(number=0, **fields):
    record = {
        "event_id": f"550e8400-e29b-41d4-a716-{number:012}",
        "timestamp": NOON,
        "agent_instance_id": "agent-1",
        "trace_id": "run-1",
        "actor": "agent",
        "action_type": "tool_call",
        "resource": "web_search",
        "status": "success",
    }
    return changed(record, fields)


_ENTITY = {"entity_type": "order", "entity_id": "o-1"}
_POLICY = {"policy_id": "refunds", "policy_version": "2"}
TRACE_PAYLOADS = {
    "TraceStarted": {"workflow": "refund", "title": "Refund an order", "primary_entity": _ENTITY},
    "InputObserved": {
        "input_id": "i",
        "source": {"system": "shop", "object_type": "mail", "object_id": "7"},
        "facts": [],
    },
    "EntityObserved": {"entity": _ENTITY, "role": "primary", "facts": []},
    "PolicyEvaluated": {"policy": _POLICY, "inputs": [], "decision": "require_exception"},
    "ExceptionRequested": {"exception_id": "x", "policy": _POLICY, "reason": "late"},
    "ApprovalRecorded": {
        "approval_id": "a",
        "subject": {"subject_type": "exception", "subject_id": "x"},
        "approver": {"actor_type": "role", "actor_id": "support"},
        "decision": "approved",
    },
    "PrecedentCited": {"cited_trace_id": "t0", "reason": "alike"},
    "ActionProposed": {
        "action_id": "p",
        "action_type": "pay",
        "target_entity": _ENTITY,
        "target_system": "shop",
        "changes": [],
    },
    "ActionCommitted": {"action_id": "p", "status": "success"},
    "TraceFinished": {"outcome": "success"},
}


def trace_event(seq=0, kind=None, trace="t1", **fields):
    kind = kind or list(TRACE_PAYLOADS)[seq]
    record = {
        "event_id": f"{trace}-e{seq}",
        "trace_id": trace,
        "trace_seq": seq,
        "event_type": kind,
        "occurred_at": NOON,
        "source": {"producer_id": "refunder", "system": "shop"},
        "actor": {"actor_type": "agent", "actor_id": "bot"},
        "idempotency_key": f"{trace}:{seq}",
        "payload": TRACE_PAYLOADS[kind],
    }
    return changed(record, fields)


def realtime(event_id="r1", kind="usage.tick", payload=None, **fields):
    payload = {"meterId": "m", "billableSeconds": 5} if payload is None else payload
    record = {"eventId": event_id, "sessionId": "call-1", "ts": NOON, "type": kind, "payload": payload}
    return changed(record | {"schemaVersion": "1.0"}, fields)


def utterance(event_id, kind, utterance_id, text, start=0, speaker="user"):
    payload = {"utteranceId": utterance_id, "speaker": speaker, "text": text, "startMs": start, "endMs": start + 900}
    return realtime(event_id, f"transcript.{kind}", payload)


def post(body="hello", **fields):
    return changed(
        {"thread_id": "th1", "schema_version": 1, "sender_agent_id": "a1", "kind": "chat", "body": body}, fields
    )
