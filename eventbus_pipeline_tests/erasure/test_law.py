"""The law Erasure, on every story of the readers' tests and on every producer."""

import json
import random
import re
import shutil
from dataclasses import replace

import pytest

from eventbus_pipeline import Publisher, rebuild, verify
from eventbus_pipeline.erasure import orders
from eventbus_pipeline.filters.rules import Erased
from eventbus_pipeline.filters.texts import rule_for
from eventbus_pipeline.runs.erasing import erase_if
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.storage.folder import OWN_NAMES, DataFolder
from eventbus_pipeline_tests.support.erasure import holding
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import NOON, action, event_line, post, trace_event, utterance
from eventbus_pipeline_tests.support.library import FILES, answers, fill
from eventbus_pipeline_tests.support.rows import assert_same

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 4))]
STARTED = {"workflow": "w", "title": "Refund the teapot", "primary_entity": {"entity_type": "e", "entity_id": "1"}}
PRODUCERS = {
    "agent_action": action(resource="Search for teapots"),
    "trace_event": trace_event(0, payload=STARTED),
    "realtime_event": utterance("u1", "final", "u", "Spoken about teapots"),
}
ALL = FILES | {
    "posts.jsonl": lines(post("Posted about teapots", created_at=NOON)).encode(),
    "lines.jsonl": lines(event_line(content="Noted about teapots", conversation_id="notes")).encode(),
}


def filled(bus, files=ALL, producers=PRODUCERS):
    for name, record in producers.items():
        getattr(Publisher(bus.root), name)(record)
    fill(bus, files)
    return bus


def in_two_runs(bus):
    fill(bus, {name: data[: len(data) // 2] for name, data in FILES.items() if name.endswith(".jsonl")})
    return filled(bus)


def carry_out(bus, order):
    erase_if(DataFolder(bus.root), order, "the law", lambda _: True)
    assert {path.name for path in bus.root.iterdir()} - {*OWN_NAMES, ".gitignore"} == set()
    verify(data=bus.root, deep=True)


def try_to_bring_it_back(bus, monkeypatch):
    """The same files and records come again, newer readers read `raw` again, and every day is rebuilt."""
    shutil.rmtree(bus.root / "state")
    for name, found in list(FORMATS.items()):
        monkeypatch.setitem(FORMATS, name, replace(found, version=found.version + 1))
    grown = {name: data + b"\n" for name, data in ALL.items() if name.endswith((".jsonl", "conversations.json"))}
    filled(bus, grown)
    rebuild(bus.days(), data=bus.root)
    verify(data=bus.root, deep=True)


@pytest.mark.parametrize("seed", SEEDS)
def test_texts(bus, other, monkeypatch, seed):
    rng, texts = random.Random(seed), {"teapot"}
    sql = "SELECT list(DISTINCT content ORDER BY content) FROM messages GROUP BY source_system ORDER BY source_system"
    for (said,) in in_two_runs(bus).sql(sql):
        # As long as its replacement, so that a database with it replaced is still one.
        starts = [text[:8] for text in said if re.fullmatch(r"[A-Za-z]+ [A-Za-z ]+", text[:8]) and len(text) >= 8]
        starts = [text for text in starts if any(text.encode() in data for data in ALL.values())]
        texts.update(rng.sample(starts, min(len(starts), 3)))
    erased = Erased(texts=[rule_for(text.encode()) for text in texts])
    carry_out(bus, orders.Order("text", lambda _: orders.Chosen(erased)))

    def without(data):
        return re.sub("|".join(texts).encode(), b"[erased]", data)

    producers = {name: json.loads(without(json.dumps(record).encode())) for name, record in PRODUCERS.items()}
    filled(other, {name: without(data) for name, data in ALL.items()}, producers)
    assert (len(texts) > 12, holding(bus, *texts)) == (True, {})
    assert_same(same_but_for_made_up_ids(bus), same_but_for_made_up_ids(other))
    try_to_bring_it_back(bus, monkeypatch)
    assert holding(bus, *texts) == {}
    assert_same(same_but_for_made_up_ids(bus), same_but_for_made_up_ids(other))


def same_but_for_made_up_ids(bus):
    """A post without an id has one made from its text, which a producer may hold, so it stays."""
    [(made_up,)] = bus.sql("SELECT event_id FROM events WHERE source_system = 'thread_message'")
    return [tuple("post" if value == made_up else value for value in row) for row in answers(bus)]


@pytest.mark.parametrize("seed", SEEDS)
def test_conversations(bus, other, monkeypatch, seed):
    rng, chosen = random.Random(seed), set()
    sql = (
        "SELECT source_system, list(conversation_id ORDER BY conversation_id) FROM conversations GROUP BY 1 ORDER BY 1"
    )
    for system, names in in_two_runs(bus).sql(sql):
        chosen |= {(system, name) for name in rng.sample(names, len(names) // 3 + 1)}
    before = kept_of(bus)
    order = orders.Order("conversation", lambda run: orders.with_all_theirs(run, lambda _: list(chosen)))
    erase_if(DataFolder(bus.root), order, "the law", lambda plan: not chosen.update(plan.chosen.conversations))
    verify(data=bus.root, deep=True)
    expected = [row for row in before if row[:2] not in chosen]
    assert_same(kept_of(bus), expected)
    staying = str(bus.sql("FROM events") + bus.sql("FROM titles") + bus.sql("FROM readings"))
    said = {text for system, name, role, text in before if (system, name) in chosen and role in ("user", "assistant")}
    texts = {text for text in said if re.fullmatch(r"\w+,? [\w ,.?]{3,}", text) and text not in staying}
    assert (len(texts) > 5, holding(bus, *texts)) == (True, {})
    shutil.copytree(bus.root / "ledger/filters", other.root / "ledger/filters")
    assert_same(kept_of(filled(other)), expected)
    try_to_bring_it_back(bus, monkeypatch)
    assert_same(kept_of(bus), expected)
    assert holding(bus, *texts) == {}


def kept_of(bus):
    said = "SELECT source_system, conversation_id, role, content FROM messages"
    counts = "sum(input_tokens) || ' ' || sum(output_tokens)"
    tokens = f"SELECT source_system, conversation_id, 'tokens', {counts} FROM model_requests GROUP BY 1, 2"
    calls = "SELECT source_system, conversation_id, 'call', tool_name FROM tool_calls"
    return bus.sql(f"{said} UNION ALL {tokens} UNION ALL {calls} ORDER BY ALL")
