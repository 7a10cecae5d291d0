import pytest

from eventbus_pipeline import EventBusError, waive
from eventbus_pipeline.ledger.held_back import held_back
from eventbus_pipeline.runs.commands import command
from eventbus_pipeline.runs.stages import run_directly
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline_tests.support.harness import lines, zipped
from eventbus_pipeline_tests.support.inputs import chat, claude_line

GOOD_LINE = lines(claude_line("a", None, "user", "beside a torn line"))


def keep_going(bus):
    with pytest.raises(EventBusError) as caught, command(DataFolder(bus.root), "run") as run:
        run_directly(run, [], None, keep_going=True)
    return caught.value


def open_files(bus):
    return sorted(held_back(DataFolder(bus.root)))


def test_faulty_files_are_held_back_whole_and_the_others_admitted(bus):
    bus.drop([chat("good", "admitted")], "good.json")
    bus.drop(zipped({"conversations-0.json": [chat("z", "in a bad zip")], "conversations-1.json": "[{"}), "a!b.zip")
    bus.drop(GOOD_LINE + "{torn\n", "logs/s.jsonl")
    assert [fault.code for fault in keep_going(bus).faults] == ["MALFORMED_INPUT", "MALFORMED_JSONL"]
    assert bus.sql("SELECT content FROM messages") == [("admitted",)]
    assert open_files(bus) == ["inbox/a!b.zip", "inbox/logs/s.jsonl"]


def test_a_file_stays_open_until_it_is_fixed_removed_or_waived(bus):
    fixed, removed = (bus.drop("<html>", name) for name in ("fixed.json", "removed.json"))
    keep_going(bus)
    fixed.write_text("[]")
    removed.unlink()
    bus.drop(GOOD_LINE + "{torn\n", "waived.jsonl")
    assert open_files(bus) == ["inbox/fixed.json"]  # no run has read it since
    error = keep_going(bus)
    assert open_files(bus) == ["inbox/waived.jsonl"]
    waive(error.run_id, "torn", data=bus.root)
    assert open_files(bus) == []
