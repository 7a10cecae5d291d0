-- What a person saw: prompts and replies on every branch, in thread order.
--
-- Following parents one event at a time would take as many steps as the longest conversation has messages.
-- So events that each follow the one before form a stretch, and the walk from the latest message back to the
-- root goes a stretch at a time.
WITH RECURSIVE
ordered AS MATERIALIZED (
    SELECT
        event_id, parent_event_id, source_system, conversation_id, timestamp_ms,
        is_message AS shown,
        row_number() OVER thread AS place,
        parent_event_id IS DISTINCT FROM lag(event_id) OVER thread OR parent_event_id IS NULL AS breaks,
        count(parent_event_id) OVER (PARTITION BY source_system, conversation_id) = 0 AS unlinked
    FROM events
    WINDOW thread AS (
        PARTITION BY source_system, conversation_id
        ORDER BY
            coalesce(TRY_CAST(json_extract_string(thread_order, '$.after_ms') AS BIGINT), timestamp_ms),
            coalesce(TRY_CAST(json_extract_string(thread_order, '$.steps') AS BIGINT), 0),
            timestamp_ms, line
    )
),
stretched AS MATERIALIZED (
    SELECT
        *,
        last_value(CASE WHEN breaks THEN event_id END IGNORE NULLS) OVER so_far AS stretch,
        count(*) FILTER (shown) OVER so_far AS position
    FROM ordered
    WINDOW so_far AS (PARTITION BY source_system, conversation_id ORDER BY place ROWS UNBOUNDED PRECEDING)
),
joints AS MATERIALIZED (
    SELECT child.stretch, parent.stretch AS parent_stretch, parent.place AS parent_place
    FROM stretched AS child JOIN stretched AS parent ON parent.event_id = child.parent_event_id
    WHERE child.breaks
),
latest_branch (stretch, up_to) AS (
    SELECT last(stretch ORDER BY timestamp_ms, place), last(place ORDER BY timestamp_ms, place)
    FROM stretched WHERE shown GROUP BY source_system, conversation_id
    UNION
    SELECT parent_stretch, parent_place FROM latest_branch JOIN joints USING (stretch)
)
SELECT
    e.source_system,  -- The kind of input.
    e.conversation_id,  -- The conversation.
    coalesce(titles.title, e.title) AS title,  -- The conversation's latest title.
    s.position,  -- Its place in the conversation, from 1. A parent always comes before its children.
    s.unlinked OR coalesce(s.place <= branch.up_to, false) AS on_latest_branch,  -- On the branch that ends in the latest message.
    e.ts,  -- When it was written, in UTC.
    e.day,  -- The UTC day.
    e.role,  -- user or assistant.
    e.readable_content AS content,  -- The text, with citation markers resolved.
    e.model,  -- The model that wrote it.
    e.attachments,  -- Files and images that came with it.
    e.event_id,  -- Its row in events.
    e.parent_event_id  -- The event before it, which may be a tool result or thinking.
FROM events AS e
JOIN stretched AS s ON s.event_id = e.event_id AND s.shown
LEFT JOIN (SELECT stretch, max(up_to) AS up_to FROM latest_branch GROUP BY stretch) AS branch ON branch.stretch = s.stretch
LEFT JOIN titles ON titles.source_system = e.source_system AND titles.conversation_id = e.conversation_id
ORDER BY e.source_system, e.conversation_id, s.position
