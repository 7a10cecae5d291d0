"""Writes the tables that a refresh has found out of date, and then decides the conversations that they changed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from eventbus_pipeline.storage.files import flushing, place, signature
from eventbus_pipeline.storage.progress import Progress
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.warehouse.families import ConversationIndex, Shard
from eventbus_pipeline.warehouse.layout import Work
from eventbus_pipeline.warehouse.line_table import LinesTask, write_lines
from eventbus_pipeline.warehouse.meaning_table import ShardTask, write_shard
from eventbus_pipeline.warehouse.reading_table import ReadingsTask, write_readings
from eventbus_pipeline.warehouse.state import CODE, LOADED, Loaded, code_hash, directory_in
from eventbus_pipeline.warehouse.summary import Summary

_SHARDED = ("meaning", "conversations")
_ROW_COST_BYTES = 1000
"""Deciding about one row takes as long as loading this much of a day."""


def update_tables(run: Run, work: Work, scratch: Path) -> None:
    """All files are drafted before any is placed, and `loaded.json` comes last, so a crash only costs work."""
    home, known = run.folder / "warehouse", directory_in(work.kept)
    directory = ConversationIndex.load(home / known) if known else ConversationIndex()
    drafts = {name: scratch / name.replace("/", "-") for name in work.sources}
    with flushing() as flush:
        summaries = _write_rows(run, work, drafts, flush)
        directory.update(
            [name for name in directory.files if name not in work.kept and name != work.extends], summaries
        )
        sound = [n for n in directory.shards() if all(_shard_name(table, n) in work.kept for table in _SHARDED)]
        shards = directory.plan(sound)
        tasks = [_shard_task(shard, home, drafts, scratch) for shard in shards]
        run.workers.expect(_ROW_COST_BYTES * sum(shard.rows for shard in shards))
        progress = Progress("Deciding conversations", sum(len(task.decide) for task in tasks))
        for shard, task, _ in zip(shards, tasks, run.workers.map(write_shard, tasks), strict=True):
            for table, draft in task.drafts.items():
                drafts[_shard_name(table, shard.number)] = draft
                flush(draft)
            progress.advance(len(task.decide))
        # Two names in turn: until `loaded.json` is replaced, the directory that it names must stay.
        drafts["directory/2.npz" if known == "directory/1.npz" else "directory/1.npz"] = scratch / "directory"
        directory.save(scratch / "directory")
        flush(scratch / "directory")
    # Lines come last: a query that meets their meaning first does not see it.
    place((drafts[name], home / name) for name in sorted(drafts, key=lambda name: name.startswith("lines/")))
    live = {_shard_name(table, number) for number in directory.shards() for table in _SHARDED}
    written = {name: Loaded(work.sources.get(name, ""), signature(home / name)) for name in drafts}
    files = {
        n: file for n, file in (work.kept | written).items() if n != known and (n in live or not n.startswith(_SHARDED))
    }
    LOADED.save(run.folder, files | {CODE: Loaded(code_hash(), None)}, scratch)


def _write_rows(run: Run, work: Work, drafts: dict[str, Path], flush: Callable[[Path], None]) -> dict[str, Summary]:
    tasks: dict[str, tuple[Callable[[Any], Summary], Any]] = {}
    for name, entries in work.readings.items():
        begins_as = run.folder / "warehouse" / name if name == work.extends else None
        tasks[name] = (write_readings, ReadingsTask(run.folder, begins_as, entries, drafts[name]))
    tasks |= {name: (write_lines, LinesTask(run.folder, parts, drafts[name])) for name, parts in work.lines.items()}
    run.workers.expect(sum(part.bytes for parts in work.lines.values() for part in parts.values()))
    summaries, progress = {}, Progress("Loading the warehouse", len(tasks))
    for name, summary in zip(tasks, run.workers.map(_call, tasks.values()), strict=True):
        summaries[name] = summary
        flush(drafts[name])
        progress.advance()
    run.record.counters.days_loaded += len({day for parts in work.lines.values() for day in parts})
    return summaries


def _call(task: tuple[Callable[[Any], Summary], Any]) -> Summary:
    return task[0](task[1])


def _shard_name(table: str, number: int) -> str:
    return f"{table}/{number:05}.parquet"


def _shard_task(shard: Shard, home: Path, drafts: dict[str, Path], scratch: Path) -> ShardTask:
    def files_of(table: str) -> list[Path]:
        return [drafts.get(name, home / name) for name in shard.files if name.startswith(table)]

    old = {table: home / _shard_name(table, shard.number) for table in _SHARDED}
    new = {table: scratch / f"{table}-{shard.number}" for table in _SHARDED}
    return ShardTask(shard.decide, files_of("lines"), files_of("readings"), shard.keep, old, new)
