import json
import random
import re
import shutil

import pytest

from eventbus_pipeline import UnknownVersionError, waive
from eventbus_pipeline.admission import batch_file, chunks
from eventbus_pipeline.contract.times import now_ms, shift, today
from eventbus_pipeline.storage import workers
from eventbus_pipeline_tests.support.harness import SAMPLE, Bus, zipped
from eventbus_pipeline_tests.support.inputs import DAY, T0, chat
from eventbus_pipeline_tests.support.library import FILES

EXPORT = json.loads(SAMPLE.read_bytes())


def test_the_same_export_again_changes_no_byte(bus):
    bus.take(EXPORT)
    before = bus.files()
    reordered = [item | {"mapping": dict(reversed(item["mapping"].items())), "title": "New"} for item in EXPORT[::-1]]
    for name, content in {
        "renamed.json": EXPORT,
        "reordered.json": reordered,
        "zipped.zip": zipped({"c.json": EXPORT}),
    }.items():
        shutil.rmtree(bus.root / "inbox")
        counters = bus.take(content, name).counters
        assert (counters.admitted, counters.duplicate, counters.skipped, counters.days_written) == (0, 46, 26, 0)
        assert bus.files() == before


def test_a_later_export_only_appends_also_to_old_days(bus):
    bus.take([chat("a", "one", "two"), chat("gone", "stays", start=T0 + DAY)])
    before = bus.files("eventbus/daily")
    record = bus.take(
        [chat("b", "earlier", start=T0 - 60), chat("a", "one", "two"), chat("c", "new", start=T0 + 3 * DAY)]
    )
    assert all(bus.files()[name].startswith(data) for name, data in before.items())
    assert [text for _, text in bus.said()] == ["one", "two", "earlier", "stays", "new"]
    assert [output.path[-16:-6] for output in record.outputs] == ["2025-03-03", "2025-03-05", "2025-03-06"]
    assert bus.day_file("2025-03-05").read_bytes() == b""


def test_days_built_in_any_order_have_the_same_bytes(bus, other):
    for folder in (bus, other):
        folder.drop(EXPORT[:7])
        folder.run(first="2025-03-08", last="2025-03-08")
        folder.drop([*EXPORT, chat("late", "old day")])
    assert bus.days() == ["2025-03-08"]
    other.run()
    for day in random.Random(1).sample(other.days(), 14):
        bus.run(first=day, last=day)
        assert bus.cli("verify").code == 0  # no hole at any time
    assert bus.files() == other.files()


def test_a_revised_message_keeps_its_first_text_and_the_later_one_is_findable(bus):
    bus.take([chat("c", "draft")])
    before = bus.files()
    record = bus.take([chat("c", "final words")])
    assert (record.counters.duplicate, [(w.code, w.source_record_id) for w in record.warnings]) == (
        1,
        [("SOURCE_REVISED", "m0")],
    )
    assert bus.take([chat("c", "final words", title="Other")]).warnings == []
    assert bus.files() == before
    assert bus.sql("SELECT bus_content, revised_content FROM revisions") == [("draft", "final words")]
    assert "final words" in bus.cli("search", "FINAL").out


def test_an_event_waits_for_its_day(bus, monkeypatch):
    tomorrow = now_ms() / 1000 // DAY * DAY + DAY
    record = bus.take([chat("c", "now", "then", start=tomorrow - 1)])
    assert (record.counters.admitted, record.counters.waiting, bus.said()) == (2, 1, [("user", "now")])
    next_day = shift(today(), 1)
    monkeypatch.setattr("time.time_ns", lambda: int(tomorrow + 5) * 10**9)
    assert bus.run().counters.waiting == 0
    assert bus.days()[-1] == next_day


def test_a_waiver_covers_its_records_and_no_others(bus, tmp_path):
    bad, export = chat("bad", "ancient", start=5), tmp_path / "export.json"
    export.write_text(json.dumps([bad, chat("good", "kept")]))
    assert bus.cli("run", "--direct", export).code == 1
    failed = bus.records()[-1]["run_id"]
    waive(failed, "a broken clock", data=bus.root)
    assert json.loads((bus.root / f"waivers/{failed}.json").read_text())["reason"] == "a broken clock"
    assert bus.run().counters.skipped_by_reason == {"waived": 1}
    assert bus.take([bad, chat("next", "also kept")]).counters.admitted == 1
    assert len(bus.refuse([bad, chat("worse", "ancient", start=5)]).faults) == 1
    assert [text for _, text in bus.said()] == ["kept", "also kept"]


def test_only_rejects_can_be_waived(bus):
    record = bus.take(EXPORT)
    assert "rejected no input" in bus.cli("waive", record.run_id, "--reason", "x").err
    assert "no run" in bus.cli("waive", "nope", "--reason", "x").err


