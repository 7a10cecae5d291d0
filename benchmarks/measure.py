"""Times a command, and samples the memory of all its processes together."""

import os
import subprocess
import threading
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def measure(*command: str | Path) -> Cost:
    os.sync()  # so that no command pays for the writes of the one before
    # An installed package has its bytecode, so a checkout may have it too.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start, peak, done = time.perf_counter(), [0], threading.Event()
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=environment) as process:

        def sample() -> None:
            family = [process]
            for tick in count():
                with suppress(psutil.Error):
                    if tick % 10 == 0:  # finding children reads the whole process table
                        family = [process, *process.children(recursive=True)]
                    peak.append(sum(member.memory_info().rss for member in family))
                if done.wait(0.05):
                    return

        threading.Thread(target=sample, daemon=True).start()
        _, errors = process.communicate()
    seconds = time.perf_counter() - start
    done.set()
    if process.returncode:
        raise SystemExit(f"{command} failed:\n{errors.decode()[-2000:]}")
    return Cost(seconds, max(peak) / 1e6)


def typical(costs: list[Cost]) -> Cost:
    """The median time, and the highest peak."""
    return Cost(median(cost.seconds for cost in costs), max(cost.peak_mb for cost in costs))


def megabytes_in(folder: Path) -> float:
    return sum(file.stat().st_blocks * 512 for file in folder.rglob("*")) / 1e6
