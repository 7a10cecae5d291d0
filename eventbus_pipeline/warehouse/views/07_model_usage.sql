-- One row for each day, source and model.
SELECT
    day,  -- The UTC day.
    source_system,  -- The kind of input.
    model,  -- The model's name in that source.
    count(*) FILTER (is_message AND role = 'assistant') AS replies,  -- Replies that a person saw.
    count(*) FILTER (role = 'assistant' AND tool IS NOT NULL) AS tool_calls,  -- Calls of tools.
    count(DISTINCT conversation_id) AS conversations,  -- Conversations that used it on this day.
    sum(TRY_CAST(json_extract_string(tokens, '$.input') AS BIGINT)) AS input_tokens,  -- Without cached ones. Null where the source has no counts.
    sum(TRY_CAST(json_extract_string(tokens, '$.output') AS BIGINT)) AS output_tokens,  -- With thinking.
    sum(TRY_CAST(json_extract_string(tokens, '$.cache_read') AS BIGINT)) AS cache_read_tokens,  -- Input read from the cache.
    sum(TRY_CAST(json_extract_string(tokens, '$.cache_write') AS BIGINT)) AS cache_write_tokens  -- Input written to the cache.
FROM events
WHERE model IS NOT NULL
GROUP BY day, source_system, model
