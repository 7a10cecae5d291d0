-- One row for each line on the bus.
SELECT
    event_id,  -- Stable across runs, and unique on the bus.
    timestamp_ms,  -- Milliseconds since the epoch.
    epoch_ms(timestamp_ms) AS ts,  -- The same instant, in UTC.
    day,  -- The UTC day, which names the day file.
    role,  -- user, assistant, system or tool.
    content,  -- The text, verbatim.
    conversation_id,  -- The conversation, trace, session or thread. Unique within its source_system.
    title,  -- The conversation's title when the event was admitted.
    model,  -- The model that wrote it, where the source says.
    source_system,  -- The kind of input.
    source_record_id,  -- The upstream id.
    source_uri,  -- The retained snapshot, relative to the data folder.
    line,  -- The line in the day file, from 1.
    parent_event_id,  -- The nearest ancestor that is an event.
    content_type,  -- The source's own name for this kind of content.
    hidden,  -- The source did not show it to the user.
    is_message,  -- A prompt or a reply that a person saw: no thinking, tool traffic or telemetry.
    coalesce(readable_content, content) AS readable_content,  -- The text with citation markers resolved.
    json_extract(details, '$.tool') AS tool,  -- name and call_id of a tool call or result.
    json_extract(details, '$.attachments') AS attachments,  -- Files, images and links that came with it.
    json_extract(details, '$.citations') AS citations,  -- What the citation markers point to.
    json_extract(details, '$.tokens') AS tokens,  -- Token counts, each counted on one event only.
    json_extract_string(details, '$.timestamp_source') AS timestamp_source,  -- Set where the time was recovered.
    json_extract(details, '$.thread_order') AS thread_order,  -- Set where an event is dated before an ancestor.
    json_extract(details, '$.envelope') AS envelope,  -- A producer's record, normalised.
    json_extract(details, '$.extra') AS extra  -- Fields of an imported line that this release does not know.
FROM read_parquet({events}, hive_partitioning = false)
