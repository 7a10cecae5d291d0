-- One row for each file that a tool's call wrote, made, moved or deleted. Calls that failed are left out.
WITH traffic AS (
    SELECT
        key, conversation, source_system, conversation_id, timestamp_ms, role, text_serial,
        json_extract_string(tool, '$.name') AS tool_name, json_extract_string(tool, '$.call_id') AS call_id, tool
    FROM {meaning} WHERE standing = 'original' AND tool IS NOT NULL
),
named AS (
    SELECT key, NULL AS serial, paths FROM {lines} WHERE paths IS NOT NULL
    UNION ALL
    SELECT NULL, serial, paths FROM {readings} WHERE paths IS NOT NULL
),
calls AS (
    SELECT traffic.*, unnest(paths) AS given
    FROM traffic JOIN named ON coalesce(-text_serial, traffic.key) = coalesce(-serial, named.key)
    WHERE role = 'assistant' AND lower(tool_name) IN (
        -- Claude Code, pi and OpenCode
        'edit', 'multiedit', 'write', 'notebookedit', 'patch',
        -- Codex. Its shells name a path only when they hand a patch to apply_patch.
        'apply_patch', 'shell', 'shell_command', 'local_shell', 'exec', 'exec_command', 'container.exec',
        -- Gemini CLI
        'replace', 'write_file',
        -- GitHub Copilot CLI
        'create', 'insert', 'str_replace', 'str_replace_editor',
        -- GitHub Copilot in VS Code
        'create_file', 'edit_notebook_file', 'insert_edit_into_file', 'multi_replace_string_in_file',
        'replace_string_in_file', 'notebookeditgroup', 'texteditgroup',
        -- Cursor
        'applypatch', 'delete', 'delete_file', 'edit_file', 'edit_file_v2', 'search_replace', 'strreplace',
        -- Cline
        'applieddiff', 'editedexistingfile', 'editor', 'filedeleted', 'insertcontent', 'newfilecreated',
        'replace_in_file', 'searchandreplace', 'write_to_file'
    )
),
failures AS (
    SELECT conversation, call_id FROM traffic WHERE role = 'tool' AND json_extract_string(tool, '$.is_error') = 'true'
)
SELECT
    calls.source_system,  -- The kind of input.
    calls.conversation_id,  -- The conversation.
    line.event_id,  -- The call's row in events.
    epoch_ms(calls.timestamp_ms) AS ts,  -- When it was called, in UTC.
    CASE
        WHEN project IS NULL OR regexp_matches(given, '^([/\\~]|[A-Za-z]:[/\\])') THEN given
        WHEN contains(project, '\') THEN rtrim(project, '\') || '\' || replace(given, '/', '\')
        ELSE array_to_string(string_split(rtrim(project, '/'), '/')[:-1 - length(regexp_extract(given, '^(\.\./)*')) // 3], '/')
            || '/' || regexp_replace(given, '^(\.\./)*', '')
    END AS path,  -- Absolute, unless the log names no working directory.
    tool_name  -- The tool.
FROM calls
ANTI JOIN failures ON failures.conversation = calls.conversation AND failures.call_id = calls.call_id
JOIN {lines} AS line ON line.key = calls.key
LEFT JOIN {conversations} AS about ON about.conversation = calls.conversation
