-- One row for each agent action.
SELECT
    event_id,  -- Its row in events.
    source_record_id AS action_event_id,  -- The producer's event_id.
    ts,  -- When it happened, in UTC.
    day,  -- The UTC day.
    json_extract_string(envelope, '$.agent_instance_id') AS agent_instance_id,  -- The agent.
    conversation_id AS trace_id,  -- The agent's run or task.
    json_extract_string(envelope, '$.actor') AS actor,  -- agent, human or system.
    content_type AS action_type,  -- The kind of action.
    json_extract_string(envelope, '$.resource') AS resource,  -- What it touched.
    json_extract_string(envelope, '$.status') AS status,  -- success, error or pending.
    TRY_CAST(json_extract_string(envelope, '$.latency_ms') AS BIGINT) AS latency_ms,  -- How long it took.
    nullif(json_extract(envelope, '$.metadata'), 'null') AS metadata  -- With credentials masked.
FROM events
WHERE source_system = 'agent_action'
