-- One row for each day, project, source and model that has tokens.
SELECT
    day,  -- The UTC day.
    project,  -- The working directory that the conversations began in. Null where the source names none.
    source_system,  -- The kind of input.
    model,  -- The model's name in that source. Null for tokens whose model the source does not name.
    sum(input_tokens) AS input_tokens,  -- Without those read from or written to the cache.
    sum(output_tokens) AS output_tokens,  -- With thinking.
    sum(cache_read_tokens) AS cache_read_tokens,  -- Input read from the cache.
    sum(cache_write_tokens) AS cache_write_tokens,  -- Input written to the cache.
    CAST(sum(CAST(cost_usd AS DECIMAL(18, 12))) AS DOUBLE) AS cost_usd,  -- In US dollars at list prices, which is not a bill. Null if the price is unknown.
    sum(unpriced_tokens) AS unpriced_tokens  -- The tokens that cost_usd leaves out, because their price is unknown.
FROM model_requests
GROUP BY day, project, source_system, model
