-- One row for each event of a decision trace.
SELECT
    event_id,  -- Its row in events.
    source_record_id AS trace_event_id,  -- The producer's event_id.
    conversation_id AS trace_id,  -- The trace.
    TRY_CAST(json_extract_string(envelope, '$.trace_seq') AS BIGINT) AS trace_seq,  -- Its place in the trace, from 0.
    TRY_CAST(json_extract_string(envelope, '$.log_seq') AS BIGINT) AS log_seq,  -- Its place in the journal.
    content_type AS event_type,  -- One of the ten types.
    ts,  -- occurred_at, in UTC.
    day,  -- The UTC day.
    json_extract_string(envelope, '$.source.producer_id') AS producer_id,  -- Who sent it.
    json_extract_string(envelope, '$.source.system') AS producer_system,  -- The producer's system.
    json_extract_string(envelope, '$.actor.actor_type') AS actor_type,  -- agent, person, role or system.
    json_extract_string(envelope, '$.actor.actor_id') AS actor_id,  -- Who acted.
    json_extract_string(envelope, '$.idempotency_key') AS idempotency_key,  -- Unique for its producer.
    json_extract_string(envelope, '$.correlation_id') AS correlation_id,  -- As given.
    json_extract_string(envelope, '$.causation_event_id') AS causation_event_id,  -- The trace_event_id that led to it.
    json_extract(envelope, '$.payload') AS payload,  -- As given.
    json_extract_string(envelope, '$.payload_hash') AS payload_hash,  -- Of the canonical payload.
    json_extract(envelope, '$.tags') AS tags  -- As given.
FROM events
WHERE source_system = 'decision_trace'
