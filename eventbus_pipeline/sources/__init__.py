"""One module for each input format. To add a format, write its module and add it to `FORMATS`."""

from eventbus_pipeline.contract.json_input import as_object
from eventbus_pipeline.sources import (
    chatgpt,
    claude_code,
    claude_export,
    codex,
    event_lines,
    journal_extract,
    producers,
)
from eventbus_pipeline.sources.base import Format

FORMATS: dict[str, Format] = {
    module.FORMAT.name: module.FORMAT
    for module in (event_lines, chatgpt, claude_export, claude_code, codex, producers, journal_extract)
}


def claimed_by(name: str) -> Format | None:
    return next((candidate for candidate in FORMATS.values() if candidate.claims and candidate.claims(name)), None)


def format_of(record: object) -> Format | None:
    fields = as_object(record)
    return next((candidate for candidate in FORMATS.values() if candidate.recognises(fields)), None)
