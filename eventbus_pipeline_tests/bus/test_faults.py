import os
import shutil

import pytest
from msgspec.structs import replace

from eventbus_pipeline import EventBusError
from eventbus_pipeline.admission import pending_entry
from eventbus_pipeline.bus.seals import SEALS
from eventbus_pipeline.intake.snapshot import Snapshotter
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline_tests.support.damage import DAY, FORGERIES, SEEN_BY_ANY_CONSUMER, edit_manifest
from eventbus_pipeline_tests.support.harness import SAMPLE
from eventbus_pipeline_tests.support.inputs import T0, chat

DAMAGE = SEEN_BY_ANY_CONSUMER | FORGERIES


@pytest.fixture
def bus(bus):
    bus.run(SAMPLE)
    return bus


@pytest.mark.parametrize("name", DAMAGE)
def test_damage_is_named_never_sealed_and_mended_by_rebuild(bus, name):
    damage, sound, rows = DAMAGE[name], bus.files(), bus.sql("FROM events ORDER BY day, line")
    damage.do(bus)
    damaged = bus.files()
    assert bus.cli("verify").code == (name in SEEN_BY_ANY_CONSUMER)
    for command in (["verify", "--deep"], ["run", "--direct"], ["run", "--direct", "--from", DAY, "--to", DAY]):
        outcome, record = bus.cli(*command), bus.records()[-1]
        assert (outcome.code, record["status"]) == (1, "error")
        assert all(words in outcome.err for words in (damage.code, DAY, f"eventbus rebuild {DAY}"))
        assert (damage.code, damage.check, DAY, damage.line) in [
            (e["code"], e["check"], e["day"], e.get("line")) for e in record["errors"]
        ]
        assert bus.files() == damaged
    assert bus.sql("FROM events ORDER BY day, line") == rows
    assert damage.code in bus.cli("status").out
    assert bus.cli("rebuild", DAY).code == 0
    assert bus.files() == sound
    assert set(bus.files("quarantine").values()) == {data for path, data in damaged.items() if DAY in path}
    assert bus.cli("verify", "--deep").code == 0
    assert "open faults    0" in bus.cli("status").out


def test_nothing_is_appended_to_a_damaged_day_and_the_warehouse_never_reads_it(bus):
    FORGERIES["text forged"].do(bus)
    damaged = bus.day_file(DAY).read_bytes()
    shutil.rmtree(bus.root / "warehouse")
    bus.drop([chat("late", "late", start=T0 + 2 * 86_400)])
    assert bus.cli("run", "--direct").code == 1
    assert bus.cli("run", "--direct", "--from", "2025-03-10", "--to", "2025-03-10").code == 1
    assert bus.day_file(DAY).read_bytes() == damaged
    assert "forged" not in bus.cli("query", "SELECT content FROM events").out
    bus.cli("rebuild", DAY)
    assert bus.sql("SELECT count(*) FROM events") == [(47,)]


