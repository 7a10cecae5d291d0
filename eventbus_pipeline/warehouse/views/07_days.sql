-- One row for each manifest, as it is on disk now.
WITH manifests AS (
    SELECT parse_filename(filename) AS name, TRY_CAST(TRY(decode(content)) AS JSON) AS manifest FROM read_blob({manifests})
)
SELECT
    TRY_CAST(name[:10] AS DATE) AS day,  -- The UTC day.
    TRY_CAST(json_extract_string(manifest, '$.counts.events_total') AS BIGINT) AS events_total,  -- Null if the manifest is unreadable.
    json_extract(manifest, '$.counts.events_by_role') AS events_by_role,  -- Events for each role.
    TRY_CAST(json_extract_string(manifest, '$.integrity.bytes') AS BIGINT) AS bytes,  -- The size of the day file.
    json_extract_string(manifest, '$.integrity.sha256') AS sha256,  -- The hash of the day file.
    json_extract_string(manifest, '$.daily_path') AS daily_path  -- The day file, relative to the data folder.
FROM manifests
WHERE TRY_CAST(name[:10] AS DATE) IS NOT NULL
ORDER BY day
