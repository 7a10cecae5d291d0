-- One row for each utterance: its last final text, else its last partial one.
SELECT
    session_id,  -- The session.
    json_extract_string(payload, '$.utteranceId') AS utterance_id,  -- Unique within the session.
    json_extract_string(payload, '$.speaker') AS speaker,  -- user, agent or unknown.
    json_extract_string(payload, '$.text') AS text,  -- What was said.
    type = 'transcript.final' AS is_final,  -- False if no final text came.
    TRY_CAST(json_extract_string(payload, '$.startMs') AS BIGINT) AS start_ms,  -- From the start of the call.
    TRY_CAST(json_extract_string(payload, '$.endMs') AS BIGINT) AS end_ms,  -- From the start of the call.
    ts,  -- When this text was emitted, in UTC.
    event_id  -- Its row in events.
FROM realtime_events
WHERE type IN ('transcript.partial', 'transcript.final')
QUALIFY row_number() OVER (PARTITION BY session_id, utterance_id ORDER BY is_final DESC, sequence DESC) = 1
ORDER BY session_id, start_ms, sequence
