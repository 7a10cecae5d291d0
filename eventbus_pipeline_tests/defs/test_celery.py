"""The configuration in docs/scale-out.md, on real Redis, Postgres and Celery workers."""

import json
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from eventbus_pipeline.live.ports import is_answering
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import locked
from eventbus_pipeline_tests.support.dagster_ui import running_ui
from eventbus_pipeline_tests.support.harness import ROOT, eventually, free_port
from eventbus_pipeline_tests.support.inputs import DAY, T0, chat

pytestmark = pytest.mark.celery

HELD = "days-2025-09"
BACKFILL = "mutation($p: LaunchBackfillParams!) {launchPartitionBackfill(backfillParams: $p) {__typename}}"
ASSETS = [{"path": [name]} for name in ("parsed_exports", "daily_events", "daily_manifests", "events_warehouse")]


@contextmanager
def service(command, log, **options):
    with (
        log.open("w") as output,
        psutil.Popen(list(map(str, command)), stdout=output, stderr=output, **options) as process,
    ):
        try:
            yield process
        finally:
            kill(process)


def kill(process):
    with suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()


@pytest.fixture
def settings(tmp_path):
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    owner = {"user": "postgres"} if os.geteuid() == 0 else {}  # Postgres refuses to run as root
    redis_port, postgres_port = free_port(), free_port()
    with ExitStack() as stack:
        cluster = stack.enter_context(tempfile.TemporaryDirectory())
        if owner:
            shutil.chown(cluster, **owner)
        subprocess.run(
            [programs / "initdb", "-A", "trust", "-U", "bus", cluster],
            check=True,
            capture_output=True,
            cwd="/",
            **owner,
        )
        postgres = [programs / "postgres", "-D", cluster, "-h", "127.0.0.1", "-p", postgres_port, "-k", cluster]
        stack.enter_context(service(postgres, tmp_path / "postgres.log", cwd="/", **owner))
        redis = ["redis-server", "--bind", "127.0.0.1", "--port", redis_port, "--save", ""]
        stack.enter_context(service(redis, tmp_path / "redis.log"))
        ready = [programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(postgres_port)]
        eventually(lambda: is_answering(redis_port) and subprocess.run(ready).returncode == 0)
        yield {
            "EVENTBUS_CELERY_URL": f"redis://127.0.0.1:{redis_port}/0",
            "EVENTBUS_POSTGRES_URL": f"postgresql+psycopg2://bus@127.0.0.1:{postgres_port}/postgres",
            "EVENTBUS_CELERY_RETRY_SECONDS": "240",  # longer than any step, or a live one is sent again and again
            "EVENTBUS_INBOX_SETTLE_SECONDS": "9999",  # the sensor leaves the export to the backfill
        }


def test_two_workers_and_a_kill_give_the_bytes_of_a_local_run(bus, other, settings, tmp_path):
    rng = random.Random(1)
    export = json.dumps(
        [chat(f"c{n}", *(rng.randbytes(900).hex() for _ in range(20)), start=T0 + n * DAY) for n in range(400)]
    )
    other.take(export)
    bus.drop(export)
    (bus.root / "dagster").mkdir()
    (bus.root / "dagster/dagster.yaml").write_text(
        re.search(r"```yaml\n(.*?)```", (ROOT / "docs/scale-out.md").read_text(), re.S)[1]
    )
    environment = os.environ | settings | {"EVENTBUS_DATA": str(bus.root), "DAGSTER_HOME": str(bus.root / "dagster")}

    def worker(name):
        command = [sys.executable, "-m", "celery", "-A", "eventbus_pipeline.defs.celery_app", "worker", "-Q", "dagster"]
        return service(
            [*command, "-c", 1, "-n", f"{name}@localhost", "-l", "info"], tmp_path / f"{name}.log", env=environment
        )

    with running_ui(bus, tmp_path / "ui.log", **settings) as ui, worker("one") as one, worker("two") as two:
        eventually(lambda: all("ready" in (tmp_path / f"{name}.log").read_text() for name in ("one", "two")))
        with locked(DataFolder(bus.root), HELD):  # so that one worker is caught in the middle of its days
            launched = ui.ask(BACKFILL, p={"assetSelection": ASSETS, "partitionNames": other.days()})
            assert launched["launchPartitionBackfill"]["__typename"] == "LaunchBackfillSuccess"
            kill(eventually(lambda: time.sleep(0.5) or next(filter(is_committing, (one, two)), None), 600))
            assert 0 < len(bus.files("eventbus/manifest")) < 400
        eventually(lambda: time.sleep(2) or ui.backfills()[0].startswith(("COMPLETED", "FAILED")), 900)
        assert ui.backfills() == ["COMPLETED_SUCCESS"]
    tasks = [
        re.findall(r"Task execute_plan\[(.*?)\] received", (tmp_path / f"{name}.log").read_text())
        for name in ("one", "two")
    ]
    assert set(tasks[0]) & set(tasks[1]), "the dead worker's step did not go to the other"
    assert bus.files() == other.files()
    assert (bus.sql("SELECT count(*) FROM events"), len(bus.files("ledger")), bus.files("tmp")) == (
        [(8000,)],
        len(other.files("ledger")),
        {},
    )


def is_committing(worker):
    with suppress(psutil.Error):
        return any(file.path.endswith(HELD) for child in worker.children(recursive=True) for file in child.open_files())
    return False
