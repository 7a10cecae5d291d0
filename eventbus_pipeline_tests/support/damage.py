"""Ways to damage one day of the sample, each with the check that must catch it, its code and its line."""

import json
from typing import NamedTuple

DAY = "2025-03-05"


class Damage(NamedTuple):
    do: object
    check: str
    code: str
    line: int | None = None


def edit_lines(change, reseal=False):
    def do(bus):
        path = bus.day_file(DAY)
        path.write_bytes(b"".join(change(path.read_bytes().splitlines(keepends=True))))
        if reseal:
            bus.reseal(DAY)

    return do


def edit_event(reseal=True, **fields):
    return edit_lines(lambda rows: [json.dumps(json.loads(rows[0]) | fields).encode() + b"\n", *rows[1:]], reseal)


def edit_manifest(**fields):
    return lambda bus: bus.manifest(DAY).write_text(json.dumps(json.loads(bus.manifest(DAY).read_text()) | fields))


_JSON, _TIMES = "lines_are_valid_json", "timestamps_are_in_range_and_on_their_day"
_MATCH, _HISTORY = "counts_and_hash_match_manifest", "history_is_only_appended"

THE_CONTRACTS_FIVE = {
    "file deleted": Damage(lambda bus: bus.day_file(DAY).unlink(), "day_file_is_present", "MISSING_DAILY_FILE"),
    "line garbled": Damage(edit_lines(lambda rows: [rows[0], b"{oops\n", *rows[2:]]), _JSON, "MALFORMED_JSONL", 2),
    "line doubled": Damage(
        edit_lines(lambda rows: [*rows, rows[0]], True), "event_ids_are_unique", "DUPLICATE_EVENT_ID", 7
    ),
    "time negative": Damage(edit_event(timestamp_ms=-5), _TIMES, "TIMESTAMP_OUT_OF_RANGE", 1),
    "text edited": Damage(edit_event(reseal=False, content="edited"), _MATCH, "MANIFEST_MISMATCH"),
}
SEEN_BY_ANY_CONSUMER = THE_CONTRACTS_FIVE | {
    "blank line": Damage(edit_lines(lambda rows: [rows[0], b"\n", *rows[1:]]), _JSON, "MALFORMED_JSONL", 2),
    "cut off": Damage(edit_lines(lambda rows: [*rows[:-1], rows[-1][:-1]]), _JSON, "MALFORMED_JSONL", 6),
    "not UTF-8": Damage(
        edit_lines(lambda rows: [rows[0][:-2] + b',"x":"\xe9"}\n', *rows[1:]]), _JSON, "MALFORMED_JSONL", 1
    ),
    "two on a line": Damage(edit_lines(lambda rows: [rows[0][:-1], *rows[1:]]), _JSON, "MALFORMED_JSONL", 1),
    "role unknown": Damage(edit_event(role="robot"), "required_fields_are_present", "SCHEMA_VIOLATION", 1),
    "content no text": Damage(edit_event(content=["a"]), "required_fields_are_present", "SCHEMA_VIOLATION", 1),
    "time on another day": Damage(edit_event(timestamp_ms=1_740_000_000_000), _TIMES, "TIMESTAMP_OUT_OF_RANGE", 1),
    "last line dropped": Damage(edit_lines(lambda rows: rows[:-1]), _MATCH, "MANIFEST_MISMATCH"),
    "count wrong": Damage(edit_manifest(counts={"events_total": 1, "events_by_role": {}}), _MATCH, "MANIFEST_MISMATCH"),
    "manifest of another day": Damage(edit_manifest(day="2025-03-04"), _MATCH, "MANIFEST_MISMATCH"),
    "manifest garbled": Damage(lambda bus: bus.manifest(DAY).write_text("{"), _MATCH, "MANIFEST_MISMATCH"),
}
FORGERIES = {
    "text forged": Damage(edit_event(content="forged"), _HISTORY, "MANIFEST_MISMATCH"),
    "lines swapped": Damage(edit_lines(lambda rows: rows[::-1], True), _HISTORY, "MANIFEST_MISMATCH"),
    "emptied": Damage(edit_lines(lambda rows: [], True), _HISTORY, "MANIFEST_MISMATCH"),
}
