"""What only a file's place says of a conversation, such as its project. A store writes it down, as an extract."""

from collections.abc import Iterable
from functools import partial
from itertools import chain

import msgspec

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.json_input import ANY, as_object
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.wire import encode_line
from eventbus_pipeline.sources.base import Extract, Format, Sink
from eventbus_pipeline.sources.logs import is_newer

_KEY, _VERSION = "folder_note", 1


def extract_of(name: str, stamp: str, notes: Iterable[Note]) -> Extract:
    """Its first line has only the version, so that it is never empty."""
    lines = chain([{_KEY: _VERSION}], ({_KEY: _VERSION, "note": note} for note in notes))
    return Extract(f"{name}.jsonl", stamp, map(encode_line, lines))


def _read(sink: Sink, data: bytes) -> None:
    line = as_object(sink.decode(data, ANY))
    if is_newer(sink, line.get(_KEY), _VERSION):
        return
    try:
        if "note" in line:
            sink.note(msgspec.convert(line["note"], Note))
        sink.skip("bookkeeping:folder")
    except msgspec.ValidationError as error:
        sink.reject(Code.SCHEMA_VIOLATION, f"{error}.")


FORMAT = Format("folder_notes", 1, lambda record: _KEY in record, lambda sink: partial(_read, sink), is_log=True)
