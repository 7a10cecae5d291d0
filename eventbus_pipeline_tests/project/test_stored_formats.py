"""A synthetic data folder that version 1 of every stored format wrote. It must open whole in every release.

Never write the zip again. For a new version of a format, add another beside it.
"""

import shutil
import zipfile
from pathlib import Path

import pytest

from eventbus_pipeline import Publisher, rebuild, verify
from eventbus_pipeline_tests.support.inputs import trace_event


@pytest.fixture
def bus(bus):
    with zipfile.ZipFile(Path(__file__).with_name("data_folder_v1.zip")) as archive:
        archive.extractall(bus.root)
    return bus


def test_it_opens_and_goes_on(bus):
    before, count = bus.files("eventbus/daily"), len(bus.events())
    verify(data=bus.root, deep=True)
    Publisher(bus.root).trace_event(trace_event(2))
    assert bus.run().counters.admitted == 2  # one was waiting at the door
    assert all(bus.files()[name].startswith(data) for name, data in before.items())
    assert bus.sql("SELECT count(*), count(DISTINCT source_system) FROM events") == [(count + 2, 9)]
    assert bus.sql("SELECT revised_content FROM revisions WHERE bus_content = 'draft'") == [("final",)]
    assert bus.sql("SELECT count(*) FROM runs WHERE errors[1].code = 'TIMESTAMP_OUT_OF_RANGE'") == [(1,)]


def test_its_days_rebuild_to_the_same_bytes_without_staged(bus):
    before = bus.files()
    shutil.rmtree(bus.root / "staged")
    rebuild(bus.days(), data=bus.root)
    assert bus.files() == before
