-- One row for each later text of a message that was already on the bus.
WITH later AS (FROM {readings})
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
    later.serial >> 32 AS batch  -- The ledger entry that brought it. A higher one came later.
FROM later
JOIN events USING (event_id)
WHERE later.is_revision AND later.serial NOT IN (SELECT withdraws FROM later WHERE kind = 'withdrawn')
