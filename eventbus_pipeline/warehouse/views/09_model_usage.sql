-- One row for each day, source and model.
WITH activity AS (
    SELECT
        CAST(epoch_ms(timestamp_ms) AS DATE) AS day, source_system, model,
        count(position) FILTER (role = 'assistant') AS replies,
        count(tool) FILTER (role = 'assistant') AS tool_calls,
        count(DISTINCT conversation_id) AS conversations
    FROM {meaning}
    WHERE standing = 'original' AND (model IS NOT NULL OR tokens IS NOT NULL)
    GROUP BY ALL
),
spent AS (
    SELECT
        day, source_system, model, sum(input_tokens) AS input_tokens, sum(output_tokens) AS output_tokens,
        sum(cache_read_tokens) AS cache_read_tokens, sum(cache_write_tokens) AS cache_write_tokens,
        CAST(sum(CAST(cost_usd AS DECIMAL(18, 12))) AS DOUBLE) AS cost_usd, sum(unpriced_tokens) AS unpriced_tokens
    FROM model_requests
    GROUP BY ALL
)
SELECT
    activity.day,  -- The UTC day.
    activity.source_system,  -- The kind of input.
    activity.model,  -- The model's name in that source. Null for tokens whose model the source does not name.
    replies,  -- Replies that a person saw.
    tool_calls,  -- Calls of tools.
    conversations,  -- Conversations that used it on this day.
    input_tokens,  -- Without those read from or written to the cache. Null where the source has no counts.
    output_tokens,  -- With thinking.
    cache_read_tokens,  -- Input read from the cache.
    cache_write_tokens,  -- Input written to the cache.
    cost_usd,  -- In US dollars at list prices, which is not a bill. Null if the price or the tokens are unknown.
    unpriced_tokens  -- The tokens that cost_usd leaves out, because their price is unknown.
FROM activity
LEFT JOIN spent
    ON spent.day = activity.day AND spent.source_system = activity.source_system
    AND spent.model IS NOT DISTINCT FROM activity.model
