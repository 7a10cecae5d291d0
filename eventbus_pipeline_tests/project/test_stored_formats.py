"""Synthetic data folders that earlier releases wrote. Each must open whole in every release.

Never write one of the zips again. For a new version of a format, add another beside them.

`data_folder_v1.zip` has version 1 of every stored format. `data_folder_v1_logs.zip` is what the same release made of
logs and exports that its readers were wrong about. `data_folder_v2.zip` has the ledger with batches and readings.
`data_folder_v2_spans.zip` has spans in the journal, and extracts of OpenCode's database. `data_folder_0.2.zip`
is by release 0.2, with its inbox, `state` and warehouse: grown logs, a waiver, and a file that is held back.
"""

import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from eventbus_pipeline import Publisher, UnknownVersionError, rebuild, verify
from eventbus_pipeline_tests.support.harness import Bus, lines
from eventbus_pipeline_tests.support.inputs import event_line, trace_event
from eventbus_pipeline_tests.support.library import answers

BACKUP = ("ledger", "raw", "journal", "waivers")


def unpack(name, bus, only=("",)):
    with zipfile.ZipFile(Path(__file__).with_name(f"data_folder_{name}.zip")) as archive:
        archive.extractall(bus.root, [member for member in archive.namelist() if member.startswith(only)])
    return bus


def ids_of(bus):
    return {event["event_id"] for event in bus.events()}


@pytest.mark.parametrize("name", ["v1", "v2"])
def test_it_opens_and_goes_on(bus, name):
    unpack(name, bus)
    before, count = bus.files("eventbus/daily"), len(bus.events())
    verify(data=bus.root, deep=True)
    Publisher(bus.root).trace_event(trace_event(2))
    assert bus.run().counters.admitted == 2  # one was waiting at the door
    assert all(bus.files()[name].startswith(data) for name, data in before.items())
    assert bus.sql("SELECT count(*), count(DISTINCT source_system) FROM events") == [(count + 2, 9)]
    assert bus.sql("SELECT revised_content FROM revisions WHERE bus_content = 'draft'") == [("final",)]
    assert bus.sql("SELECT count(*) FROM runs WHERE errors[1].code = 'TIMESTAMP_OUT_OF_RANGE'") == [(1,)]


def test_a_folder_of_the_second_release_goes_on_with_its_open_fault(bus):
    before = unpack("0.2", bus).files("eventbus/daily")
    assert "held back      inbox/torn.jsonl" in bus.cli("status").out
    verify(data=bus.root, deep=True)
    (bus.root / "inbox/torn.jsonl").unlink()
    with (bus.root / "inbox/mixed.jsonl").open("a") as file:
        file.write(lines(event_line("evt_2")))
    assert bus.run().counters.admitted == 2  # one was waiting at the door
    assert all(bus.files()[name].startswith(data) for name, data in before.items())
    assert bus.sql("SELECT body FROM thread_messages") == [("appended",)]
    assert bus.cli("status", "--check").code == 0


def test_its_spans_and_extracts_are_read_again_without_their_batches(bus):
    shutil.rmtree(unpack("v2_spans", bus).root / "ledger/batches")
    bus.run()  # one span was waiting at the door
    assert bus.sql("SELECT source_system, list(content ORDER BY position) FROM messages GROUP BY 1 ORDER BY 1") == [
        ("opencode", ["One", "Two"]),
        ("otel_genai", ["Hello", "Hi", "Again?", "Yes"]),
    ]
    verify(data=bus.root, deep=True)


def test_its_days_rebuild_to_the_same_bytes_without_staged(bus):
    before = unpack("v1", bus).files()
    shutil.rmtree(bus.root / "staged")
    rebuild(bus.days(), data=bus.root)
    assert bus.files() == before


def test_a_query_answers_before_the_first_run(bus):
    count = len(unpack("v1", bus).events())
    assert bus.cli("query", "--format", "csv", "SELECT count(*) AS n FROM events").out.split() == ["n", str(count)]


def test_a_backup_with_batches_restores_the_same_bytes(bus, other):
    unpack("v2", bus).run()
    unpack("v2", other, BACKUP).run()
    kept = unpack("v2", Bus(bus.root.with_name("kept"))).files("eventbus/daily")
    assert all(other.files()[name].startswith(data) for name, data in kept.items())
    assert answers(other) == answers(bus)


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """Today's import of the files that `data_folder_v1_logs.zip` was filled from."""
    bus = unpack("v1_logs", Bus(tmp_path_factory.mktemp("fresh")), ("inbox",))
    bus.run()
    return bus


def test_one_run_puts_right_what_the_first_readers_did_though_the_files_are_gone(bus, fresh):
    shutil.rmtree(unpack("v1_logs", bus).root / "inbox")
    before, old_ids = bus.files("eventbus/daily"), ids_of(bus)
    assert "read again" in bus.cli("run", "--direct").out
    assert answers(bus) == answers(fresh)
    assert all(bus.files()[name].startswith(data) for name, data in before.items())
    assert ids_of(bus) == old_ids | ids_of(fresh) != old_ids
    upgraded = bus.files()
    assert bus.run().counters.files_read_again == 0
    rebuild(bus.days(), data=bus.root)
    verify(data=bus.root, deep=True)
    assert bus.files() == upgraded


def test_a_backup_without_batches_restores_the_same_ids_and_the_right_views(bus, other, fresh):
    unpack("v1_logs", bus, BACKUP).run()
    verify(data=bus.root, deep=True)
    # Only a run record has the path which says that this log was a tool's saved result.
    but_that = "FROM messages WHERE conversation_id <> 'saved-inner'"
    assert (bus.sql(but_that), ids_of(bus) >= ids_of(fresh)) == (fresh.sql(but_that), True)
    unpack("v1_logs", other, (*BACKUP, "run_records")).run()
    assert (answers(other), ids_of(other)) == (answers(fresh), ids_of(fresh))


@pytest.mark.parametrize("name", ["journal/journal.sqlite", "state/ledger.sqlite", "state/keys/*", "projects.toml"])
def test_a_newer_version_of_a_file_that_is_no_json_is_refused_by_name(bus, name):
    Publisher(bus.root).trace_event(trace_event(0))
    bus.run()
    if name.endswith(".sqlite"):
        with closing(sqlite3.connect(bus.root / name)) as database:
            database.execute("PRAGMA user_version = 9")
    elif name.endswith(".toml"):
        (bus.root / name).write_text('schema_version = "projects.v9"')
    else:
        next(bus.root.glob(name)).rename(next(bus.root.glob(name)).with_suffix(".v9"))
    with pytest.raises(UnknownVersionError, match=r"\.v9"):
        bus.take(lines(event_line()), "later.jsonl")
