"""Writes the tables that a refresh has found out of date, and then decides the conversations that they changed."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eventbus_pipeline.storage.files import flushing
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.warehouse.families import ConversationIndex, Shard
from eventbus_pipeline.warehouse.layout import Work
from eventbus_pipeline.warehouse.line_table import LinesTask, write_lines
from eventbus_pipeline.warehouse.meaning_table import ShardTask, write_shard
from eventbus_pipeline.warehouse.parquet import write_table
from eventbus_pipeline.warehouse.reading_table import ReadingsTask, write_readings
from eventbus_pipeline.warehouse.state import INDEX, ROW_TABLES, Files, place_files
from eventbus_pipeline.warehouse.summary import Summary

_SHARDED = ("meaning", "conversations")
_SHARD = re.compile(r"(meaning|conversations)/\d")
_ROW_COST_BYTES = 1000
"""Deciding about one row takes as long as loading this much of a day."""


def update_tables(run: Run, work: Work, sound: Files, scratch: Path) -> Files:
    """The files of the next state, in their places and not yet published."""
    paths = {slot: Path(file.path(run.folder)) for slot, file in sound.items()}
    index = ConversationIndex.load(paths[INDEX]) if sound else ConversationIndex()
    drafts, contents = {slot: scratch / slot.replace("/", "-") for slot in work.sources}, {}
    with flushing() as flush:
        summaries = _write_rows(run, work, paths, drafts, flush)
        index.update([slot for slot in index.files if slot not in work.kept and slot != work.extends], summaries)
        shards = index.plan([n for n in index.shards() if all(_shard_slot(table, n) in sound for table in _SHARDED)])
        tasks = [_shard_task(shard, paths, drafts, scratch) for shard in shards]
        size, doing = _ROW_COST_BYTES * sum(shard.rows for shard in shards), "Deciding conversations"
        for task, found in zip(tasks, run.workers.each(doing, write_shard, tasks, size), strict=True):
            contents[_shard_slot("meaning", task.shard.number)] = found
            for table, draft in task.drafts.items():
                drafts[_shard_slot(table, task.shard.number)] = draft
                flush(draft)
        for table in ROW_TABLES:  # DuckDB cannot read a table that has no file
            if f"{table}/empty" not in sound:
                drafts[f"{table}/empty"] = scratch / table
                write_table(table, scratch / table)
                flush(scratch / table)
        drafts[INDEX] = scratch / "index"
        index.save(drafts[INDEX])
        flush(drafts[INDEX])
    files = work.kept | place_files(run.folder, drafts, work.sources)
    for slot, found in contents.items():
        files[slot].models, files[slot].checkouts = found
    in_use = {_shard_slot(table, n) for n in index.shards() for table in _SHARDED}
    return {slot: file for slot, file in files.items() if slot in in_use or not _SHARD.match(slot)}


def _write_rows(
    run: Run, work: Work, old: dict[str, Path], drafts: dict[str, Path], flush: Callable[[Path], None]
) -> dict[str, Summary]:
    tasks: dict[str, tuple[Callable[[Any], Summary], Any]] = {}
    for name, entries in work.readings.items():
        begins_as = old[name] if name == work.extends else None
        tasks[name] = (write_readings, ReadingsTask(run.folder, begins_as, entries, drafts[name]))
    tasks |= {name: (write_lines, LinesTask(run.folder, parts, drafts[name])) for name, parts in work.lines.items()}
    summaries, size = {}, sum(part.bytes for parts in work.lines.values() for part in parts.values())
    for name, summary in zip(tasks, run.workers.each("Loading days", _call, [*tasks.values()], size), strict=True):
        summaries[name] = summary
        flush(drafts[name])
    run.record.counters.days_loaded += len({day for parts in work.lines.values() for day in parts})
    return summaries


def _call(task: tuple[Callable[[Any], Summary], Any]) -> Summary:
    return task[0](task[1])


def _shard_slot(table: str, number: int) -> str:
    return f"{table}/{number:05}"


def _shard_task(shard: Shard, sound: dict[str, Path], drafts: dict[str, Path], scratch: Path) -> ShardTask:
    def files_of(table: str, among: dict[str, Path]) -> list[Path]:
        return [among[slot] for slot in shard.files if slot.startswith(table) and slot in among]

    slots, paths = {table: _shard_slot(table, shard.number) for table in _SHARDED}, sound | drafts
    return ShardTask(
        shard,
        lines=files_of("lines", paths),
        readings=files_of("readings", paths),
        new_lines=files_of("lines", drafts),
        old={table: sound[slot] for table, slot in slots.items()} if sound.keys() >= set(slots.values()) else {},
        drafts={table: scratch / f"{table}-{shard.number}" for table in _SHARDED},
    )
