"""Overlapping exports, ranges, crashes, damage and rebuilds in any order, against a simple model."""

import contextlib
import os
import shutil
import tempfile
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from eventbus_pipeline import BusReader, EventBusError, rebuild, verify
from eventbus_pipeline.contract.times import day_of
from eventbus_pipeline_tests.support.failing_disk import Killed, failing
from eventbus_pipeline_tests.support.harness import Bus
from eventbus_pipeline_tests.support.inputs import DAY, T0, chat

STEP = DAY // 2
EXPORTS = st.dictionaries(st.integers(0, 5), st.integers(1, 4), min_size=1, max_size=4)
DAYS = st.integers(0, 5).map(lambda number: day_of((T0 + number * DAY) * 1000))


def start_of(conversation):
    return T0 + conversation * 50_001


class Machine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.bus = Bus(Path(tempfile.mkdtemp(dir=os.environ.get("PYTEST_DEBUG_TEMPROOT"))).resolve())
        self.model = []  # (time, text), in the order of admission
        self.exports = 0

    def drop(self, export):
        self.exports += 1
        chats = [
            chat(f"c{c}", *(f"{c}.{n}" for n in range(turns)), start=start_of(c), step=STEP)
            for c, turns in export.items()
        ]
        self.bus.drop(chats, f"{self.exports}.json")
        offered = {(start_of(c) + n * STEP, f"{c}.{n}") for c, turns in export.items() for n in range(turns)}
        self.model += sorted(offered - set(self.model))

    def expected(self, day):
        return [text for time, text in self.model if day_of(time * 1000) == day]

    @rule(export=EXPORTS, days=st.lists(DAYS, min_size=2, max_size=2).map(sorted))
    def run_a_range(self, export, days):
        self.drop(export)
        self.bus.run(first=days[0], last=days[1])

    @rule(export=EXPORTS, crashes=st.lists(st.tuples(st.integers(1, 150), st.booleans()), max_size=3))
    def crash_then_run(self, export, crashes):
        self.drop(export)
        for number, kill in crashes:
            with contextlib.suppress(Killed, EventBusError), failing(self.bus.root, number, kill):
                self.bus.run()
            self.sealed_days_are_a_beginning_of_the_model()
        self.bus.run()
        in_order = sorted(self.model, key=lambda event: day_of(event[0] * 1000))
        assert self.bus.sql("SELECT content FROM events ORDER BY day, line") == [(text,) for _, text in in_order]
        verify(data=self.bus.root, deep=True)

    @precondition(lambda self: self.bus.days())
    @rule(choice=st.integers(0, 9), lose=st.sampled_from([None, "state", "warehouse"]), crash=st.integers(1, 90))
    def damage_then_rebuild(self, choice, lose, crash):
        day = self.bus.days()[choice % len(self.bus.days())]
        self.bus.day_file(day).write_bytes(b"damage\n")
        if lose:
            shutil.rmtree(self.bus.root / lose, ignore_errors=True)
        with contextlib.suppress(Killed), failing(self.bus.root, crash, kill=True):
            rebuild([day], data=self.bus.root)
        rebuild([day], data=self.bus.root)
        assert [event.content for event in BusReader(self.bus.root).events(day)] == self.expected(day)

    @invariant()
    def sealed_days_are_a_beginning_of_the_model(self):
        reader = BusReader(self.bus.root)
        for day in reader.days():
            texts = [event.content for event in reader.events(day)]
            assert texts == self.expected(str(day))[: len(texts)]

    def teardown(self):
        shutil.rmtree(self.bus.root)


TestMachine = Machine.TestCase
TestMachine.settings = settings(max_examples=7, stateful_step_count=7)
