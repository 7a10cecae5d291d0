"""After any failure, the next plain run gives what an undisturbed run does."""

import contextlib
import glob
import json
import os
import random
import resource
import shutil
import signal
import subprocess
import time
from itertools import count

import psutil
import pytest

from eventbus_pipeline import BusReader, EventBusError
from eventbus_pipeline.storage.files import signature
from eventbus_pipeline_tests.project.test_stored_formats import unpack
from eventbus_pipeline_tests.support.failing_disk import Killed, failing
from eventbus_pipeline_tests.support.harness import SAMPLE, Bus, eventually, lines
from eventbus_pipeline_tests.support.inputs import DAY, T0, chat, trace_event

FIRST = [chat("a", "one", "two")]
SECOND = [chat("a", "one", "revised", "three"), chat("b", "four", start=T0 + 2 * DAY)]
STORED = ("eventbus", "raw", "ledger", "tmp")


def first_import(bus):
    bus.drop(FIRST)


def later_import(bus):
    bus.take(FIRST)
    bus.drop(SECOND)
    bus.drop(lines(trace_event(0), trace_event(1)), "trace.jsonl")


def recovery(bus):
    """Killed between the day files and their manifests."""
    later_import(bus)
    with (
        pytest.raises(Killed),
        failing(bus.root, lambda name, path: name == "os.rename" and "/manifest/" in path, kill=True),
    ):
        bus.run()


def upgrade(bus):
    unpack("v1", bus, ("eventbus", "ledger", "raw", "staged", "state", "waivers", "warehouse"))


def outcome(bus):
    names = [name for folder in STORED for name in bus.files(folder)]
    return bus.files(), names, bus.sql("SELECT * FROM events LEFT JOIN revisions USING (event_id) ORDER BY event_id")


def size_and_mtime(path):
    """A signature that survives a copy. With the real one, each try would find every file changed and load it anew."""
    return (os.stat(path).st_size, os.stat(path).st_mtime_ns, 0, 0) if os.path.exists(path) else None  # noqa: PTH110, PTH116


@pytest.mark.parametrize("step", [pytest.param(1, marks=pytest.mark.crashes, id="all"), pytest.param(37, id="some")])
@pytest.mark.parametrize("kill", [True, False], ids=["kill", "error"])
@pytest.mark.parametrize("prepare", [first_import, later_import, recovery, upgrade])
def test_failing_the_nth_file_operation_for_every_n(bus, tmp_path, monkeypatch, prepare, kill, step):
    monkeypatch.setattr(signature, "__code__", size_and_mtime.__code__)
    prepare(bus)
    shutil.copytree(bus.root, tmp_path / "start")
    bus.run()
    expected = outcome(bus)
    for number in count(1 + step // 2, step):
        shutil.rmtree(bus.root)
        shutil.copytree(tmp_path / "start", bus.root)
        with failing(bus.root, number, kill) as disk:
            try:
                bus.run()
            except Killed:
                pass
            except EventBusError as error:
                assert error.code == "STORAGE_UNAVAILABLE", number
        if not disk.failed:
            break
        reader = BusReader(bus.root)
        assert {event.event_id for day in reader.days() for event in reader.events(day)} <= {
            row[0] for row in expected[2]
        }
        with failing(bus.root, None):
            bus.run()
        assert outcome(bus) == expected, number
    print(f"{prepare.__name__}: {(number - 1) // step} {'kills' if kill else 'errors'}")
    assert number > 40


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """An export that starts the workers, and the bus that it gives."""
    folder, rng = tmp_path_factory.mktemp("large"), random.Random(1)
    chats = [
        chat(f"c{n}", *(rng.randbytes(2500).hex() for _ in range(10)), start=T0 + n % 90 * DAY) for n in range(400)
    ]
    (folder / "export.json").write_text(json.dumps(chats))
    calm = Bus(folder / "data")
    calm.run(folder / "export.json")
    return folder / "export.json", outcome(calm)


@pytest.mark.long
def test_real_kills_at_each_stage_one_after_another(bus, large):
    export, expected = large
    signs = ("tmp/intake/*/spill-*", "ledger/*.json", "eventbus/daily/*", "tmp/warehouse/*/lines-*")
    for killed, sign in enumerate(signs):
        with bus.spawn("run", "--direct", export) as process:
            pause_at(process, bus, sign, records=killed + 1)
            workers = psutil.Process(process.pid).children()
            process.kill()
        assert process.returncode == -signal.SIGKILL
        eventually(lambda: not any(map(is_alive, workers)))  # noqa: B023
    assert "did not finish" in bus.cli("status").out
    bus.run(export)
    assert outcome(bus) == expected
    assert bus.sql("SELECT errors[1].code FROM runs WHERE finished_at IS NULL") == [("RUN_INTERRUPTED",)] * 4


def pause_at(process, bus, sign, records):
    """Lets the run go on a moment at a time, so that it cannot finish while we look."""

    def reached():
        process.send_signal(signal.SIGCONT)
        time.sleep(0.01)
        process.send_signal(signal.SIGSTOP)
        return len(bus.records()) == records and glob.glob(sign, root_dir=bus.root)  # noqa: PTH207

    try:
        eventually(reached)
    except AssertionError:
        process.kill()
        raise


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("largest_file", [300, 20_000, 60_000])
def test_a_write_that_the_system_refuses_halfway(bus, other, largest_file):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))

    quiet = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    with bus.spawn("run", "--direct", SAMPLE, stderr=subprocess.PIPE, preexec_fn=limit, env=quiet) as process:
        errors = process.stderr.read().decode()
    assert (process.returncode, "STORAGE_UNAVAILABLE" in errors, "Traceback" in errors) == (1, True, False)
    bus.run(SAMPLE)
    other.run(SAMPLE)
    assert outcome(bus) == outcome(other)


@pytest.mark.long
def test_runs_at_once_all_succeed_and_a_reader_beside_them_sees_only_whole_batches(bus, tmp_path):
    for number in range(5):
        chats = [chat(f"c{number}-{day}", *["text " * 500] * 10, start=T0 + day * DAY) for day in range(5)]
        (tmp_path / f"{number}.json").write_text(json.dumps(chats))
    processes = [bus.spawn("run", *["--direct"] * (n > 1), tmp_path / f"{n}.json") for n in range(5)]
    reader, sizes = BusReader(bus.root), set()
    while any(process.poll() is None for process in processes):
        sizes |= {len(list(reader.events(day))) for day in reader.days()}
        time.sleep(0.02)
    assert [process.returncode for process in processes] == [0] * 5
    assert len(sizes) > 1
    assert sizes <= {10, 20, 30, 40, 50}
    assert bus.sql("SELECT count(DISTINCT event_id), count(*) FROM events") == [(250, 250)]
    assert bus.cli("verify", "--deep").code == 0