def test_an_edit_that_keeps_the_size_and_the_mtime_is_noticed(bus):
    path, status = bus.day_file(DAY), bus.day_file(DAY).stat()
    path.write_bytes(path.read_bytes().replace(b"Stunden", b"Minuten"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert "MANIFEST_MISMATCH" in bus.cli("run", "--direct").err


def test_verify_names_every_fault(bus):
    bus.day_file("2025-03-03").unlink()
    bus.manifest("2025-03-09").unlink()
    bus.day_file("2025-03-16").unlink()
    bus.manifest("2025-03-16").unlink()
    assert bus.cli("verify").code == 1
    assert [(error["day"], error["code"]) for error in bus.records()[-1]["errors"]] == [
        ("2025-03-03", "MISSING_DAILY_FILE"),
        ("2025-03-09", "MISSING_MANIFEST"),
        ("2025-03-16", "MISSING_DAILY_FILE"),
        ("2025-03-16", "MISSING_MANIFEST"),
    ]
    assert bus.cli("verify", "--from", "2025-03-10", "--to", "2025-03-15").code == 0


def test_what_the_ledger_predicts_is_completed_and_said(bus):
    sound = bus.files()
    for path in (bus.manifest(DAY), bus.manifest("2025-03-06"), bus.day_file("2025-03-06")):
        path.unlink()
    assert [(w.code, w.day) for w in bus.run().warnings] == [("COMMIT_COMPLETED", DAY), ("DAY_RESTORED", "2025-03-06")]
    assert bus.files() == sound


def test_another_producers_bus_can_be_verified_and_is_never_rebuilt(bus, other):
    shutil.copytree(bus.root / "eventbus", other.root / "eventbus")
    other.reseal(DAY)
    edit_manifest(generated_at="2025-03-06", producer={"repo": "x"})(other)
    before = other.files()
    assert (other.cli("verify").code, other.records()[-1]["counters"]["days_checked"]) == (0, 14)
    assert "no ledger" in other.cli("rebuild", DAY).err
    assert other.cli("run", "--direct").code == 1
    assert other.files() == before


def test_rebuild_does_not_drop_what_a_shortened_ledger_has_forgotten(bus):
    bus.take([chat("late", "late", start=T0 + 2 * 86_400)])
    (bus.root / "ledger/00000002.json").unlink()
    before = bus.files()
    assert ("lost its last entries" in bus.cli("rebuild", DAY).err, bus.files()) == (True, before)
    (bus.root / "state/seals.json").unlink()
    assert bus.cli("rebuild", DAY).code == 0
    bus.run()
    assert bus.files() == before  # the export was still in the inbox


def test_rebuild_refuses_a_newer_day_and_a_day_outside_the_bus(bus):
    edit_manifest(schema_version="event_manifest.v2")(bus)
    assert "event_manifest.v2" in bus.cli("rebuild", DAY).err
    assert "does not reach" in bus.cli("rebuild", "2024-01-01").err


def test_a_day_that_grows_is_not_sealed_with_an_id_of_a_part_that_passed_before(bus, monkeypatch):
    monkeypatch.setattr("eventbus_pipeline.bus.examine._PART_BYTES", 1)
    bus.take([chat("c", "one", "two")])
    monkeypatch.setattr(pending_entry, "known_rows", lambda _keys, new, _rereading: new[:0])  # a fault of our own
    with pytest.raises(EventBusError, match="is on line 3 too"):
        bus.take([chat("c", "one", "two", "three")])


def test_a_day_that_grows_is_not_sealed_with_a_line_of_its_own_once_more(bus, monkeypatch):
    monkeypatch.setattr("eventbus_pipeline.bus.examine._PART_BYTES", 1)
    export = bus.drop([chat("c", "one", "two")])
    bus.run()
    monkeypatch.setattr(pending_entry, "known_rows", lambda _keys, new, _rereading: new[:0])  # two faults of our own
    monkeypatch.setattr(Snapshotter, "_is_in_doubt", lambda *_: True)
    with pytest.raises(EventBusError, match="is on line 3 too"):
        bus.run(export)


@pytest.mark.parametrize("rot", [(b"Stunden", b"Minuten"), (b'"role"', b'"role:')])
def test_nothing_is_appended_to_a_day_that_has_rotted_under_its_seal(bus, rot):
    folder, rotten = DataFolder(bus.root), bus.day_file(DAY).read_bytes().replace(*rot, 1)
    bus.day_file(DAY).write_bytes(rotten)
    SEALS.update(folder, {DAY: replace(SEALS.load(folder)[DAY], signatures=folder.signatures(DAY))})
    with pytest.raises(EventBusError, match=f"eventbus rebuild {DAY}"):
        bus.take([chat("late", "late", start=T0 + 2 * 86_400)])
    assert bus.day_file(DAY).read_bytes() == rotten
