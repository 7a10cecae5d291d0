"""One module or package for each input format. To add a format, write its module and add it to `FORMATS`."""

from eventbus_pipeline.contract.json_input import as_object
from eventbus_pipeline.sources import (
    chatgpt,
    claude_code,
    claude_export,
    codex,
    copilot_cli,
    deepseek,
    event_lines,
    gemini_cli,
    journal_extract,
    opencode,
    otel,
    pi,
    producers,
)
from eventbus_pipeline.sources.base import Format, Store

FORMATS: dict[str, Format] = {
    found.name: found
    for found in (
        event_lines.FORMAT,
        chatgpt.FORMAT,
        claude_export.FORMAT,
        deepseek.FORMAT,
        *claude_code.FORMATS,
        *codex.FORMATS,
        *gemini_cli.FORMATS,
        otel.FORMAT,
        pi.FORMAT,
        *copilot_cli.FORMATS,
        opencode.FORMAT,
        producers.FORMAT,
        journal_extract.FORMAT,
    )
}
"""No record of a tool is recognised by two of them, so their order does not matter."""

HOMES = tuple(found.home for found in FORMATS.values() if found.home)
_STORES = tuple(found.store for found in FORMATS.values() if found.store)


def store_at(name: str) -> Store | None:
    return next((store for store in _STORES if store.claims(name)), None)


def claimed_by(name: str) -> Format | None:
    return next((candidate for candidate in FORMATS.values() if candidate.claims and candidate.claims(name)), None)


def format_of(record: object) -> Format | None:
    fields = as_object(record)
    return next((candidate for candidate in FORMATS.values() if candidate.recognises(fields)), None)
