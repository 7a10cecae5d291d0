-- One row for each git commit that a tool's result reports as made.
WITH reported AS (
    SELECT key, NULL AS serial, unnest(commits) AS text FROM {lines} WHERE commits IS NOT NULL
    UNION ALL
    SELECT NULL, serial, unnest(commits) FROM {readings} WHERE commits IS NOT NULL
)
SELECT
    meant.source_system,  -- The kind of input.
    meant.conversation_id,  -- The conversation.
    line.event_id,  -- The result's row in events.
    epoch_ms(meant.timestamp_ms) AS ts,  -- When the result came, in UTC.
    split_part(text, ' ', 1) AS hash,  -- As git printed it, which is mostly the first seven digits.
    text[strpos(text, ' ') + 1:] AS subject  -- The first line of its message.
FROM {meaning} AS meant
JOIN reported ON coalesce(-text_serial, meant.key) = coalesce(-serial, reported.key)
JOIN {lines} AS line ON line.key = meant.key
WHERE standing = 'original' AND meant.role = 'tool'
QUALIFY row_number() OVER (PARTITION BY meant.conversation, hash ORDER BY place) = 1