def test_an_earlier_first_day_admits_earlier_events_for_good(bus, monkeypatch):
    monkeypatch.setenv("EVENTBUS_FIRST_DAY", "2022-10-01")
    bus.take([chat("c", "early", start=1_667_000_000)])
    monkeypatch.delenv("EVENTBUS_FIRST_DAY")
    assert (bus.days(), bus.cli("verify", "--deep").code) == (["2022-10-28"], 0)


@pytest.mark.long
def test_the_bytes_do_not_depend_on_workers_or_on_how_the_work_is_cut(tmp_path, monkeypatch):
    results = []
    for count, size in ((1, 10**7), (2, 700), (3, 4000)):
        monkeypatch.setenv("EVENTBUS_WORKERS", str(count))
        for module, name in (
            (workers, "WORTHWHILE_BYTES"),
            (chunks, "_CHUNK_BYTES"),
            (batch_file, "_SLICE_BYTES"),
            (batch_file, "_TASK_BYTES"),
        ):
            monkeypatch.setattr(module, name, size)
        bus = Bus(tmp_path / str(count))
        bus.take([*EXPORT, *EXPORT[:3], *(chat(f"tie{n}", "same time") for n in range(9))])
        results.append((bus.files(), bus.sql("FROM events ORDER BY day, line")))
    assert results[0] == results[1] == results[2]


def test_logs_that_are_read_while_others_are_copied_give_the_same_record(bus, other, monkeypatch):
    logs = {name: content for name, content in FILES.items() if name.startswith("pi/")}
    logs |= {"a torn.jsonl": (first := next(iter(logs.values()))) + b'{"type": "us\n', "the same.jsonl": first}
    monkeypatch.setattr(workers, "WORTHWHILE_BYTES", 0)
    for each, count in ((bus, "1"), (other, "2")):
        monkeypatch.setenv("EVENTBUS_WORKERS", count)
        for name, content in logs.items():
            each.drop(content, name)
        assert each.cli("run", "--direct", "--keep-going").code == 1
    ours, theirs = ([each.records()[-1][name] for name in ("counters", "errors", "inputs")] for each in (bus, other))
    assert (ours, bus.files(), bus.raw()) == (theirs, other.files(), other.raw())
    assert bus.events()


def test_a_first_export_is_retained_as_it_came_but_without_a_wrapper(bus, other):
    text = json.dumps(EXPORT, indent=4)
    bus.take(text)
    other.take({"conversations": EXPORT, "token": "not to be kept"})
    assert list(bus.raw().values()) == [text.encode()]
    assert list(map(json.loads, other.raw().values())) == [EXPORT]
    assert bus.cli("verify", "--deep").code == 0


def test_conversations_that_are_known_are_counted_and_not_retained_again(bus):
    bus.take(EXPORT)
    record = bus.take([*EXPORT[:5], chat("new", "one"), *EXPORT[5:], chat("new", "one")])
    assert (record.counters.admitted, record.counters.duplicate, record.counters.skipped) == (1, 47, 26)
    assert json.loads(bus.raw()[record.inputs[0].source_uri]) == [chat("new", "one")]
    assert (bus.take(EXPORT[::-1]).inputs[0].source_uri, len(bus.raw())) == (None, 2)
    for name in ("ledger", "eventbus", "run_records"):  # what is remembered must not speak for a new ledger
        shutil.rmtree(bus.root / name)
    (bus.root / "state/seals.json").unlink()
    assert bus.run().counters.admitted == 46


@pytest.mark.parametrize("loss", [None, "deleted", "garbled"])
def test_the_keys_find_every_duplicate_also_after_they_were_lost(bus, loss):
    for count in range(1, 5):
        counters = bus.take([chat(f"c{n}", "text", round=count) for n in range(count)]).counters
        assert (counters.admitted, counters.duplicate) == (1, count - 1)
        [keys] = bus.root.glob("state/keys/*")
        for path in (keys, bus.root / "state/ledger.sqlite") if loss else ():
            path.unlink() if loss == "deleted" else path.write_bytes(bytes(path.stat().st_size))
    assert bus.sql("SELECT count(*) FROM readings WHERE event_id IS NOT NULL") == [(0,)]


@pytest.mark.parametrize("pattern", ["ledger/*.json", "state/seals.json", "state/inputs.json", "warehouse/loaded.json"])
def test_a_newer_format_is_refused(bus, pattern):
    bus.take(EXPORT)
    [path] = bus.root.glob(pattern)
    path.write_bytes(re.sub(rb'\.v\d"', b'.v9"', path.read_bytes(), count=1))
    with pytest.raises(UnknownVersionError, match=r"\.v9.*Upgrade"):
        bus.run()


def test_a_changed_ledger_stops_the_line(bus):
    bus.take(EXPORT[:1])
    bus.take(EXPORT[:2])
    first = bus.root / "ledger/00000001.json"
    first.write_bytes(first.read_bytes().replace(b'"user":1', b'"user":2'))
    assert "ledger/00000001.json" in str(bus.refuse(EXPORT))
