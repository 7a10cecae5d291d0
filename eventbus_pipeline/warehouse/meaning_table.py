"""Decides some conversations, and writes one shard of the tables `meaning` and `conversations`. Runs in the workers."""

from collections import defaultdict
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from eventbus_pipeline.contract.readings import LINE_SERIAL, Note, conversation_key
from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.warehouse.families import Shard
from eventbus_pipeline.warehouse.meaning.conversations import About
from eventbus_pipeline.warehouse.meaning.decide import Evidence, Meaning, decide
from eventbus_pipeline.warehouse.meaning.ends import End, decide_new_end, end_of
from eventbus_pipeline.warehouse.meaning.rows import Conversation, Decided, Row
from eventbus_pipeline.warehouse.parquet import read_table, table_of, write_table
from eventbus_pipeline.warehouse.prices.rate_table import models_with_tokens
from eventbus_pipeline.warehouse.projects import checkouts_in
from eventbus_pipeline.warehouse.state import Checkout
from eventbus_pipeline.warehouse.summary import joined, line_fingerprint

_ROW, _NOTE = msgspec.json.Decoder(Row), msgspec.json.Decoder(Note)
_DETAILS = ("attachments", "citations", "timestamp_source", "thread_order")
_details_of = attrgetter(*_DETAILS)


class ShardTask(NamedTuple):
    shard: Shard
    lines: list[Path]
    readings: list[Path]
    """These two are the files that hold anything of the conversations to decide."""
    new_lines: list[Path]
    """Those of the first that were just written."""
    old: dict[str, Path]
    """The shard's files until now, if it has any. They have the rows of what has not changed."""
    drafts: dict[str, Path]


_Tables = tuple[pa.Table, pa.Table]
"""Rows of `meaning` and of `conversations`."""


def write_shard(task: ShardTask) -> tuple[list[str], list[Checkout]]:
    """Returns the models that have tokens in it, and its conversations' checkouts."""
    shard = task.shard
    old = [read_table(path) for path in task.old.values()] if shard.keep or shard.long else []
    pieces = [(_only(old[0], shard.keep), _only(old[1], shard.keep))] if shard.keep else []
    for key in shard.long:
        grown = _grown(task, key, _only(old[0], [key]), _only(old[1], [key])) if old else None
        pieces.append(grown or _decided(task, [key]))
    pieces.append(_decided(task, [key for key in shard.decide if key not in shard.long]))
    meaning, conversations = (pa.concat_tables(tables) for tables in zip(*pieces, strict=True))
    write_table("meaning", task.drafts["meaning"], meaning)
    write_table("conversations", task.drafts["conversations"], conversations)
    return models_with_tokens(meaning), checkouts_in(conversations)


def _decided(task: ShardTask, keys: list[int]) -> _Tables:
    evidence = _evidence(task, keys, list(_rows(task.lines, keys, "key", "reading")))
    meaning, ending = decide(evidence), None
    if keys and keys[0] in task.shard.long:
        ending = _packed(end_of(meaning, evidence), task.shard.long[keys[0]])
    return _meaning_table(meaning), _conversation_table(meaning, _first_prompts(task, meaning), ending)


def _grown(task: ShardTask, key: int, before: pa.Table, about: pa.Table) -> _Tables | None:
    """The rows of a long conversation, if it has only gained lines and these can be decided alone."""
    if not about.num_rows or not (packed := about["ending"][0].as_py()):
        return None
    end = msgspec.msgpack.decode(packed, type=End)
    lines = [line for line in _rows(task.new_lines, [key], "key", "reading") if line[0] > end.key]
    if joined([end.fingerprint, *(line_fingerprint(at, text.encode()) for at, text in lines)]) != task.shard.long[key]:
        return None
    if not (found := decide_new_end(end, _evidence(task, [key], lines))):
        return None
    meaning, ending = found[0], _packed(found[1], task.shard.long[key])
    first_prompts = dict.fromkeys(meaning.conversations, about["first_prompt"][0].as_py())
    return pa.concat_tables([before, _meaning_table(meaning)]), _conversation_table(meaning, first_prompts, ending)


def _packed(end: End | None, fingerprint: int) -> bytes | None:
    return msgspec.msgpack.encode(msgspec.structs.replace(end, fingerprint=fingerprint)) if end else None


def _only(table: pa.Table, conversations: list[int]) -> pa.Table:
    """Cut by slices: a conversation's rows lie together, and Arrow's `filter` takes long to load."""
    wanted = np.isin(table["conversation"].to_numpy(), conversations)
    edges = np.flatnonzero(np.diff(np.r_[False, wanted, False])).reshape(-1, 2).tolist()
    return pa.concat_tables([table.slice(0, 0), *(table.slice(start, end - start) for start, end in edges)])


