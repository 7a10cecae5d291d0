"""The law Rebuild, for the warehouse: what it keeps from run to run only saves work."""

import shutil

import pytest

from eventbus_pipeline.warehouse import families
from eventbus_pipeline_tests.support.library import answers, fill
from eventbus_pipeline_tests.support.logs import ClaudeLog


def test_a_result_that_another_session_saved_stays_whole_when_the_log_grows(bus):
    log = ClaudeLog("resumed")
    log.call("cat")
    log.result("cat", "<persisted-output>\nFull output saved to: /p/shop/first/tool-results/x.txt\n\nThe sta")
    bus.drop("The start and the end", "projects/shop/first/tool-results/x.txt")
    for prompt in ("One", "Two"):
        log.user(prompt)
        bus.take(log.text(), "projects/shop/resumed.jsonl")
        assert bus.sql("SELECT result FROM tool_calls") == [("The start and the end",)]


@pytest.mark.long
def test_no_answer_depends_on_which_families_happen_to_be_decided_together(library, bus, monkeypatch):
    """If this fails, a decision looks across conversations by a key that `ties_of` does not give."""
    monkeypatch.setattr(families, "_SHARD_ROWS", 1)
    shutil.copytree(library.root, bus.root, ignore=shutil.ignore_patterns("warehouse", "events.duckdb"))
    fill(bus, {})
    assert answers(bus) == answers(library)
    assert bus.sql("FROM events ORDER BY event_id") == library.sql("FROM events ORDER BY event_id")
