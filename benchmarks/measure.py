"""Times a command, and samples the memory of its processes."""

import os
import resource
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float
    """Of all its processes together."""
    largest_mb: float
    """Of any one of them."""


def _children_cpu() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def measure(*command: str | Path, variables: Mapping[str, str] | None = None) -> Cost:
    os.sync()  # so that no command pays for the writes of the one before
    # An installed package has its bytecode, so a checkout may have it too.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment |= variables or {}
    start, cpu, samples, done = time.perf_counter(), _children_cpu(), [[0]], threading.Event()
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=environment) as process:

        def sample() -> None:
            family = [process]
            for tick in count():
                with suppress(psutil.Error):
                    if tick % 10 == 0:  # finding children reads the whole process table
                        family = [process, *process.children(recursive=True)]
                    samples.append([member.memory_info().rss for member in family])
                if done.wait(0.05):
                    return

        threading.Thread(target=sample, daemon=True).start()
        _, errors = process.communicate()
    seconds = time.perf_counter() - start
    done.set()
    if process.returncode:
        raise SystemExit(f"{command} failed:\n{errors.decode()[-2000:]}")
    return Cost(seconds, _children_cpu() - cpu, max(map(sum, samples)) / 1e6, max(map(max, samples)) / 1e6)


def eventbus(command: str, data: Path, *arguments: str | Path) -> Cost:
    return measure(sys.executable, "-m", "eventbus_pipeline", command, "--data", data, *arguments)


def typical(costs: list[Cost]) -> Cost:
    """The median times, and the highest peaks."""
    seconds, cpu_seconds, peaks, largest = zip(*costs, strict=True)
    return Cost(median(seconds), median(cpu_seconds), max(peaks), max(largest))


def megabytes_in(folder: Path) -> float:
    return sum(file.stat().st_blocks * 512 for file in folder.rglob("*")) / 1e6
