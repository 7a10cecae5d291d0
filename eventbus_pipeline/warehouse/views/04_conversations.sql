-- One row for each conversation, trace, session or thread.
SELECT
    source_system,  -- The kind of input.
    conversation_id,  -- Unique within its source_system.
    coalesce(any_value(titles.title), arg_max(events.title, timestamp_ms)) AS title,  -- The latest title.
    min(ts) AS started_at,  -- Its first event, in UTC.
    max(ts) AS ended_at,  -- Its last event, in UTC.
    count(*) AS events,  -- Events of every kind.
    count(*) FILTER (is_message) AS messages,  -- Prompts and replies, on every branch.
    count(*) FILTER (is_message AND role = 'user') AS user_messages,  -- Prompts.
    count(*) FILTER (is_message AND role = 'assistant') AS assistant_messages,  -- Replies.
    count(*) FILTER (role = 'assistant' AND tool IS NOT NULL) AS tool_calls,  -- Calls of tools.
    coalesce(list_sort(list(DISTINCT model) FILTER (model IS NOT NULL)), []) AS models  -- The models that took part.
FROM events LEFT JOIN titles USING (source_system, conversation_id)
WHERE conversation_id IS NOT NULL
GROUP BY source_system, conversation_id
