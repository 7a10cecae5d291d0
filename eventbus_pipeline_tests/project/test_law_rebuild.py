"""The law Rebuild: deleting `state` and `warehouse` changes no answer, and no later run's result.

Two data folders live through the same random history. One of them loses both folders after every step.
"""

import json
import random
import shutil
from contextlib import suppress

import pytest

from eventbus_pipeline import EventBusError, waive
from eventbus_pipeline.admission import memories
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline_tests.support.harness import as_bytes, zipped
from eventbus_pipeline_tests.support.inputs import DAY, T0, chat
from eventbus_pipeline_tests.support.library import FILES, answers
from eventbus_pipeline_tests.support.logs import ClaudeLog

LOGS = sorted(name for name in FILES if name.endswith(".jsonl") and name.startswith(("claude", "codex", "pi/")))
SAVED = sorted(name for name in FILES if "tool-results" in name)
LIMITS = {"EVENTBUS_FIRST_DAY": ["2025-03-01", "2025-02-20"], "EVENTBUS_MAX_ZIP_DEPTH": ["1", "4"]}


class History:
    """Each step changes the linked folder, the waivers, the settings or the readers."""

    def __init__(self, rng, tool, buses, monkeypatch):
        self.rng, self.tool, self.buses, self.monkeypatch, self.pi = rng, tool, buses, monkeypatch, FORMATS["pi"]
        self.names = [*rng.sample(LOGS, 5), rng.choice([name for name in LOGS if name.startswith("pi/")]), *SAVED[:1]]
        monkeypatch.delitem(FORMATS, "pi")
        for name, values in LIMITS.items():
            monkeypatch.setenv(name, values[0])

    def write(self, name, content):
        (self.tool / name).parent.mkdir(parents=True, exist_ok=True)
        (self.tool / name).write_bytes(as_bytes(content))

    def some_file(self):
        return self.rng.choice(sorted(path for path in self.tool.rglob("*") if path.is_file()) or [None])

    def grow(self):
        for name in self.rng.sample(self.names, 3):
            had = (self.tool / name).stat().st_size if (self.tool / name).exists() else 0
            self.write(name, FILES[name][: had + self.rng.randrange(len(FILES[name])) + 200])

    def rewrite(self):
        text, start = self.rng.choice(["draft", "final"]), T0 - self.rng.choice([0, 5]) * DAY
        self.write("conversations.json", [chat("a", text), chat(f"b{start}", "maybe early", start=start)])

    def tear(self):
        self.write(name := self.rng.choice(self.names), FILES[name] + b'{"type": "us\n')

    def move(self):
        if path := self.some_file():
            path.rename(path.with_name(f"moved-{path.name}"))

    def zip(self):
        inner = zipped({"conversations.json": [chat("deep", "nested")]})
        self.write("all.zip", zipped({name: FILES[name] for name in self.names[4:]} | {"inner.zip": inner}))

    def delete(self):
        if path := self.some_file():
            path.unlink()

    def waive(self):
        for bus in self.buses:
            with suppress(EventBusError, IndexError):
                waive(bus.records()[-1]["run_id"], "for the test", data=bus.root)

    def unwaive(self):
        for bus in self.buses:
            shutil.rmtree(bus.root / "waivers", ignore_errors=True)

    def widen(self):
        name = self.rng.choice(sorted(LIMITS))
        self.monkeypatch.setenv(name, LIMITS[name][1])

    def add_a_reader(self):
        self.monkeypatch.setitem(FORMATS, "pi", self.pi)


STEPS = ["grow", "grow", "rewrite", "tear", "move", "zip", "delete", "waive", "unwaive", "widen", "add_a_reader"]
OF_THE_WORK = ("days_checked", "days_loaded")


def outcome(bus):
    code, record = bus.cli("run", "--direct", "--keep-going").code, bus.records()[-1]
    counters = {name: value for name, value in record["counters"].items() if name not in OF_THE_WORK}
    return code, counters, record["inputs"], record["errors"], record["warnings"], bus.files(), answers(bus)


def health(bus):
    status = json.loads(bus.cli("status", "--format", "json").out)
    return [status[name] for name in ("events", "faults", "not_read", "unknown_types", "days_waiting")]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 7))])
def test_rebuild(bus, other, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(memories, "_WORTH_REMEMBERING_BYTES", 0)
    rng, tool = random.Random(seed), tmp_path / "tool"
    tool.mkdir()
    history = History(rng, tool, [bus, other], monkeypatch)
    for each in (bus, other):
        each.cli("link", tool)
    for step in ["grow", *rng.sample(STEPS, len(STEPS) if seed else len(STEPS) // 2), "waive"]:
        getattr(history, step)()
        assert outcome(bus) == outcome(other), step
        for name in ("state", "warehouse"):
            shutil.rmtree(other.root / name)
        assert health(bus) == health(other), step
        shutil.rmtree(other.root / "state")
    assert bus.events()


@pytest.mark.parametrize("remembered_from", [0, 10**9])
def test_a_log_that_grows_warns_only_of_its_new_lines(bus, monkeypatch, remembered_from):
    monkeypatch.setattr(memories, "_WORTH_REMEMBERING_BYTES", remembered_from)
    log, told = ClaudeLog("s"), []
    for fields in ({"timestamp": None}, {}, {"timestamp": None}):
        log.user("Go on")
        log.reply("Yes", **fields)
        record = bus.take(log.text(), "s.jsonl")
        told.append((record.counters.timestamps_recovered, [warning.line for warning in record.warnings]))
    assert told == [(1, [2]), (0, []), (1, [6])]


def test_a_half_line_in_an_extract_is_named_by_every_run(bus):
    name = next(name for name in FILES if name.endswith("run-0/session.jsonl"))
    bus.drop(FILES[name][:-9], name)
    assert [[warning.code for warning in bus.run().warnings] for _ in range(2)] == [["LINE_INCOMPLETE"]] * 2
