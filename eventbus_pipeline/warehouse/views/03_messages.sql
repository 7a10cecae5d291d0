-- What a person typed, or read as a reply: each once, on every branch, in thread order.
SELECT
    meant.source_system,  -- The kind of input.
    meant.conversation_id,  -- The conversation in which it was first written.
    about.title,  -- The conversation's latest title.
    meant.position,  -- Its place in the conversation, from 1. A parent always comes before its children.
    meant.on_latest_branch,  -- It is on the branch that the person would see on opening the conversation.
    epoch_ms(meant.timestamp_ms) AS ts,  -- When it was written, in UTC.
    CAST(epoch_ms(meant.timestamp_ms) AS DATE) AS day,  -- The UTC day.
    meant.role,  -- user or assistant.
    coalesce(later.text, line.readable_content, line.content) AS content,  -- The text, without the source's markup.
    meant.model,  -- The model that wrote it.
    json_extract(meant.details, '$.attachments') AS attachments,  -- Files and images that came with it.
    line.event_id,  -- Its row in events.
    meant.parent_event_id  -- The event before it, which may be a tool result or thinking.
FROM {lines} AS line
JOIN {meaning} AS meant USING (key)
LEFT JOIN (
    -- Sorting the messages by this number takes half as long as by the two texts.
    SELECT conversation, title, row_number() OVER (ORDER BY source_system, conversation_id) AS number
    FROM {conversations}
) AS about ON about.conversation = meant.conversation
LEFT JOIN (
    SELECT serial, coalesce(readable_content, content) AS text FROM {readings}
    WHERE content IS NOT NULL
) AS later ON later.serial = meant.text_serial
WHERE meant.position IS NOT NULL
ORDER BY about.number, meant.position
