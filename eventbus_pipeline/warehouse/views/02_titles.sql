-- The latest title of each conversation that has one.
SELECT
    source_system,  -- The kind of input.
    conversation_id,  -- The conversation.
    last(title ORDER BY updated_ms NULLS FIRST, batch, position) AS title  -- From the export in which it was updated last.
FROM read_parquet({titles}, hive_partitioning = false)
GROUP BY source_system, conversation_id
