"""Tells a file's framing and format from its content."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.json_input import ANY, MalformedError, check_depth, decode, mend_surrogates
from eventbus_pipeline.intake.debris import salvage
from eventbus_pipeline.intake.split import LINES, VALUES, split, too_large
from eventbus_pipeline.ledger.entry import Rules
from eventbus_pipeline.sources import format_of
from eventbus_pipeline.sources.base import Format

_HEAD_BYTES = 1 << 20
_NAMED_AS_LINES = re.compile(r"\.(jsonl|ndjson)\b", re.IGNORECASE)
_OBJECT_A_LINE = re.compile(rb"\{[^\n]*\}[ \t\r]*\n\s*\{")
_NO_LINE_OF_ITS_OWN = re.compile(rb'\[|\{\s*(\n|"(conversations|events|messages)"\s*:\s*\[)')
_OF_THE_COLLECTOR = re.compile(rb'\{"resource(Spans|Logs|Metrics)":[^\n]*\Z')
"""OpenTelemetry's Collector names its lines `.json`, and the first may be longer than the head, or half written."""
_KNOWN_STARTS = {
    b"<": "an HTML or XML page, not JSON: probably the error or sign-in page of a download link that has expired",
    b"{\\rtf": "rich text (RTF), not plain JSON",
    b"%PDF": "a PDF, not JSON",
    b"\0\0\0\0": "filled with zero bytes, as a download is that never finished",
}


def framing_of(head: bytes, name: str) -> str:
    head = head.replace(b"\0", b"").lstrip()
    if b"\n" not in head and b"}\r" in head:
        return VALUES  # lines that end in CR alone are values with blanks between them
    if _OF_THE_COLLECTOR.match(head):
        return LINES
    if _OBJECT_A_LINE.match(head) and not head.partition(b"\n")[0].count(b'"conversations":'):
        return LINES
    return LINES if _NAMED_AS_LINES.search(name) and not _NO_LINE_OF_ITS_OWN.match(head) else VALUES


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def recognise(path: Path, framing: str, rules: Rules) -> Format | None:
    """The format of the first record that has one. None for a list without records. Raises `EventBusError`."""
    head = head_of(path).lstrip()
    if framing == LINES:  # a crash can leave NUL bytes before a log's first record
        head = head.lstrip(b"\0\r\n") or head
    for start, cause in _KNOWN_STARTS.items():
        if head.startswith(start):
            raise EventBusError(Fault(Code.UNRECOGNIZED_INPUT, f"The file is {cause}.", "Download the export again."))
    if not head:
        raise EventBusError(Fault(Code.UNRECOGNIZED_INPUT, "The file is empty.", "Download or copy it again."))
    if framing == VALUES and head[:1] not in b"[{":
        raise EventBusError(Fault(Code.UNRECOGNIZED_INPUT, "The file is neither JSON, JSONL nor a zip."))
    records, first_fault = 0, None
    with path.open("rb") as file:
        for extent in split(file, framing, rules.max_record_bytes):
            records += 1
            try:
                if extent.size > rules.max_record_bytes:
                    raise EventBusError(too_large(rules.max_record_bytes, extent.line))
                data = os.pread(file.fileno(), extent.size, extent.offset)
                if found := format_of(_loosely(data, framing, extent.line, rules)):
                    return found
            except EventBusError as error:
                first_fault = first_fault or error
    if records:
        raise first_fault or EventBusError(Fault(Code.UNRECOGNIZED_INPUT, "The JSON is of no known format."))
    return None


def _loosely(data: bytes, framing: str, line: int, rules: Rules) -> object:
    """Decode even what the parser will reject, so that it gets to say why."""
    check_depth(data, rules.max_json_depth)
    try:
        return decode(data, ANY)[0]
    except MalformedError as error:
        code, within = (Code.MALFORMED_JSONL, 0) if framing == LINES else (Code.MALFORMED_INPUT, error.line)
        fault = Fault(code, str(error), line=line + within)
    with suppress(ValueError):
        return _mended(json.loads(data.decode(errors="replace"), strict=False))
    for record in salvage(data, lambda record: format_of(_mended(record)) is not None)[0] if framing == LINES else ():
        value = _mended(json.loads(record.decode(errors="replace")))
        if (found := format_of(value)) and found.is_log:
            return value
    raise EventBusError(fault)


def _mended(value: object) -> object:
    """A format may write a value out to recognise it, which a lone surrogate does not allow."""
    return json.loads(mend_surrogates(json.dumps(value, ensure_ascii=False))[0])
