import shutil

import pytest

from eventbus_pipeline_tests.support.inputs import chat


@pytest.fixture
def run_id(bus):
    return bus.refuse([chat("bad", "x", start=1), chat("good", "kept")]).run_id


def test_the_short_form_waives_the_run(bus, run_id):
    assert bus.cli("waive", run_id[:8], "--reason", "a broken clock").code == 0
    bus.run()
    assert (bus.said(), list(bus.files("waivers"))) == ([("user", "kept")], [f"waivers/{run_id}.json"])


def test_an_id_that_names_no_single_run_waives_nothing(bus, run_id):
    record = bus.root / f"run_records/{run_id}.run_record.json"
    shutil.copy(record, record.with_name(f"{run_id[:8]}-twin.run_record.json"))
    for given, said in [(run_id[:8], "2 runs begin"), ("", "at least"), ("zzzzzzzz", "no run"), ("../x", "not a path")]:
        outcome = bus.cli("waive", given, "--reason", "why")
        assert (outcome.code, said in outcome.err, bus.files("waivers")) == (1, True, {})
