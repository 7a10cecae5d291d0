"""The checks on one day, as it is on disk. Dagster's asset checks, `verify`, `smoke` and the reader all use these."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from enum import StrEnum
from typing import BinaryIO

import msgspec

from eventbus_pipeline.contract.errors import Code, Fault, unknown_version
from eventbus_pipeline.contract.json_input import as_object
from eventbus_pipeline.contract.times import DAY_MS, Window, start_ms
from eventbus_pipeline.contract.wire import EVENT_VERSION, MANIFEST_VERSION, Manifest, Required
from eventbus_pipeline.storage.folder import DataFolder, daily_path, manifest_path


class Check(StrEnum):
    DAY_FILE_PRESENT = "day_file_is_present"
    MANIFEST_PRESENT = "manifest_is_present"
    VALID_JSONL = "lines_are_valid_json"
    REQUIRED_FIELDS = "required_fields_are_present"
    UNIQUE_IDS = "event_ids_are_unique"
    TIMESTAMPS = "timestamps_are_in_range_and_on_their_day"
    MANIFEST_MATCHES = "counts_and_hash_match_manifest"
    ONLY_APPENDED = "history_is_only_appended"


_CODES = {
    Check.DAY_FILE_PRESENT: Code.MISSING_DAILY_FILE,
    Check.MANIFEST_PRESENT: Code.MISSING_MANIFEST,
    Check.VALID_JSONL: Code.MALFORMED_JSONL,
    Check.REQUIRED_FIELDS: Code.SCHEMA_VIOLATION,
    Check.UNIQUE_IDS: Code.DUPLICATE_EVENT_ID,
    Check.TIMESTAMPS: Code.TIMESTAMP_OUT_OF_RANGE,
    Check.MANIFEST_MATCHES: Code.MANIFEST_MISMATCH,
    Check.ONLY_APPENDED: Code.MANIFEST_MISMATCH,
}
_QUOTE = ord('"')
OF_THE_MANIFEST = (Check.MANIFEST_PRESENT, Check.MANIFEST_MATCHES)


class _WithoutText(Required, gc=False):
    """Making a string of the content would take most of a check's time."""

    content: msgspec.Raw  # type: ignore[assignment]


class _IdAndRole(msgspec.Struct, gc=False):
    event_id: str
    role: str


_REQUIRED, _WITHOUT_TEXT = msgspec.json.Decoder(Required), msgspec.json.Decoder(_WithoutText)
_ID_AND_ROLE = msgspec.json.Decoder(_IdAndRole)


def fault(check: Check, day: str, message: str, line: int | None = None) -> Fault:
    path = manifest_path(day) if check in OF_THE_MANIFEST else daily_path(day)
    return Fault(_CODES[check], message, f"Run `eventbus rebuild {day}`.", day, path, line, check=check)


def _version_fault(found: object, known: str, like: Fault) -> Fault:
    newer = unknown_version(found, known, "")
    return replace(like, code=newer.code, message=newer.message, remediation=newer.remediation)


def load_manifest(folder: DataFolder, day: str) -> Manifest | Fault:
    try:
        document = as_object(msgspec.json.decode(folder.manifest(day).read_bytes()))
        for name, known in (("schema_version", MANIFEST_VERSION), ("bus_schema_version", EVENT_VERSION)):
            if document.get(name, known) != known:
                return _version_fault(document[name], known, fault(Check.MANIFEST_MATCHES, day, ""))
        return msgspec.convert(document, Manifest)
    except FileNotFoundError:
        return fault(Check.MANIFEST_PRESENT, day, "The manifest is missing.")
    except (ValueError, RecursionError) as error:
        return fault(Check.MANIFEST_MATCHES, day, f"The manifest cannot be read: {error}.")


def lines_of(file: BinaryIO, size: int) -> Iterator[bytes]:
    """The lines in the first `size` bytes."""
    file.seek(0)
    while size > 0 and (line := file.readline(size)):
        size -= len(line)
        yield line


class LineChecks:
    """The checks on a day's lines, which are given in their order. It counts the readable ones into `roles`."""

    def __init__(self, day: str, window: Window) -> None:
        self._day, self._window, self._seen = day, window, dict[str, int]()
        self.roles, self.faults, self.lines = Counter[str](), list[Fault](), 0

    def add(self, lines: Iterable[bytes]) -> None:
        self.faults += self._faults_in(lines)

    def add_sound(self, data: bytes) -> None:
        """Lines that have passed before. Later ones must not have their ids."""
        events = _ID_AND_ROLE.decode_lines(data)
        self._seen.update({event.event_id: number for number, event in enumerate(events, self.lines + 1)})
        self.roles.update([event.role for event in events])
        self.lines += len(events)

    def _faults_in(self, lines: Iterable[bytes]) -> Iterator[Fault]:
        day, window, seen, roles, start = self._day, self._window, self._seen, self.roles, start_ms(self._day)
        earliest, latest = max(start, window.earliest_ms), min(start + DAY_MS - 1, window.latest_ms)
        for number, line in enumerate(lines, self.lines + 1):
            self.lines = number
            if not line.endswith(b"\n"):
                yield fault(Check.VALID_JSONL, day, "The last line has no end: the file was cut off.", number)
            try:
                line.decode()  # the fields that the decoder skips must be UTF-8 too
                event = _WITHOUT_TEXT.decode(line)
                if memoryview(event.content)[0] != _QUOTE:
                    _REQUIRED.decode(line)  # it says what is wrong
            except (ValueError, RecursionError) as error:
                yield _unreadable(line, error, day, number)
                continue
            roles[event.role] += 1
            if (first := seen.setdefault(event.event_id, number)) != number:
                yield fault(Check.UNIQUE_IDS, day, f"The id {event.event_id} is on line {first} too.", number)
            if not earliest <= event.timestamp_ms <= latest:
                cause = window.objection(event.timestamp_ms) or f"The time {event.timestamp_ms} is not on this UTC day."
                yield fault(Check.TIMESTAMPS, day, cause, number)


def _unreadable(line: bytes, error: Exception, day: str, number: int) -> Fault:
    try:
        version = as_object(msgspec.json.decode(line.decode())).get("schema_version", EVENT_VERSION)
    except (ValueError, RecursionError) as cause:
        what = "The line is blank" if line.isspace() else f"The line is not valid JSON in UTF-8 ({cause})"
        return fault(Check.VALID_JSONL, day, f"{what}.", number)
    found = fault(Check.REQUIRED_FIELDS, day, f"The line is no event: {error}.", number)
    return found if version == EVENT_VERSION else _version_fault(version, EVENT_VERSION, found)


def manifest_faults(manifest: Manifest, day: str, roles: Counter[str], sha256: str, size: int) -> list[Fault]:
    relative = daily_path(day)
    comparisons = {
        "day": (manifest.day, day),
        "daily_path": (manifest.daily_path.replace("\\", "/")[-len(relative) :], relative),
        "events_total": (manifest.counts.events_total, roles.total()),
        "events_by_role": ({role: n for role, n in manifest.counts.events_by_role.items() if n}, dict(roles)),
        "bytes": (manifest.integrity.bytes, size),
        "sha256": (manifest.integrity.sha256.lower(), sha256),
    }
    differences = [f"{name} is {said}, not {found}" for name, (said, found) in comparisons.items() if said != found]
    message = f"The manifest does not match the day file: its {'; '.join(differences)}."
    return [fault(Check.MANIFEST_MATCHES, day, message)] if differences else []
