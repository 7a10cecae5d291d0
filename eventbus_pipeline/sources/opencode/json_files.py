"""The layout before version 1.2: under `storage`, a JSON file for each session, message and part."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.json_input import as_count, as_object
from eventbus_pipeline.contract.utf8 import in_utf8
from eventbus_pipeline.sources.base import Extract
from eventbus_pipeline.sources.opencode.extract import Message, Record, Session, extracts_of
from eventbus_pipeline.sources.stores import record_of
from eventbus_pipeline.storage.files import signature


def extracts(path: Path) -> Iterator[Extract]:
    """The one session of this file. A message's file is written again after its last part."""
    storage, info = path.parents[2], _record(path)
    if "damaged" in info:
        raise EventBusError(Fault(Code.MALFORMED_INPUT, f"This session of OpenCode is damaged. {info['damaged']}"))
    files = sorted((storage / "message" / path.stem).glob("*.json"))
    folders = [storage / "part" / file.stem for file in files]
    stamp = sha_key(*(str(signature(each)) for each in (path, *files, *folders)))
    return extracts_of(Session(info, stamp, _messages(files, folders)))


def _messages(files: list[Path], folders: list[Path]) -> Iterator[Message]:
    found = [
        (message, _records(sorted(folder.glob("*.json"))))
        for file, folder in zip(files, folders, strict=True)
        for message in _records([file])
    ]
    yield from sorted(found, key=lambda pair: as_count(as_object(pair[0].get("time")).get("created")))


def _records(files: list[Path]) -> list[Record]:
    records = []
    for file in files:
        with suppress(FileNotFoundError):  # OpenCode has just undone it
            records.append(_record(file))
    return records


def _record(file: Path) -> Record:
    return record_of(file.stem, in_utf8(file.read_bytes()))
