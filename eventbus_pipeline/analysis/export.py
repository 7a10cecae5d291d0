"""Writes a page for each conversation, and an index. A page is made again only if its conversation has changed."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

import msgspec
from duckdb import DuckDBPyConnection
from xxhash import xxh3_64_hexdigest

from eventbus_pipeline.analysis import html_pages, markdown_pages
from eventbus_pipeline.analysis.conversation import Conversation
from eventbus_pipeline.analysis.export_folder import (
    file_names,
    fingerprint_of,
    follow_erasure,
    objection_to_replacing,
    page_files,
    sealed,
)
from eventbus_pipeline.analysis.filters import Filters, on_conversations
from eventbus_pipeline.analysis.lookup import EVENT_COLUMNS, Key, read_events, read_headers, relatives_of
from eventbus_pipeline.contract.errors import Fault, invalid_argument
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.storage.files import make_folder, publish, write_atomically
from eventbus_pipeline.storage.folder import OWN_NAMES, DataFolder
from eventbus_pipeline.storage.progress import Progress
from eventbus_pipeline.storage.workers import Workers, by_size
from eventbus_pipeline.warehouse.query import connected

_FORMS = {"markdown": markdown_pages, "html": html_pages}
_SCRATCH = ".eventbus-"
_READ_BYTES = 32_000_000
"""This much text is fetched at a time."""
_TASK_BYTES = 1_000_000
_RENDERING_COST = 5
"""A byte takes about so many times longer to render than to parse, which is what `Workers.map` reckons with."""


@dataclass
class Exported:
    index: Path
    written: int = 0
    unchanged: int = 0
    faults: list[Fault] = field(default_factory=list)
    """One for each file that was in the way."""


class _Extent(NamedTuple):
    """Of a conversation's events."""

    first_day: date
    last_day: date
    bytes: int
    digest: str


class _Page(NamedTuple):
    conversation: Conversation
    path: Path
    fingerprint: str
    extent: _Extent


def export(folder: DataFolder, out: Path, form: str, filters: Filters) -> Exported:
    """After an erasure, the pages that are in the folder are put right too, whatever their format and the filters."""
    _check_out(folder, out)
    exported = Exported(out / _index_name(form))
    with connected(folder) as connection, closing(Workers(Settings.from_env().workers)) as workers:
        erasure = _last_erasure(connection)
        behind = [each for each in _FORMS if _is_behind(out, each, erasure)]
        condition = on_conversations(connection, filters, check=not behind)  # the project may be what was erased
        for each in dict.fromkeys([form, *behind]):
            faults = []
            if each in behind:
                faults = follow_erasure(out, list(read_headers(connection).values()), _FORMS[each].SUFFIX)
                for left_over in out.glob(f"{_SCRATCH}*"):
                    shutil.rmtree(left_over, ignore_errors=True)
            pages = _pages(connection, out, each, condition if each == form else "false", with_existing=each in behind)
            with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=make_folder(out)) as scratch:
                faults += _write_changed(connection, workers, (each, Path(scratch), pages), exported)
                index = _FORMS[each].index([(page.conversation.header, page.path.name) for page in reversed(pages)])
                mark = "" if faults and each in behind else erasure
                faults += _write_index(out / _index_name(each), index, mark, Path(scratch))
            exported.faults += {fault.source_uri: fault for fault in faults}.values()
    return exported


def _index_name(form: str) -> str:
    return f"index{_FORMS[form].SUFFIX}"


def _last_erasure(connection: DuckDBPyConnection) -> str:
    """A mark for it, or nothing. An index's fingerprint ends in the mark once its pages have followed the erasure."""
    ids = connection.execute("SELECT erasure_id FROM erasures ORDER BY ALL").fetchall()
    return f"_{xxh3_64_hexdigest(msgspec.json.encode(ids))}" if ids else ""


def _is_behind(out: Path, form: str, erasure: str) -> bool:
    fingerprint = fingerprint_of(out / _index_name(form))
    return not fingerprint.endswith(erasure) and bool(fingerprint or page_files(out, _FORMS[form].SUFFIX))


