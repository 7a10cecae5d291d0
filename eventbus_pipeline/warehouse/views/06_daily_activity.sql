-- One row for each day of the bus, empty days too.
SELECT
    day,  -- The UTC day.
    count(event_id) AS events,  -- Events of every kind.
    count(*) FILTER (is_message) AS messages,  -- Prompts and replies.
    count(*) FILTER (is_message AND role = 'user') AS user_messages,  -- Prompts.
    count(*) FILTER (is_message AND role = 'assistant') AS assistant_messages,  -- Replies.
    count(*) FILTER (role = 'assistant' AND tool IS NOT NULL) AS tool_calls,  -- Calls of tools.
    count(DISTINCT source_system || '/' || conversation_id) AS conversations  -- Conversations with an event on this day.
FROM events FULL JOIN (SELECT day FROM days) USING (day)
GROUP BY day
ORDER BY day
