from datetime import date

import pytest

from eventbus_pipeline import BusReader, EventBusError, UnknownVersionError
from eventbus_pipeline_tests.support.damage import DAY, SEEN_BY_ANY_CONSUMER, edit_event, edit_manifest
from eventbus_pipeline_tests.support.harness import SAMPLE
from eventbus_pipeline_tests.support.inputs import T0, chat


@pytest.fixture
def reader(bus):
    bus.run(SAMPLE)
    return BusReader(bus.root)


def test_it_gives_every_event_in_order(bus, reader):
    events = [event for day in reader.days() for event in reader.events(day)]
    assert [event.model_dump(exclude_unset=True) for event in events] == bus.events()
    assert reader.manifest(date(2025, 3, 9)).counts.events_total == 0


@pytest.mark.parametrize("name", SEEN_BY_ANY_CONSUMER)
def test_it_gives_nothing_of_a_damaged_day(bus, reader, name):
    SEEN_BY_ANY_CONSUMER[name].do(bus)
    with pytest.raises(EventBusError) as caught:
        next(reader.events(DAY))
    assert caught.value.code == SEEN_BY_ANY_CONSUMER[name].code


def test_it_ignores_unknown_fields(bus, reader):
    edit_event(mood="calm")(bus)
    edit_manifest(signed_by="nobody")(bus)
    assert len(list(reader.events(DAY))) == 6


@pytest.mark.parametrize(
    "change", [edit_event(schema_version="event.v2"), edit_manifest(bus_schema_version="event.v2")]
)
def test_it_names_a_version_that_it_does_not_know(bus, reader, change):
    change(bus)
    with pytest.raises(UnknownVersionError, match=r"event\.v2"):
        next(reader.events(DAY))


def test_in_the_middle_of_a_commit_it_gives_what_was_sealed(bus, reader):
    sealed = bus.manifest(DAY).read_bytes()
    bus.take([chat("late", "late", start=T0 + 2 * 86_400)])
    assert len(list(reader.events(DAY))) == 7
    bus.manifest(DAY).write_bytes(sealed)
    assert len(list(reader.events(DAY))) == 6
    with bus.day_file(DAY).open("ab") as file:
        file.write(b"\n")
    with pytest.raises(EventBusError):
        next(reader.events(DAY))
