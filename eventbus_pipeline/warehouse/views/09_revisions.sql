-- One row for each later text of a message that was already on the bus.
SELECT
    event_id,  -- The message's row in events.
    events.source_system,  -- The kind of input.
    events.conversation_id,  -- The conversation.
    events.ts,  -- The message's time, in UTC.
    events.day,  -- Its UTC day.
    events.role,  -- Its role.
    events.content AS bus_content,  -- The first text, which the bus holds.
    later.content AS revised_content,  -- The text that came later.
    later.source_uri AS revised_source_uri,  -- The retained snapshot that has the later text.
    later.batch  -- The ledger entry that brought it. A higher one came later.
FROM read_parquet({revisions}, hive_partitioning = false) AS later
LEFT JOIN events USING (event_id)
