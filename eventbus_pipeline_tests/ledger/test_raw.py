"""A file that is written anew after each message takes little more room than its last state."""

import json
import random
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventbus_pipeline import verify
from eventbus_pipeline.contract.times import iso
from eventbus_pipeline.ledger.differences import differences, rejoined
from eventbus_pipeline_tests.support.inputs import T0
from eventbus_pipeline_tests.support.library import answers

NAME = "gemini/tmp/p/chats/session-1.json"
PIECES = st.lists(st.sampled_from([b"}", b"a" * 40 + b"}", b"b" * 40 + b"}", b"c", b"\xff"])).map(b"".join)


def session(turns, indent=2):
    rng = random.Random(1)
    messages = [
        {"id": f"m{n}", "timestamp": iso((T0 + n) * 1000), "type": ("user", "gemini")[n % 2]}
        | {"content": rng.randbytes(600).hex()}
        for n in range(2 * turns)
    ]
    header = {"sessionId": "g1", "projectHash": "p", "startTime": iso(T0 * 1000)}
    return json.dumps(header | {"lastUpdated": messages[-1]["timestamp"], "messages": messages}, indent=indent)


@given(PIECES, PIECES)
def test_the_differences_give_the_text_back(earlier, text):
    assert b"".join(rejoined(earlier, *differences(earlier, text))) == text


@pytest.mark.parametrize(("readings", "indent"), [pytest.param(20, 2, marks=pytest.mark.long), (6, None)])
def test_many_readings_take_at_most_twice_the_room_of_one(bus, other, readings, indent):
    for turns in range(1, readings + 1):
        bus.take(session(turns, indent), NAME)
    other.take(session(readings, indent), NAME)
    many, one = (sum(map(len, each.files("raw").values())) for each in (bus, other))
    assert many <= 2 * one
    verify(data=bus.root, deep=True)
    for name in ("inbox", "ledger/batches", "eventbus", "state"):
        shutil.rmtree(bus.root / name)
    assert bus.run().counters.files_read_again == readings
    assert answers(bus) == answers(other)


def test_a_lost_file_does_not_take_the_last_state_with_it(bus):
    bus.take(session(2), NAME)
    [first] = bus.root.glob("raw/*")
    bus.take(session(3), NAME)
    first.unlink()
    bus.run()
    assert bus.cli("verify", "--deep").err.count("MANIFEST_MISMATCH (raw/") == 1
    assert session(3).encode() in b"".join(bus.raw().values())
