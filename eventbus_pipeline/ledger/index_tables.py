"""The tables of the ledger's index, and what each entry adds to them."""

import sqlite3

from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.ledger.entry import Entry, Slice

VERSION = 2
SCHEMA = f"""
BEGIN;
CREATE TABLE entries (
    number INTEGER PRIMARY KEY, sha256, run_id, journal_through, has_batch, has_readings, starts_over, has_claims,
    earliest_ms, max_record_bytes, max_json_depth);
CREATE TABLE slices (day, entry, sha256, slice);
CREATE TABLE days (day PRIMARY KEY, bytes, events, given_up_at) WITHOUT ROWID;
CREATE TABLE snapshots (
    sha256 UNIQUE, head, name, uri, base, continues, readers, unknown_types, waived_in, run_id, snapshot);
CREATE TABLE erasures (entry INTEGER PRIMARY KEY, erasure);
CREATE TABLE claims (holder, conversation, PRIMARY KEY (holder, conversation)) WITHOUT ROWID;
CREATE TABLE names (holder PRIMARY KEY, names) WITHOUT ROWID;
CREATE TABLE runs (run_id PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE last_seen (signatures, is_suspect);
INSERT INTO last_seen VALUES ('', 1);
CREATE INDEX resets ON entries (number) WHERE starts_over;
CREATE INDEX with_claims ON entries (number) WHERE has_claims;
CREATE INDEX by_day ON slices (day);
CREATE INDEX by_head ON snapshots (head);
CREATE INDEX by_name ON snapshots (name) WHERE uri IS NOT NULL;
CREATE INDEX with_waived ON snapshots (waived_in) WHERE waived_in IS NOT NULL;
CREATE INDEX by_start ON snapshots (continues);
CREATE INDEX by_readers ON snapshots (readers) WHERE uri IS NOT NULL;
CREATE INDEX by_uri ON snapshots (uri);
CREATE INDEX with_unknown ON snapshots (sha256) WHERE unknown_types IS NOT NULL;
PRAGMA user_version = {VERSION};
COMMIT;
"""


def index_entry(connection: sqlite3.Connection, entry: Entry, sha256: str) -> None:
    rules, has_readings = entry.rules, bool(entry.readings) or entry.is_v1
    connection.execute(
        "INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        [
            *(entry.number, sha256, entry.run_id, entry.journal_through, bool(entry.slices) or has_readings),
            *(has_readings, entry.starts_over, bool(entry.claims)),
            *(rules.earliest_ms, rules.max_record_bytes, rules.max_json_depth),
        ],
    )
    connection.executemany("INSERT OR IGNORE INTO runs VALUES (?)", [[run] for run in (entry.run_id, *entry.recovers)])
    for piece in entry.given_up:
        connection.execute("DELETE FROM slices WHERE (day, entry, sha256) = (?, ?, ?)", _slice_row(piece)[:3])
        sql = "UPDATE days SET bytes = bytes - ?, events = events - ?, given_up_at = ? WHERE day = ?"
        connection.execute(sql, [piece.bytes, piece.events, entry.number, piece.day])
    for holder, conversations in entry.claims.items():
        connection.executemany("INSERT OR IGNORE INTO claims VALUES (?, ?)", [(holder, key) for key in conversations])
    for holder, names in entry.names.items():
        connection.execute("INSERT OR REPLACE INTO names VALUES (?, ?)", [holder, json_text(names)])
    if entry.erasure:
        connection.execute("INSERT INTO erasures VALUES (?, ?)", [entry.number, json_text(entry.erasure)])
        connection.executemany(
            "INSERT INTO days VALUES (?1, 0, 0, ?2) ON CONFLICT (day) DO UPDATE SET given_up_at = ?2",
            [(changed.day, entry.number) for changed in entry.erasure.days],
        )
    if entry.starts_over:
        connection.execute("UPDATE snapshots SET readers = json_object(json_extract(snapshot, '$.format'), 0)")
    connection.executemany("INSERT INTO slices VALUES (?, ?, ?, ?)", map(_slice_row, entry.slices))
    connection.executemany(
        """INSERT INTO days VALUES (?, ?, ?, 0)
        ON CONFLICT (day) DO UPDATE SET bytes = bytes + excluded.bytes, events = events + excluded.events""",
        [(piece.day, piece.bytes, piece.events) for piece in entry.slices],
    )
    connection.executemany(
        """INSERT INTO snapshots VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (sha256) DO UPDATE SET
        uri = excluded.uri, base = excluded.base, continues = excluded.continues, readers = excluded.readers,
        unknown_types = excluded.unknown_types, waived_in = excluded.waived_in, snapshot = excluded.snapshot""",
        [
            (
                *(s.sha256, s.head, s.name, s.uri, s.base, s.continues, json_text(s.readers or {s.format: 1})),
                *(
                    json_text(s.unknown_types) if s.unknown_types else None,
                    entry.number if s.skipped.get("waived") else None,
                ),
                *(entry.run_id, json_text(s)),
            )
            for s in entry.snapshots
        ],
    )


def _slice_row(piece: Slice) -> tuple[str, int, str, str]:
    return piece.day, piece.entry, piece.sha256, json_text(piece)
