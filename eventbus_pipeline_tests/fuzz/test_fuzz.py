"""A quick round of `make fuzz`, and proof that its oracles notice a fault."""

import contextlib
import time

import pytest

from eventbus_pipeline.intake import split, zips
from eventbus_pipeline_tests.fuzz import cases
from eventbus_pipeline_tests.support.harness import Bus


def run_cases(target, count):
    for number in range(count):
        cases.run_case(f"{target}:0:{number}")


@pytest.mark.parametrize("target", cases.TARGETS)
def test_a_quick_round_finds_no_traceback_hang_or_silent_loss(target):
    run_cases(target, 3 if target == "readers" else 300)


def test_a_splitter_that_loses_a_record_is_found(monkeypatch):
    sound = split.split
    monkeypatch.setattr(split, "split", lambda *arguments: list(sound(*arguments))[:3])
    with pytest.raises(AssertionError):
        run_cases("values", 300)


def test_a_zip_reader_that_checks_no_crc_is_found(monkeypatch):
    sound = zips.Zip.read

    def careless(archive, member):
        with contextlib.suppress(zips.DamageError):
            yield from sound(archive, member)

    monkeypatch.setattr(zips.Zip, "read", careless)
    with pytest.raises(AssertionError):
        run_cases("archives", 300)


def test_a_message_that_does_not_reach_the_bus_is_found(monkeypatch):
    sound = Bus.drop
    monkeypatch.setattr(Bus, "drop", lambda bus, data, name: sound(bus, data.replace(b'"mark', b'"lost', 1), name))
    with pytest.raises(AssertionError, match="lost"):
        run_cases("readers", 5)


def test_a_hang_is_found(monkeypatch):
    monkeypatch.setattr(cases, "HANG_SECONDS", 1)
    monkeypatch.setitem(cases.TARGETS, "sleeper", lambda *_: time.sleep(60))
    with pytest.raises(cases.Hang):
        run_cases("sleeper", 1)
