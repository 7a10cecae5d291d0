"""A text is found by its hash however it is escaped, and what is left is valid JSON that says the rest."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eventbus_pipeline.filters.texts import Texts, between_values, rule_for

TEXTS = st.text(st.sampled_from('pqz9 /\n\t"é<😀'), min_size=3, max_size=12).map(lambda text: f"K{text}Y")
AROUND = st.text(st.sampled_from('ab \\\n"é😀'), max_size=6)


def texts(*found):
    return Texts(rule_for(text.encode()) for text in found)


@settings(max_examples=150)
@given(TEXTS, AROUND, AROUND, st.lists(st.booleans(), min_size=1, max_size=3))
def test_at_any_depth_of_escaping(text, before, after, depths):
    def wrapped(value):
        for as_ascii in depths:
            value = json.dumps({"v": value}, ensure_ascii=as_ascii).replace("/", "\\/" if as_ascii else "/")
        return value

    def unwrapped(value):
        for _ in depths:
            value = json.loads(value)["v"]
        return value

    erased = texts(text).erased(wrapped(f"{before}{text}{after}{text}").encode())
    assert unwrapped(erased.decode()) == f"{before}[erased]{after}[erased]"


@pytest.mark.parametrize(
    ("text", "data", "erased"),
    [
        ("12345678", '{"pin": 12345678, "b": "x12345678"}', '{"pin": "[erased]", "b": "x[erased]"}'),
        ("hunter2", '{"hunter2": "hunter22"}', '{"[erased]": "[erased]2"}'),
        ("token-1", r'{"path": "C:\\token-1"}', '{"path": "C:[erased]"}'),
        ('a", "b', '["a", "b"]', '["a", "b"]'),
        ("hunter2", '{"torn": "hunter2', '{"torn": "[erased]'),
    ],
)
def test_numbers_keys_paths_and_torn_lines(text, data, erased):
    assert texts(text).erased(data.encode()).decode() == erased


def test_texts_that_overlap_become_one_and_a_short_one_has_no_rule():
    assert texts("abcdef", "defghi").erased(b'"abcdefghi"') == b'"[erased]"'
    assert (rule_for(b"abc"), rule_for(b"erased")) == (None, None)


def test_blocks_are_cut_between_values():
    data = json.dumps([{"a": "one two", "b": "three"}] * 9).encode()
    pieces = list(between_values(data[at : at + 23] for at in range(0, len(data), 23)))
    assert (b"".join(pieces), sum(piece.count(b"one two") for piece in pieces), len(pieces) > 2) == (data, 9, True)
