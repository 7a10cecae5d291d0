-- One row for each day, source and model.
SELECT
    CAST(epoch_ms(timestamp_ms) AS DATE) AS day,  -- The UTC day.
    source_system,  -- The kind of input.
    model,  -- The model's name in that source. Null for tokens whose model the source does not name.
    count(position) FILTER (role = 'assistant') AS replies,  -- Replies that a person saw.
    count(tool) FILTER (role = 'assistant') AS tool_calls,  -- Calls of tools.
    count(DISTINCT conversation_id) AS conversations,  -- Conversations that used it on this day.
    sum(TRY_CAST(json_extract_string(tokens, '$.input') AS BIGINT)) AS input_tokens,  -- Without those read from or written to the cache. Null where the source has no counts.
    sum(TRY_CAST(json_extract_string(tokens, '$.output') AS BIGINT)) AS output_tokens,  -- With thinking.
    sum(TRY_CAST(json_extract_string(tokens, '$.cache_read') AS BIGINT)) AS cache_read_tokens,  -- Input read from the cache.
    sum(TRY_CAST(json_extract_string(tokens, '$.cache_write') AS BIGINT)) AS cache_write_tokens  -- Input written to the cache.
FROM read_parquet({meaning}, hive_partitioning = false)
WHERE standing = 'original' AND (model IS NOT NULL OR tokens IS NOT NULL)
GROUP BY day, source_system, model
