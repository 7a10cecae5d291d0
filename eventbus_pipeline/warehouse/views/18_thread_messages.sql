-- One row for each message of a thread.
SELECT
    event_id,  -- Its row in events.
    source_record_id AS message_id,  -- The message's own id.
    conversation_id AS thread_id,  -- The thread.
    TRY_CAST(json_extract_string(envelope, '$.seq') AS BIGINT) AS seq,  -- Its place in the thread, from 1.
    ts,  -- created_at, in UTC.
    day,  -- The UTC day.
    json_extract_string(envelope, '$.sender_agent_id') AS sender_agent_id,  -- Who sent it.
    json_extract_string(envelope, '$.sender_session_id') AS sender_session_id,  -- As given.
    content_type AS kind,  -- chat, event or system.
    content AS body,  -- The text.
    nullif(json_extract(envelope, '$.metadata'), 'null') AS metadata,  -- Normalised.
    CASE WHEN content_type = 'event' THEN TRY_CAST(json_extract_string(envelope, '$.metadata.event_version') AS BIGINT) END
        AS event_version,  -- Only for the kind event.
    json_extract_string(envelope, '$.in_reply_to') AS in_reply_to,  -- A message_id.
    json_extract_string(envelope, '$.idempotency_key') AS idempotency_key  -- As given.
FROM events
WHERE source_system = 'thread_message'
