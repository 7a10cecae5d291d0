import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.intake import split as splitter
from eventbus_pipeline.intake.split import LINES, VALUES, split
from eventbus_pipeline_tests.contract.test_models import JSON_VALUES

ENTRIES = st.lists(JSON_VALUES | st.just({"lone": "\ud83d"}), max_size=5)
CHUNKS = st.integers(1, 40)


@pytest.fixture(autouse=True)
def no_lookahead(monkeypatch):
    """Else a small document would be read whole, and never cross a chunk's end."""
    monkeypatch.setattr(splitter, "_LOOKAHEAD", 40)


def entries_of(data, chunk, framing=VALUES):
    return [
        json.loads(data[span.offset : span.offset + span.size])
        for span in split(io.BytesIO(data), framing, 10**6, chunk)
    ]


@settings(max_examples=150)
@given(ENTRIES, CHUNKS, st.sampled_from([None, 0, 2]), st.booleans(), st.booleans())
def test_it_finds_what_the_standard_parser_does(entries, chunk, indent, escaped, wrapped):
    document = {"v": 1, "conversations": entries, "after": [{}]} if wrapped else entries
    data = json.dumps(document, indent=indent, ensure_ascii=escaped).encode(errors="surrogatepass")
    assert entries_of(data, chunk) == entries


@settings(max_examples=150)
@given(ENTRIES, CHUNKS, st.data())
def test_it_accepts_no_damage_that_the_standard_parser_refuses(entries, chunk, choices):
    data = json.dumps(entries).encode()
    at = choices.draw(st.integers(1, len(data) - 1))
    data = data[:at] + choices.draw(st.sampled_from([b"", data[at + 1 :], b"," + data[at:], b'"' + data[at:]]))
    try:
        expected = json.loads(data)
    except ValueError:
        with pytest.raises((EventBusError, ValueError)):
            entries_of(data, chunk)
    else:
        assert entries_of(data, chunk) == expected


def test_the_quick_way_is_still_open(monkeypatch):
    """It reads a position from msgspec's error text. Were that to change, only the speed would show it."""
    monkeypatch.setattr(splitter._Values, "_scan", None)
    assert entries_of(b'[{"a": "}"} , {"b": [1]}]', 100) == [{"a": "}"}, {"b": [1]}]


@pytest.mark.parametrize(("framing", "data"), [(VALUES, b'[\n{"a":\n1},\r\n\n{}]'), (LINES, b'\n{"a":1}\r\n  \n\n{}')])
def test_records_know_their_line(framing, data):
    assert [span.line for span in split(io.BytesIO(data), framing, 100, 3)] == [2, 5]
