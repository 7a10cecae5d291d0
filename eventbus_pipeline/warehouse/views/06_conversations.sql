-- One row for each conversation, trace, session or thread. History that it copied counts where it was first written.
SELECT
    meant.source_system,  -- The kind of input.
    meant.conversation_id,  -- Unique within its source_system.
    any_value(about.title) AS title,  -- The latest title.
    epoch_ms(min(timestamp_ms)) AS started_at,  -- Its first event, in UTC.
    epoch_ms(max(timestamp_ms)) AS ended_at,  -- Its last event, in UTC.
    count(*) AS events,  -- Events of every kind.
    count(position) AS messages,  -- Prompts and replies, on every branch.
    count(position) FILTER (role = 'user') AS user_messages,  -- Prompts.
    count(position) FILTER (role = 'assistant') AS assistant_messages,  -- Replies.
    count(tool) FILTER (role = 'assistant') AS tool_calls,  -- Calls of tools.
    coalesce(list_sort(list(DISTINCT model) FILTER (model IS NOT NULL)), []) AS models,  -- The models that took part.
    any_value(about.project) AS project,  -- The working directory that it began in.
    any_value(about.git_branch) AS git_branch,  -- The branch that was checked out there.
    any_value(about.parent_conversation_id) AS parent_conversation_id  -- The conversation that it was forked from, or that started it.
FROM read_parquet({meaning}, hive_partitioning = false) AS meant
LEFT JOIN read_parquet({conversations}, hive_partitioning = false) AS about USING (conversation)
WHERE standing = 'original' AND meant.conversation_id IS NOT NULL
GROUP BY meant.source_system, meant.conversation_id
