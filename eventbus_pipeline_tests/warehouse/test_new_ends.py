"""The law Rebuild, where only the new end of a conversation is decided: it gives what deciding all of it gives."""

import random
import shutil

import pyarrow.parquet as pq
import pytest

from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse import families, load, meaning_table
from eventbus_pipeline.warehouse.state import load_state
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import T0
from eventbus_pipeline_tests.support.library import FILES
from eventbus_pipeline_tests.support.logs import ClaudeLog


@pytest.fixture
def shortcuts(monkeypatch):
    """Every conversation counts as long. The list says of each try whether the shortcut was taken."""
    taken, sound = [], meaning_table.decide_new_end

    def noting(*arguments):
        taken.append((found := sound(*arguments)) is not None)
        return found

    monkeypatch.setattr(families, "_LONG_ROWS", 1)
    monkeypatch.setattr(meaning_table, "decide_new_end", noting)
    monkeypatch.setattr(load, "ensure_database", lambda _: [])  # the tables are compared, and not the views
    return taken


def decided(bus):
    folder = DataFolder(bus.root)
    files = [file for slot, file in load_state(folder).current.items() if slot.startswith(("meaning", "conversations"))]
    rows = [row for file in files for row in pq.ParquetFile(file.path(folder)).read().to_pylist()]
    return sorted(str(row | {"ending": None}) for row in rows)


def assert_as_if_decided_anew(bus, other):
    shutil.rmtree(other.root, ignore_errors=True)
    shutil.copytree(bus.root, other.root, ignore=shutil.ignore_patterns("warehouse", "inbox"))
    other.run()
    assert decided(bus) == decided(other)


class Talk:
    """Each step adds to a log of Claude Code, or to its list of prompts. Texts and requests come again."""

    def __init__(self, rng, name):
        self.rng, self.log, self.listed = rng, ClaudeLog(name), []

    def some_line(self):
        return self.rng.choice([line for line in self.log.lines if "uuid" in line])

    def list_prompt(self, text):
        time = self.log.now()
        self.listed.append({"display": text, "timestamp": time, "sessionId": self.log.session, "project": "/work/shop"})

    def turn(self):
        self.log.turn(self.rng.choice(["Go on", f"Prompt {len(self.log.lines)}"]), "Done")

    def listed_turn(self):
        self.list_prompt(text := self.rng.choice(["Go on", f"Prompt {len(self.log.lines)}"]))
        self.log.turn(text, "Done")

    def listed_alone(self):
        self.list_prompt(self.rng.choice(["Go on", "/clear"]))

    def call(self):
        self.log.call(name := f"call {len(self.log.lines)}")
        self.log.result(name, "Ran")

    def same_request(self):
        self.log.reply("More", (10, len(self.log.lines)), id=f"msg_{self.log.session}")

    def edit(self):
        self.log.turn("Instead", "Yes", parentUuid=self.some_line()["uuid"])

    def edit_at_once(self):
        before = self.log.last
        self.log.turn(f"First {len(self.log.lines)}", "No")
        self.log.turn(f"Second {len(self.log.lines)}", "Yes", parentUuid=before)

    def late_parent(self):
        self.log.user(f"Early {len(self.log.lines)}", parentUuid=f"{self.log.session}-{len(self.log.lines) + 1}")

    def rewind(self):
        self.log.bookkeeping("last-prompt", rewound=True, leafUuid=self.some_line()["uuid"])

    def clock_set_back(self):
        self.log.reply("Earlier", timestamp=self.some_line()["timestamp"])

    def sub_agent(self):
        before = self.log.last
        self.log.user("Look", isSidechain=True, agentId="a", parentUuid=None)
        self.log.last = before

    def title(self):
        self.log.bookkeeping("custom-title", customTitle=f"Title {len(self.log.lines)}")

    def revise(self):
        self.log.lines.append(self.some_line() | {"message": {"role": "user", "content": "Revised"}})


STEPS = [name for name in vars(Talk) if name[0] != "_" and name not in ("some_line", "list_prompt")]


def test_a_plain_turn_is_decided_alone_and_an_edit_is_not(bus, other, shortcuts):
    log, listed = ClaudeLog("long"), []
    for number in range(3):
        listed.append({"display": f"Prompt {number}", "timestamp": log.now(), "sessionId": "long", "project": "/p"})
        log.turn(f"Prompt {number}", "Done")
        log.reply("And this")
        bus.drop(lines(*listed), "history.jsonl")
        bus.take(log.text(), "long.jsonl")
    log.turn("Instead", "Yes", parentUuid=log.lines[1]["uuid"])
    bus.take(log.text(), "long.jsonl")
    assert shortcuts == [True, True, False]
    assert_as_if_decided_anew(bus, other)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 4))])
def test_rebuild_whatever_a_conversation_gains(bus, other, shortcuts, seed):
    rng = random.Random(seed)
    talks = [Talk(rng, f"talk-{number}") for number in range(60 if seed else 20)]
    for round_ in range(6):
        for talk in talks:
            talk.log._ms = max(talk.log._ms, (T0 + talks.index(talk) * 3600) * 1000)  # or the lists would tie them
            for step in rng.choices([*STEPS, *["turn", "listed_turn", "call"] * 2], k=rng.choice([1, 1, 2])):
                getattr(talk, step if round_ else "turn")()
            bus.drop(talk.log.text(), f"{talk.log.session}.jsonl")
        if listed := [line for talk in talks for line in talk.listed]:
            bus.drop(lines(*listed), "history.jsonl")
        bus.run()
        assert_as_if_decided_anew(bus, other)
    assert min(shortcuts.count(True), shortcuts.count(False)) > len(talks) // 3


@pytest.mark.long
def test_rebuild_while_every_story_grows(bus, other, shortcuts):
    logs = {name: content.splitlines(keepends=True) for name, content in FILES.items() if name.endswith(".jsonl")}
    for fifth in range(1, 6):
        for name, whole in logs.items():
            bus.drop(b"".join(whole[: -(-len(whole) * fifth // 5)]), name)
        bus.cli("run", "--direct", "--keep-going")
        assert_as_if_decided_anew(bus, other)
    assert shortcuts.count(True) > 10
