import pytest

from eventbus_pipeline_tests.support.orchestration import Orchestrator


@pytest.fixture
def dagster(bus, monkeypatch):
    monkeypatch.setenv("EVENTBUS_INBOX_SETTLE_SECONDS", "0")
    orchestrator = Orchestrator(bus)
    with orchestrator.instance:
        yield orchestrator
