-- One row for each later reading that holds: of an event, where it differs from the line, or of a conversation.
WITH later AS NOT MATERIALIZED (FROM {readings}),
lines AS NOT MATERIALIZED (FROM {lines}),
holding AS (
    SELECT * FROM later WHERE kind <> 'withdrawn' AND serial NOT IN (SELECT withdraws FROM later WHERE kind = 'withdrawn')
),
compared AS (
    SELECT
        holding.event_id, holding.reading, why, holding.source_uri, holding.serial, holding.content,
        CASE kind
            WHEN 'note' THEN list_filter(
                json_keys(holding.reading),
                lambda name: name NOT IN ('source_system', 'conversation_id', 'at_ms', 'step', 'record_id', 'title_rank')
            )
            ELSE CASE WHEN holding.content <> lines.content THEN ['content'] ELSE [] END
            || CASE WHEN coalesce(holding.readable_content, holding.content) <> coalesce(lines.readable_content, lines.content)
                THEN ['readable_content'] ELSE [] END
            || list_filter(
                ['timestamp_ms', 'role', 'conversation_id', 'parent_event_id', 'model', 'content_type', 'hidden', 'tool',
                    'attachments', 'citations', 'tokens', 'timestamp_source', 'thread_order', 'facts'],
                lambda name: json_extract(holding.reading, name) IS DISTINCT FROM json_extract(lines.reading, name)
            )
        END AS differs
    FROM holding LEFT JOIN lines USING (event_id)
    UNION ALL
    SELECT event_id, any_value(lines.reading), 'no_event', any_value(lines.source_uri), max(serial), NULL, ['standing']
    FROM later JOIN lines USING (event_id)
    WHERE kind = 'withdrawn' AND event_id NOT IN (SELECT event_id FROM holding WHERE kind = 'event')
    GROUP BY event_id
    HAVING min(withdraws) = 0
)
SELECT
    event_id,  -- The event's row in events. Null for a reading of a conversation, such as its title.
    json_extract_string(reading, '$.source_system') AS source_system,  -- The kind of input.
    json_extract_string(reading, '$.conversation_id') AS conversation_id,  -- The conversation, by this reading.
    differs,  -- The names of the fields that differ from the event's line, or that it gives for the conversation.
    why,  -- better_reader, no_event, other_text, seen_again (in another file) or about_conversation.
    json_merge_patch(reading, '{"text": null, "words": null, "serial": null, "has_line_text": null}') AS reading,  -- All its fields but the text.
    content,  -- Its text, unless that is the line's.
    source_uri,  -- The retained snapshot that it was read from.
    serial >> 32 AS batch  -- The ledger entry that brought it. A higher one came later.
FROM compared
