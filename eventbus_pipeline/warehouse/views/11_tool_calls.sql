-- One row for each call of a tool, with its result.
WITH traffic AS MATERIALIZED (
    SELECT
        event_id, parent_event_id, source_system, conversation_id, place, best_role AS role, model, tool,
        written_at AS ts, CAST(written_at AS DATE) AS day, readable_content AS content,
        json_extract_string(tool, '$.call_id') AS call_id
    FROM events
    WHERE standing = 'original' AND (tool IS NOT NULL OR best_role = 'tool')
),
results AS (
    SELECT
        source_system, conversation_id, coalesce(call_id, parent_event_id) AS answers,
        string_agg(content, chr(10) ORDER BY place) AS result,
        min(ts) AS answered_at,
        bool_or(json_extract_string(tool, '$.is_error') = 'true') AS is_error
    FROM traffic
    WHERE role = 'tool'
    GROUP BY ALL
)
SELECT
    calls.source_system,  -- The kind of input.
    calls.conversation_id,  -- The conversation.
    calls.ts,  -- When it was called, in UTC.
    calls.day,  -- The UTC day.
    json_extract_string(calls.tool, '$.name') AS tool_name,  -- The tool.
    calls.content AS arguments,  -- What the model sent: JSON or code.
    results.result,  -- What came back. Null if nothing did.
    coalesce(results.is_error, false) AS is_error,  -- The source marked the result as an error, or gave an exit code other than 0.
    results.answered_at,  -- When the result came.
    calls.model,  -- The model that called it.
    calls.event_id  -- The call's row in events.
FROM traffic AS calls
LEFT JOIN results
    ON results.answers = coalesce(calls.call_id, calls.event_id)
    AND results.source_system = calls.source_system
    AND results.conversation_id IS NOT DISTINCT FROM calls.conversation_id
WHERE calls.role = 'assistant'