def _write_changed(
    connection: DuckDBPyConnection, workers: Workers, task: tuple[str, Path, list[_Page]], exported: Exported
) -> list[Fault]:
    form, scratch, pages = task
    changed = [page for page in pages if fingerprint_of(page.path) != page.fingerprint]
    exported.unchanged += len(pages) - len(changed)
    progress, faults, size = Progress("Exporting", len(changed)), [], sum(page.extent.bytes for page in changed)
    tasks = ((form, scratch, batch) for batch in _with_events(connection, changed))
    for written, refused in workers.map(_write_pages, tasks, _RENDERING_COST * size):
        exported.written += written
        faults += refused
        progress.advance(written + len(refused))
    return faults


def _check_out(folder: DataFolder, out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise invalid_argument(f"--out must name a folder, and {out} is a file.")
    if any(out.resolve().is_relative_to(folder / name) for name in OWN_NAMES):
        raise invalid_argument(f"--out must lie outside the data folder's own folders, and {out} does not.")


def _pages(connection: DuckDBPyConnection, out: Path, form: str, condition: str, *, with_existing: bool) -> list[_Page]:
    """Oldest first, and still without their events."""
    headers, extents = read_headers(connection), _extents(connection)
    names = dict(zip(headers, file_names(out, list(headers.values()), _FORMS[form].SUFFIX), strict=True))
    chosen = headers if condition == "true" else read_headers(connection, condition)
    if with_existing:
        chosen = {key: header for key, header in headers.items() if key in chosen or (out / names[key]).exists()}
    relatives, pages = relatives_of(headers), []
    for key, header in chosen.items():
        for kin in relatives[key]:
            name = names.get(kin.header.key)
            kin.file = name if name and (kin.header.key in chosen or (out / name).exists()) else None
        links = [(kin.label, kin.header.name, kin.header.key, kin.file) for kin in relatives[key]]
        fingerprint = xxh3_64_hexdigest(msgspec.json.encode([_layout_hash(), header, links, extents[key].digest]))
        pages.append(_Page(Conversation(header, [], relatives[key]), out / names[key], fingerprint, extents[key]))
    return pages


def _extents(connection: DuckDBPyConnection) -> dict[Key, _Extent]:
    rows = connection.execute(
        f"""SELECT source_system, conversation_id, min(day), max(day), sum(strlen(readable_content) + 200),
            CAST(sum(hash(CAST(place AS VARCHAR) || ' ' || hash({EVENT_COLUMNS}))) AS VARCHAR)
        FROM events WHERE standing = 'original' AND conversation_id IS NOT NULL GROUP BY ALL"""
    ).fetchall()
    return {(source, conversation_id): _Extent(*rest) for source, conversation_id, *rest in rows}


@cache
def _layout_hash() -> str:
    """A release that lays pages out differently writes them again."""
    home = Path(__file__).parent
    paths = sorted([*home.glob("*.py"), *home.glob("templates/*")])
    return xxh3_64_hexdigest(b"".join(path.read_bytes() for path in paths))


def _with_events(connection: DuckDBPyConnection, pages: list[_Page]) -> Iterator[list[_Page]]:
    for batch in by_size(pages, lambda page: page.extent.bytes, _READ_BYTES):
        days = min(page.extent.first_day for page in batch), max(page.extent.last_day for page in batch)
        events = read_events(connection, [page.conversation.header.key for page in batch], days)
        whole = [
            p._replace(conversation=replace(p.conversation, events=events[p.conversation.header.key])) for p in batch
        ]
        yield from by_size(whole, lambda page: page.extent.bytes, _TASK_BYTES)


def _write_pages(task: tuple[str, Path, list[_Page]]) -> tuple[int, list[Fault]]:
    """Runs in the workers."""
    form, scratch, pages = task
    moves, faults = [], []
    for page in pages:
        data = sealed(_FORMS[form].page(page.conversation), page.fingerprint)
        if fault := objection_to_replacing(page.path):
            faults.append(fault)
            continue
        draft = scratch / page.path.name
        draft.touch(mode=0o600)
        draft.write_bytes(data)
        moves.append((draft, page.path))
    publish(moves)
    return len(moves), faults


def _write_index(path: Path, text: str, erasure: str, scratch: Path) -> list[Fault]:
    fingerprint = xxh3_64_hexdigest(text.encode()) + erasure
    if fingerprint_of(path) == fingerprint:
        return []
    if fault := objection_to_replacing(path):
        return [fault]
    (scratch / path.name).touch(mode=0o600)
    write_atomically(path, sealed(text, fingerprint), scratch)
    return []
