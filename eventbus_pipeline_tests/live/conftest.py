import pytest

from eventbus_pipeline import Publisher, Replay


@pytest.fixture
def publisher(bus):
    return Publisher(bus.root)


@pytest.fixture
def replay(bus):
    return Replay(bus.root)
