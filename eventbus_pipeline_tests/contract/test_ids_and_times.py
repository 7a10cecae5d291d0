import hashlib

import pytest

from eventbus_pipeline.contract.ids import event_id, event_ids
from eventbus_pipeline.contract.times import day_of, stretches, to_ms
from eventbus_pipeline_tests.support.inputs import chat


def test_the_id_is_a_hash_of_length_prefixed_parts():
    framed = "11:event_id.v114:chatgpt_export2:ü2:m0".encode()
    assert event_id("chatgpt_export", "ü", "m0") == "evt_" + hashlib.sha256(framed).hexdigest()[:32]
    assert event_ids("chatgpt_export", "ü")("m0") == event_id("chatgpt_export", "ü", "m0")
    assert event_id("s", "ab", "c") != event_id("s", "a", "bc")


def test_ids_depend_on_neither_title_nor_file(bus, other):
    bus.take([chat("c1", "hello")])
    other.take([chat("c0", "first", start=1_740_000_000), chat("c1", "hello", title="Renamed")], "later.json")
    assert bus.events()[0]["event_id"] == other.events()[1]["event_id"] == event_id("chatgpt_export", "c1", "m0")


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (1700000000.123, 1700000000123),
        (1700000000.1239, 1700000000123),
        (1700000000.1229996, 1700000000123),
        (1700000000, 1700000000000),
        (1700000000123, 1700000000123),
        (1700000000123.9, 1700000000123),
        ("1700000000.5", 1700000000500),
        ("2023-11-14T22:13:20.1239Z", 1700000000123),
        ("2023-11-15T00:13:20+02:00", 1700000000000),
        (-1.5, -1500),
        (None, None),
        (0, None),
        (0.0, None),
    ],
)
def test_times_become_milliseconds(value, expected):
    assert to_ms(value) == expected


@pytest.mark.parametrize("value", [True, "yesterday", "2023-11-14T22:13:20", "2023-11-14", [], 1e300])
def test_what_is_no_instant_is_not_guessed(value):
    with pytest.raises(ValueError, match="must be"):
        to_ms(value)


def test_days():
    assert [day_of(ms) for ms in (1_700_006_399_999, 1_700_006_400_000)] == ["2023-11-14", "2023-11-15"]
    assert stretches(["2024-03-01", "2024-02-29", "2024-03-05"]) == [("2024-02-29", "2024-03-01"), ("2024-03-05",) * 2]
