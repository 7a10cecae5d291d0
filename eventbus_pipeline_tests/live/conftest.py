import pytest

from eventbus_pipeline import Publisher, Replay
from eventbus_pipeline_tests.live.ways import by_file, by_http, by_publisher


@pytest.fixture
def publisher(bus):
    return Publisher(bus.root)


@pytest.fixture
def replay(bus):
    return Replay(bus.root)


@pytest.fixture(params=[by_http, by_publisher, by_file])
def send(request, bus):
    """Gives records to the bus in one of the three ways, and runs it. Returns None or a code for each."""

    def send_and_run(*records):
        codes = request.param(bus, records)
        bus.run()
        return codes

    return send_and_run
