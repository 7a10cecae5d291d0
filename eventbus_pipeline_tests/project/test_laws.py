"""The laws Upgrade, Order and Ids of docs/architecture.md, on every story of the readers' tests."""

import random
import shutil
from dataclasses import replace

import msgspec
import pytest

from eventbus_pipeline import rebuild, verify
from eventbus_pipeline.admission import memories
from eventbus_pipeline.admission.sink import SpillSink
from eventbus_pipeline.contract.ids import event_id
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.warehouse import families
from eventbus_pipeline_tests.support.library import FILES, answers, fill

# Where two records were proposed one id, the first to come has it. The law of order holds for all else.
SHARE_AN_ID = ("codex/sessions/echo-0.jsonl", "codex/sessions/echo-1.jsonl")


def ids_of(bus):
    return [event["event_id"] for event in bus.events()]


def only_appended(before, bus):
    after = bus.files("eventbus/daily")
    return all(after[name].startswith(content) for name, content in before.items())


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.long)])
def test_order_the_views_do_not_depend_on_how_the_files_arrive(library, bus, monkeypatch, seed):
    rng, rounds = random.Random(seed), [{} for _ in range(5)]
    monkeypatch.setattr(memories, "_WORTH_REMEMBERING_BYTES", seed * 10**9)
    monkeypatch.setattr(families, "_SHARD_ROWS", 60)
    for name, content in FILES.items():
        arrives = SHARE_AN_ID.index(name) if name in SHARE_AN_ID else rng.randrange(len(rounds))
        grows = name.endswith(".jsonl") and name != SHARE_AN_ID[0]
        sizes = sorted(rng.randrange(len(content)) if grows else len(content) for _ in rounds[arrives:-1])
        for files, size in zip(rounds[arrives:], [*sizes, len(content)], strict=True):
            files[name] = content[:size] if content[:size].strip(b"\0") else content[:0]
    for files in rounds:
        before = bus.files("eventbus/daily")
        fill(bus, files)
        assert only_appended(before, bus)
    assert answers(bus) == answers(library)
    assert len(list(bus.root.glob("warehouse/tables/meaning/0*"))) > 3
    assert any(bus.root.glob("state/logs/*")) == (seed == 0)


class WorseSink:
    """Makes a reader wrong about some records, the same ones whenever it meets them."""

    def __init__(self, sink, seed):
        self._sink, self._seed = sink, seed

    def __getattr__(self, name):
        return getattr(self._sink, name)

    def note(self, note):
        self._sink.note(
            msgspec.structs.replace(note, title="Wrong", title_rank=9, head=None, parent_conversation_id=None)
        )

    def event(self, event):
        fault = random.Random(f"{self._seed}{event.event_id}").randrange(12)
        changes = [
            {"hidden": not event.hidden},
            {"conversation_id": "wrong", "parent_event_id": None},
            {"facts": None, "tokens": {"output": 999}, "model": "wrong"},
            {"content": f"{event.content} and markup"},
            {"timestamp_ms": event.timestamp_ms + 1, "role": "system"},
        ]
        if fault == 5:
            return True  # missed
        if fault == 6:
            self._sink.event(msgspec.structs.replace(event, event_id=event_id("double", event.event_id), facts=None))
        return self._sink.event(msgspec.structs.replace(event, **changes[fault]) if fault < len(changes) else event)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.long)])
def test_upgrade_and_ids_one_run_puts_right_whatever_older_readers_did(library, bus, monkeypatch, seed):
    with monkeypatch.context() as older:
        for name, found in list(FORMATS.items()):

            def worse_reader(sink, found=found):
                return found.reader(WorseSink(sink, seed))

            older.setitem(FORMATS, name, replace(found, version=found.version - 1, reader=worse_reader))
        fill(bus, {name: content[: len(content) // 2] for name, content in FILES.items() if name.endswith(".jsonl")})
        fill(bus)
    assert answers(bus) != answers(library)
    shutil.rmtree(bus.root / "inbox")
    before, old_ids = bus.files("eventbus/daily"), ids_of(bus)
    counters = bus.run().counters
    assert answers(bus) == answers(library)
    assert only_appended(before, bus)
    assert sorted(ids_of(bus)) == sorted({*old_ids, *ids_of(library)})
    assert (counters.events_recovered, counters.events_withdrawn) == (
        len(set(ids_of(library)) - set(old_ids)),
        len(bus.sql("FROM events WHERE standing = 'withdrawn'")),
    )
    assert min(counters.events_recovered, counters.events_withdrawn, counters.events_corrected) > 10
    assert {why for (why,) in bus.sql("SELECT why FROM readings")} >= {"better_reader", "no_event"}
    sound = bus.files()
    for name in ("state", "warehouse"):
        shutil.rmtree(bus.root / name)
    assert fill(bus, {name: b"\n" + FILES[name] for name in SHARE_AN_ID}).counters.admitted == 0
    rebuild(bus.days(), data=bus.root)
    verify(data=bus.root, deep=True)
    assert (bus.files(), answers(bus)) == (sound, answers(library))


@pytest.mark.parametrize(
    ("text", "wrong"),
    [("Here: :::writing", {"role": "system"}), ("Al", None)],
    ids=["a reply with markup had another role", "the first choice was missed"],
)
def test_upgrade_where_an_older_reader_was_wrong_about_one_reply(bus, other, monkeypatch, text, wrong):
    def event(sink, event):
        is_it = event.role == "assistant" and event.content.startswith(text)
        return (is_it and not wrong) or sound(sink, msgspec.structs.replace(event, **wrong) if is_it else event)

    files, sound = {name: data for name, data in FILES.items() if f'"{text}'.encode() in data}, SpillSink.event
    with monkeypatch.context() as older:
        older.setattr(SpillSink, "event", event)
        for name, found in list(FORMATS.items()):
            older.setitem(FORMATS, name, replace(found, version=found.version - 1))
        fill(bus, files)
    fill(other, files)
    assert answers(bus) != answers(other)
    bus.run()
    assert answers(bus) == answers(other)
