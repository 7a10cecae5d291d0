-- The latest title of each conversation that has one.
SELECT
    source_system,  -- The kind of input.
    conversation_id,  -- The conversation.
    title  -- One that the person chose comes before one that the tool made up.
FROM {conversations}
WHERE title IS NOT NULL AND conversation_id IS NOT NULL
