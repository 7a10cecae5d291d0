-- One row for each conversation, trace, session or thread. History that it copied counts where it was first written.
WITH counted AS (
    SELECT
        conversation, source_system, conversation_id,
        min(timestamp_ms) AS first_ms, max(timestamp_ms) AS last_ms, count(*) AS events, count(position) AS messages,
        count(position) FILTER (role = 'user') AS user_messages,
        count(position) FILTER (role = 'assistant') AS assistant_messages,
        count(tool) FILTER (role = 'assistant') AS tool_calls,
        coalesce(list_sort(list(DISTINCT model) FILTER (model IS NOT NULL)), []) AS models
    FROM {meaning}
    WHERE standing = 'original' AND conversation_id IS NOT NULL
    GROUP BY ALL
),
-- It is grouped by what it is joined on, so that DuckDB skips it in a query that does not need it.
costs AS (
    SELECT
        source_system, conversation_id, CAST(sum(CAST(cost_usd AS DECIMAL(18, 12))) AS DOUBLE) AS cost_usd,
        sum(unpriced_tokens) AS unpriced_tokens
    FROM model_requests
    GROUP BY source_system, conversation_id
)
SELECT
    counted.source_system,  -- The kind of input.
    counted.conversation_id,  -- Unique within its source_system.
    about.title,  -- The latest title.
    epoch_ms(first_ms) AS started_at,  -- Its first event, in UTC.
    epoch_ms(last_ms) AS ended_at,  -- Its last event, in UTC.
    events,  -- Events of every kind.
    messages,  -- Prompts and replies, on every branch.
    user_messages,  -- Prompts.
    assistant_messages,  -- Replies.
    tool_calls,  -- Calls of tools.
    models,  -- The models that took part.
    about.project,  -- The working directory that it began in.
    about.git_branch,  -- The branch that was checked out there.
    about.parent_conversation_id,  -- The conversation that it was forked from, or that started it.
    about.first_prompt,  -- The first thing that the person typed in it.
    cost_usd,  -- In US dollars at list prices, which is not a bill. Null if no request has a known price.
    unpriced_tokens,  -- The tokens that cost_usd leaves out, because their price is unknown. Null where the source has no counts.
    projects.project_name,  -- The same for all checkouts, sub-folders and worktrees of a repository.
    if(held.conversation IS NULL, (SELECT owner FROM {holders} WHERE conversation IS NULL), held.owner) AS owner,  -- Whose it is. If several hold it, the first by name.
    if(held.conversation IS NULL, (SELECT machine FROM {holders} WHERE conversation IS NULL), held.machine) AS machine  -- The computer that it came from.
FROM counted
LEFT JOIN {conversations} AS about ON about.conversation = counted.conversation
LEFT JOIN {projects} AS projects ON projects.project = about.project
LEFT JOIN costs ON costs.source_system = counted.source_system AND costs.conversation_id = counted.conversation_id
LEFT JOIN {holders} AS held ON held.conversation = counted.conversation
