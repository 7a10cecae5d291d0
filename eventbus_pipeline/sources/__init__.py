"""One module or package for each input format. To add a format, write its module and add it to `FORMATS`."""

from pathlib import Path

from eventbus_pipeline.contract.json_input import as_object
from eventbus_pipeline.sources import (
    chatgpt,
    claude_code,
    claude_export,
    cline,
    codex,
    copilot_cli,
    cursor,
    deepseek,
    event_lines,
    folder_notes,
    gemini_cli,
    journal_extract,
    opencode,
    otel,
    pi,
    producers,
    vscode_copilot,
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
        *opencode.FORMATS,
        vscode_copilot.FORMAT,
        *cursor.FORMATS,
        *cline.FORMATS,
        folder_notes.FORMAT,
        producers.FORMAT,
        journal_extract.FORMAT,
    )
}
"""No record of a tool is recognised by two of them, so their order does not matter."""

_HEAD_BYTES = 512
HOMES = tuple(found.home for found in FORMATS.values() if found.home)
_STORES = tuple(found.store for found in FORMATS.values() if found.store)


def store_at(name: str) -> Store | None:
    return next((store for store in _STORES if store.claims(name)), None)


def store_in(path: Path) -> Store | None:
    """For a file that no store claims by its name."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:  # whoever reads it next says why
        return None
    return next((store for store in _STORES if store.recognises and store.recognises(path, head)), None)


def claimed_by(name: str) -> Format | None:
    return next((candidate for candidate in FORMATS.values() if candidate.claims and candidate.claims(name)), None)


def format_of(record: object) -> Format | None:
    fields = as_object(record)
    return next((candidate for candidate in FORMATS.values() if candidate.recognises(fields)), None)
