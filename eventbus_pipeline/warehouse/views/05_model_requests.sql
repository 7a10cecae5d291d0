-- One row for each request to a model whose tokens are known, with its cost at list prices.
WITH parsed AS (
    SELECT
        conversation, source_system, conversation_id, agent_id, model, tariff, place, timestamp_ms,
        unnest(from_json(tokens, '{ "input": "BIGINT", "output": "BIGINT", "cache_read": "BIGINT",
            "cache_write": "BIGINT", "cache_write_1h": "BIGINT" }'))
    FROM {meaning}
    WHERE standing = 'original' AND tokens IS NOT NULL
),
requests AS (
    SELECT
        *, CAST(epoch_ms(timestamp_ms) AS DATE) AS day, timestamp_ms % 86400000 AS ms_of_day,
        CAST(coalesce(input, 0) AS DOUBLE) + coalesce(cache_read, 0) + coalesce(cache_write, 0) AS context,
        least(coalesce(cache_write_1h, 0), coalesce(cache_write, 0)) AS for_an_hour
    FROM parsed
    WHERE coalesce(input, output, cache_read, cache_write) IS NOT NULL
),
priced AS (
    SELECT
        requests.*,
        -- Sums of decimals are exact, so a total does not depend on the order of its rows.
        TRY_CAST(request_usd + (
            coalesce(input, 0) * input_usd + coalesce(output, 0) * output_usd
            + coalesce(cache_read, 0) * cache_read_usd + for_an_hour * cache_write_1h_usd
            + (coalesce(cache_write, 0) - for_an_hour) * cache_write_usd
        ) / 1e6 AS DECIMAL(18, 12)) AS cost
    FROM requests
    LEFT JOIN prices
        ON prices.model = requests.model AND prices.tariff = requests.tariff
        AND day >= coalesce(from_day, DATE '-infinity') AND day < coalesce(until_day, DATE 'infinity')
        AND ms_of_day >= from_ms_of_day AND ms_of_day < until_ms_of_day
        AND context > coalesce(above_tokens, -1) AND context <= coalesce(up_to_tokens, 1e30)
)
SELECT
    epoch_ms(timestamp_ms) AS ts,  -- When it was answered, in UTC.
    day,  -- The UTC day.
    priced.source_system,  -- The kind of input.
    priced.conversation_id,  -- The conversation in which it was first written.
    agent_id,  -- The sub-agent that made it.
    about.project,  -- The working directory that the conversation began in.
    model,  -- Null if the source does not name it.
    input AS input_tokens,  -- Without those read from or written to the cache.
    output AS output_tokens,  -- With thinking.
    cache_read AS cache_read_tokens,  -- Input read from the cache.
    cache_write AS cache_write_tokens,  -- Input written to the cache.
    cache_write_1h AS cache_write_1h_tokens,  -- The part of cache_write_tokens that is kept for one hour.
    CAST(cost AS DOUBLE) AS cost_usd,  -- In US dollars at list prices, which is not a bill. Null if the price is unknown.
    CASE WHEN cost IS NULL THEN CAST(context + coalesce(output, 0) AS HUGEINT) ELSE 0 END AS unpriced_tokens,  -- All its tokens if the price is unknown, else 0.
    about.git_branch,  -- The branch that the conversation began on.
    place,  -- The place in events of the event that bears its tokens.
    projects.project_name,  -- The same for all checkouts, sub-folders and worktrees of a repository.
    if(held.conversation IS NULL, (SELECT owner FROM {holders} WHERE conversation IS NULL), held.owner) AS owner,  -- Whose it is. If several hold it, the first by name.
    if(held.conversation IS NULL, (SELECT machine FROM {holders} WHERE conversation IS NULL), held.machine) AS machine  -- The computer that it came from.
FROM priced
LEFT JOIN {conversations} AS about USING (conversation)
LEFT JOIN {projects} AS projects ON projects.project = about.project
LEFT JOIN {holders} AS held ON held.conversation = priced.conversation
