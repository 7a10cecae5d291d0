-- One row for each realtime event.
SELECT
    event_id,  -- Its row in events.
    source_record_id AS realtime_event_id,  -- The producer's eventId.
    conversation_id AS session_id,  -- The session.
    TRY_CAST(json_extract_string(envelope, '$.sequence') AS BIGINT) AS sequence,  -- Its place in the session, from 1.
    ts,  -- When it was emitted, in UTC.
    day,  -- The UTC day.
    content_type AS type,  -- Such as call.started.
    json_extract(envelope, '$.payload') AS payload  -- As given.
FROM events
WHERE source_system = 'realtime'
