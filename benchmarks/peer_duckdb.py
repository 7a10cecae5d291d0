"""DuckDB's bare load: `python peer_duckdb.py EXPORT DATABASE`. One table of messages, and nothing else."""

import sys

import duckdb

MESSAGE = "STRUCT(id TEXT, create_time DOUBLE, author STRUCT(role TEXT), content STRUCT(parts TEXT[], text TEXT))"
LOAD = f"""
CREATE TABLE messages AS
SELECT conversation_id, title, node.message.id, node.message.create_time, node.message.author.role,
    coalesce(node.message.content.text, array_to_string(node.message.content.parts, chr(10))) AS content
FROM (
    SELECT id AS conversation_id, title, unnest(map_values(mapping)) AS node
    FROM read_json(?, format = 'array', columns = {{
        id: 'TEXT', title: 'TEXT', mapping: 'MAP(TEXT, STRUCT(message {MESSAGE}))'
    }})
)
WHERE node.message.create_time IS NOT NULL
"""

if __name__ == "__main__":
    with duckdb.connect(sys.argv[2]) as connection:
        connection.execute(LOAD, [sys.argv[1]])