def _rows(paths: list[Path], conversations: list[int], *names: str) -> Iterator[tuple[Any, ...]]:
    for path in paths if conversations else ():
        table = read_table(path, ["conversation", *names])
        wanted = np.isin(table["conversation"].to_numpy(), conversations)
        yield from zip(*(_values(table[name], wanted) for name in names), strict=True)


def _values(column: pa.ChunkedArray, wanted: Any) -> list[Any]:
    exact = column.null_count and pa.types.is_integer(column.type)  # numpy would make floats of these
    return list((np.array(column.to_pylist(), object) if exact else column.to_numpy())[wanted].tolist())


def _evidence(task: ShardTask, conversations: list[int], lines: list[tuple[Any, ...]]) -> Evidence:
    evidence = Evidence([(key, _ROW.decode(text)) for key, text in lines])
    columns = ("kind", "serial", "event_id", "withdraws", "reading")
    for kind, serial, event_id, withdraws, text in _rows(task.readings, conversations, *columns):
        if kind == "event":
            evidence.later.append(_ROW.decode(text))
        elif kind == "note":
            evidence.notes[serial] = _NOTE.decode(text)
        else:
            evidence.withdrawn.add((event_id, withdraws))
    return evidence


def _meaning_table(meaning: Meaning) -> pa.Table:
    """A conversation's rows lie together."""
    grouped = defaultdict[Conversation, list[Decided]](list)
    for event in meaning.events:
        grouped[event.best.conversation].append(event)
    events, keys = list[Decided](), list[int]()
    for conversation, mine in grouped.items():
        events += mine
        keys += [conversation_key(*conversation)] * len(mine)
    best = [event.best for event in events]
    of_event = ("key", "place", "position", "on_latest_branch", "standing", "parent_event_id")
    of_row = ("timestamp_ms", "hidden", "source_system", "conversation_id", "role", "model", "content_type")
    columns: dict[str, Any] = {
        **{name: list(map(attrgetter(name), events)) for name in of_event},
        **{name: list(map(attrgetter(name), best)) for name in of_row},
        "conversation": keys,
        "original": [event.original if event.standing == "copy" else None for event in events],
        "agent_id": [row.facts.agent if row.facts else None for row in best],
        "text_serial": [_text_serial(row, meaning) if row.serial or row.facts else None for row in best],
        "tool": [_tool(event, meaning) if event.best.tool else None for event in events],
        "tokens": [json_text(event.tokens) if event.tokens else None for event in events],
        "tariff": [event.tariff if event.tokens else None for event in events],
        "details": [_details(values) if any(values) else None for values in map(_details_of, best)],
    }
    return table_of("meaning", columns)


def _text_serial(row: Row, meaning: Meaning) -> int | None:
    has_own_text = row.serial != LINE_SERIAL and not row.has_line_text
    return meaning.saved_results.get(row.said.saved_as or "", row.serial if has_own_text else None)


def _tool(event: Decided, meaning: Meaning) -> str:
    tool = event.best.tool or {}
    failed = event.best.role == "tool" and (event.best.conversation, str(tool.get("call_id"))) in meaning.failed_calls
    return json_text(tool | {"is_error": True} if failed else tool)


def _details(values: tuple[Any, ...]) -> str:
    return json_text({name: value for name, value in zip(_DETAILS, values, strict=True) if value})


def _first_prompts(task: ShardTask, meaning: Meaning) -> dict[Conversation, str]:
    """They are kept with the conversations, so that a list of those reads none of the other texts."""
    prompts = [event for event in meaning.events if event.position and event.best.role == "user"]
    firsts = {event.best.conversation: event for event in sorted(prompts, key=lambda event: -(event.position or 0))}
    serials = {conversation: _text_serial(event.best, meaning) for conversation, event in firsts.items()}
    of_lines = _texts(task.lines, "key", [event.key for event in firsts.values()])
    later = _texts(task.readings, "serial", list(filter(None, serials.values())))
    return {found: later.get(serials[found] or 0, of_lines[event.key]) for found, event in firsts.items()}


def _texts(paths: list[Path], by: str, wanted: list[int]) -> dict[int, str]:
    found: dict[int, str] = {}
    for path in paths if wanted else ():
        numbers = read_table(path, [by])[by].to_numpy()
        if places := np.flatnonzero(np.isin(numbers, wanted)).tolist():
            content, readable = read_table(path, ["content", "readable_content"]).columns
            found |= {int(numbers[at]): (readable if readable[at].is_valid else content)[at].as_py() for at in places}
    return found


def _conversation_table(meaning: Meaning, first_prompts: dict[Conversation, str], ending: bytes | None) -> pa.Table:
    found = sorted(
        (conversation_key(*pair), *pair, first_prompts.get(pair), *about)
        for pair, about in meaning.conversations.items()
    )
    names = ("conversation", "source_system", "conversation_id", "first_prompt", *About._fields)
    columns: dict[str, Any] = {name: [row[at] for row in found] for at, name in enumerate(names)}
    return table_of("conversations", columns | {"ending": [ending] * len(found)})
