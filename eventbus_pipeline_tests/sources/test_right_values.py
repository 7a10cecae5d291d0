import pytest

from eventbus_pipeline_tests.support.library import STORIES
from eventbus_pipeline_tests.support.logs import told


@pytest.mark.parametrize("name", STORIES)
def test_each_kind_of_input_gives_the_right_values(library, name):
    found, story = told(library, STORIES[name]), STORIES[name]
    assert (found.said, found.tokens, found.rows) == (story.said, story.tokens, story.rows)
