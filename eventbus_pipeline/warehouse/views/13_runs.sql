-- One row for each run record, failed and killed runs too.
WITH records AS (
    SELECT TRY_CAST(TRY(decode(content)) AS JSON) AS record FROM read_blob({run_records})
)
SELECT
    json_extract_string(record, '$.run_id') AS run_id,  -- Names the run record, and is what waive takes.
    json_extract_string(record, '$.command') AS command,  -- run, verify, rebuild or waive.
    json_extract_string(record, '$.status') AS status,  -- success, empty_success or error.
    TRY_CAST(json_extract_string(record, '$.started_at') AS TIMESTAMP) AS started_at,  -- In UTC.
    TRY_CAST(json_extract_string(record, '$.finished_at') AS TIMESTAMP) AS finished_at,  -- Null if it is running or was killed.
    TRY_CAST(json_extract_string(record, '$.counters.records_seen') AS BIGINT) AS records_seen,  -- The sum of the next four.
    TRY_CAST(json_extract_string(record, '$.counters.admitted') AS BIGINT) AS admitted,  -- New events.
    TRY_CAST(json_extract_string(record, '$.counters.duplicate') AS BIGINT) AS duplicate,  -- Records that were known.
    TRY_CAST(json_extract_string(record, '$.counters.skipped') AS BIGINT) AS skipped,  -- Records that are no events.
    TRY_CAST(json_extract_string(record, '$.counters.rejected') AS BIGINT) AS rejected,  -- Records that stopped the run.
    TRY_CAST(json_extract_string(record, '$.counters.days_written') AS BIGINT) AS days_written,  -- Days that it committed.
    json_extract(record, '$.counters') AS counters,  -- All counters.
    json_transform(json_extract(record, '$.errors'),
        '[{"code": "VARCHAR", "message": "VARCHAR", "remediation": "VARCHAR", "day": "DATE", "source_uri": "VARCHAR", "line": "BIGINT", "source_record_id": "VARCHAR"}]'
    ) AS errors,  -- A list, each with code, message, remediation and place.
    json_transform(json_extract(record, '$.warnings'),
        '[{"code": "VARCHAR", "message": "VARCHAR", "remediation": "VARCHAR", "day": "DATE", "source_uri": "VARCHAR", "line": "BIGINT", "source_record_id": "VARCHAR"}]'
    ) AS warnings  -- A list like errors.
FROM records
WHERE record IS NOT NULL
ORDER BY started_at
