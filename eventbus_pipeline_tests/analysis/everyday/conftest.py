import pytest

from eventbus_pipeline_tests.support.harness import Bus
from eventbus_pipeline_tests.support.workshop import fill_workshop


@pytest.fixture(scope="package")
def workshop(tmp_path_factory):
    return fill_workshop(Bus(tmp_path_factory.mktemp("workshop")))
