-- One row for each line on the bus. Its id, time, role and content are the line's, and the rest is its best reading.
SELECT
    line.event_id,  -- Stable across runs, and unique on the bus.
    line.timestamp_ms,  -- Milliseconds since the epoch.
    epoch_ms(line.timestamp_ms) AS ts,  -- The same instant, in UTC.
    line.day,  -- The UTC day, which names the day file.
    line.role,  -- user, assistant, system or tool.
    line.content,  -- The text, verbatim.
    meant.conversation_id,  -- The conversation, trace, session or thread. Unique within its source_system.
    line.title,  -- The conversation's title when the event was admitted.
    meant.model,  -- The model that wrote it, where the source says.
    line.source_system,  -- The kind of input.
    line.source_record_id,  -- The upstream id.
    line.source_uri,  -- The retained snapshot, relative to the data folder.
    line.key & 4294967295 AS line,  -- The line in the day file, from 1.
    meant.parent_event_id,  -- The nearest ancestor that is an event.
    meant.content_type,  -- The source's own name for this kind of content.
    meant.hidden,  -- The person neither typed it nor read it as a reply.
    meant.position IS NOT NULL AS is_message,  -- It is a row of messages: a prompt or a reply, and no copy.
    coalesce(later.text, line.readable_content, line.content) AS readable_content,  -- The best text, without the source's markup.
    CAST(meant.tool AS JSON) AS tool,  -- name and call_id of a tool call or result.
    json_extract(meant.details, '$.attachments') AS attachments,  -- Files, images and links that came with it.
    json_extract(meant.details, '$.citations') AS citations,  -- What the citation markers point to.
    CAST(meant.tokens AS JSON) AS tokens,  -- The tokens of one call of a model. Each call is counted on one event only.
    json_extract_string(meant.details, '$.timestamp_source') AS timestamp_source,  -- Set where the time was recovered.
    json_extract(meant.details, '$.thread_order') AS thread_order,  -- Set where an event is dated before an ancestor.
    json_extract(line.details, '$.envelope') AS envelope,  -- A producer's record, normalised.
    json_extract(line.details, '$.extra') AS extra,  -- Fields of an imported line that this release does not know.
    meant.standing,  -- original; copy, if another event is the same record; or withdrawn, if it is no event at all.
    epoch_ms(meant.timestamp_ms) AS written_at,  -- When it was first written. Later in ts, if a copy reached the bus first.
    meant.place,  -- Its place among the originals of its conversation, from 1.
    meant.on_latest_branch,  -- It is on the branch that the person would see. Null unless it is an original.
    meant.agent_id,  -- The sub-agent whose turn it is.
    meant.role AS best_role,  -- The same as role, unless a better reader has corrected it.
    meant.original AS original_event_id  -- Of a copy, the event that counts in its place.
FROM {lines} AS line
LEFT JOIN {meaning} AS meant USING (key)
LEFT JOIN (
    SELECT serial, coalesce(readable_content, content) AS text FROM {readings}
    WHERE content IS NOT NULL
) AS later ON later.serial = meant.text_serial
