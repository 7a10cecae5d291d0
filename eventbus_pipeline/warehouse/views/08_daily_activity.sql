-- One row for each day of the bus, empty days too. Copies are not counted.
WITH originals AS (
    SELECT *, CAST(epoch_ms(timestamp_ms) AS DATE) AS day FROM {meaning}
    WHERE standing = 'original'
)
SELECT
    day,  -- The UTC day.
    count(key) AS events,  -- Events of every kind.
    count(position) AS messages,  -- Prompts and replies.
    count(position) FILTER (role = 'user') AS user_messages,  -- Prompts.
    count(position) FILTER (role = 'assistant') AS assistant_messages,  -- Replies.
    count(tool) FILTER (role = 'assistant') AS tool_calls,  -- Calls of tools.
    count(DISTINCT conversation) FILTER (conversation_id IS NOT NULL) AS conversations  -- Conversations with an event on this day.
FROM originals FULL JOIN {days} USING (day)
GROUP BY day
ORDER BY day
