import json
from contextlib import suppress

import pytest

from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline_tests.support.library import FILES, STORIES
from eventbus_pipeline_tests.support.logs import told


@pytest.mark.parametrize("name", STORIES)
def test_each_kind_of_input_gives_the_right_values(library, name):
    found, story = told(library, STORIES[name]), STORIES[name]
    assert (found.said, found.tokens, found.rows) == (story.said, story.tokens, story.rows)


def test_no_record_is_recognised_by_two_formats():
    records = []
    for text in (text for content in FILES.values() for text in (content, *content.splitlines())):
        with suppress(ValueError):
            records += value if isinstance(value := json.loads(text), list) else [value]
    found = {tuple(name for name in FORMATS if FORMATS[name].recognises(r)) for r in records if isinstance(r, dict)}
    assert {("claude_code",), ("gemini_cli_history",), ("gemini_cli_json",)} <= found
    assert [names for names in found if len(names) > 1] == []
