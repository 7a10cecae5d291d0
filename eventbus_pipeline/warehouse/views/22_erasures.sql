-- One row for each erasure. It says that something went, and never what.
WITH found AS (
    SELECT TRY_CAST(TRY(decode(content)) AS JSON) AS erasure FROM read_blob({erasures})
)
SELECT
    json_extract_string(erasure, '$.erasure_id') AS erasure_id,  -- The id of the run that made it.
    TRY_CAST(json_extract_string(erasure, '$.erased_at') AS TIMESTAMP) AS erased_at,  -- In UTC.
    json_extract_string(erasure, '$.reason') AS reason,  -- Why, in the words of whoever ordered it.
    json_extract_string(erasure, '$.kind') AS kind,  -- conversation, project, before, secret, secrets, text or from.
    CAST(json_extract(erasure, '$.conversations') AS BIGINT) AS conversations,  -- The conversations that it changed or removed.
    CAST(json_extract(erasure, '$.events') AS BIGINT) AS events,  -- The lines that it changed or removed.
    CAST(json_array_length(erasure, '$.days') AS BIGINT) AS days  -- The day files that it wrote anew.
FROM found
WHERE erasure IS NOT NULL
ORDER BY erased_at
