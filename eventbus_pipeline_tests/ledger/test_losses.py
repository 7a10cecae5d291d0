"""Each way back in the runbook's table of what can be lost."""

import shutil
import sqlite3
from dataclasses import replace
from pathlib import Path

import pytest

from eventbus_pipeline import EventBusError, Publisher, rebuild, verify
from eventbus_pipeline.ledger.batches import BatchReader, Frame, writing_batch
from eventbus_pipeline.ledger.entry import read_entry
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline_tests.support.inputs import DAY, T0, chat, trace_event
from eventbus_pipeline_tests.support.library import answers

FIRST = [chat("a", "one", "two"), chat("b", "three", start=T0 + DAY)]
SECOND = [chat("a", "one", "revised", "four"), FIRST[1]]
FIRST_DAY = "2025-03-03"


@pytest.fixture
def bus(bus):
    bus.take(FIRST)
    bus.take(SECOND)
    shutil.rmtree(bus.root / "inbox")
    return bus


def batch(bus, number):
    return bus.root / f"ledger/batches/{number:08}.jsonl.zst"


def garble(path):
    data = path.read_bytes()
    path.chmod(0o600)
    path.write_bytes(data[:30] + bytes(20) + data[50:])


def faults_of(action):
    with pytest.raises(EventBusError) as caught:
        action()
    return caught.value.faults


def codes(record):
    return [warning.code for warning in record.warnings]


def test_a_day_is_rebuilt_without_a_reader_and_without_raw(bus, monkeypatch):
    before = bus.files()
    monkeypatch.setitem(FORMATS, "chatgpt_export", replace(FORMATS["chatgpt_export"], reader=None))
    shutil.rmtree(bus.root / "raw")
    shutil.rmtree(bus.root / "eventbus/daily")
    rebuild([FIRST_DAY, "2025-03-04"], data=bus.root)
    assert bus.files() == before


@pytest.mark.parametrize("number", [1, 2])
def test_a_lost_batch_is_mended_from_the_day_files_and_its_readings_from_raw(bus, number):
    before = bus.files(), answers(bus)
    batch(bus, number).unlink()
    assert codes(bus.run()).count("BATCH_MENDED") == 1
    assert (bus.files(), answers(bus)) == before
    assert bus.sql("SELECT bus_content, revised_content FROM revisions") == [("two", "revised")]
    verify(data=bus.root, deep=True)


def test_a_damaged_batch_is_named_by_verify_and_mended_when_it_is_needed(bus):
    before = bus.files()
    garble(batch(bus, 1))
    (fault,) = faults_of(lambda: verify(data=bus.root, deep=True))
    assert (fault.code, fault.source_uri) == ("MANIFEST_MISMATCH", "ledger/batches/00000001.jsonl.zst")
    rebuild([FIRST_DAY], data=bus.root)
    assert bus.files() == before
    verify(data=bus.root, deep=True)


@pytest.mark.parametrize("forged", [b"three", b"THREE", b"3"], ids=["sound", "same size", "shorter"])
def test_a_batch_that_decompresses_to_other_lines_never_reaches_a_day(bus, forged):
    before, reader = bus.files(), BatchReader(DataFolder(bus.root))
    entry = read_entry(DataFolder(bus.root), 1)[0]
    frames = {sha256: reader.frame(1, sha256) for sha256 in (*(p.sha256 for p in entry.slices), *entry.readings)}
    with writing_batch(batch(bus, 1)) as writer:
        for sha256, data in frames.items():
            writer.add(Frame(sha256, Frame.of(data.replace(b"three", forged)).compressed))
    record = rebuild(["2025-03-04"], data=bus.root)
    assert (codes(record), bus.files()) == (["BATCH_MENDED"] * (forged != b"three"), before)


def test_lines_that_are_in_neither_a_day_nor_a_batch_are_made_again_only_when_asked(bus):
    ids, views = {event["event_id"] for event in bus.events()}, answers(bus)
    batch(bus, 1).unlink()
    bus.day_file(FIRST_DAY).unlink()
    assert f"eventbus rebuild {FIRST_DAY}" in faults_of(bus.run)[0].remediation
    assert "LINES_REMADE" in codes(rebuild([FIRST_DAY], data=bus.root))
    assert ({event["event_id"] for event in bus.events()}, answers(bus)) == (ids, views)
    verify(data=bus.root, deep=True)


def test_a_damaged_file_in_raw_is_named_and_comes_back_with_its_export(bus):
    path = bus.root / bus.events()[0]["source"]["source_uri"]
    garble(path)
    (fault,) = faults_of(lambda: verify(data=bus.root, deep=True))
    assert fault.source_uri == f"raw/{path.name}"
    path.unlink()
    before = bus.files()
    assert bus.take(FIRST).counters.admitted == 0
    assert bus.files() == before
    verify(data=bus.root, deep=True)


def test_raw_keeps_a_conversation_once(bus):
    assert sum(content.count(b'"three"') for content in bus.raw().values()) == 1


@pytest.mark.parametrize("damage", [garble, lambda path: path.write_bytes(b"")])
def test_the_ledgers_index_is_only_a_copy(bus, damage):
    (index,) = bus.root.glob("state/ledger*")
    damage(index)
    assert bus.take([*SECOND, chat("c", "five")]).counters.admitted == 1
    with sqlite3.connect(index) as connection:
        assert connection.execute("SELECT count(*) FROM entries").fetchone() == (3,)


def test_what_a_newer_reader_has_read_is_refused(bus, monkeypatch):
    found = FORMATS["chatgpt_export"]
    with monkeypatch.context() as newer:
        newer.setitem(FORMATS, found.name, replace(found, version=found.version + 1))
        assert bus.run().counters.files_read_again == 2
    (fault,) = bus.refuse([chat("c", "five")]).faults
    assert f"chatgpt_export.v{found.version + 1}" in fault.message


def test_a_newer_reader_reads_what_is_sound_in_raw_and_withdraws_nothing_of_the_rest(bus, monkeypatch):
    before = answers(bus)
    garble(next(bus.root / name for name, content in bus.raw().items() if b"three" in content))
    monkeypatch.setitem(FORMATS, "chatgpt_export", replace(FORMATS["chatgpt_export"], version=99))
    first, second = bus.run(), bus.run()
    assert [(codes(run), run.counters.files_read_again) for run in (first, second)] == [
        (["MANIFEST_MISMATCH"], 1),
        (["MANIFEST_MISMATCH"], 0),
    ]
    assert answers(bus) == before


@pytest.mark.parametrize("harm", [Path.unlink, garble])
def test_a_lost_journal_whose_extract_is_lost_too_is_not_begun_anew(bus, harm):
    Publisher(bus.root).trace_event(trace_event(0))
    bus.run()
    shutil.rmtree(bus.root / "journal")
    harm(next(bus.root.glob("raw/journal/*")))
    assert "backup" in faults_of(lambda: Publisher(bus.root).trace_event(trace_event(0)))[0].remediation
