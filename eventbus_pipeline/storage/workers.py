"""Worker processes for the heavy stages.

`multiprocessing` does not fit: forking is unsafe among Dagster's threads, spawning imports the caller's
main module again, a Celery worker may not have such children, and its workers outlive a killed parent.
loky cures the first two only, and is slower to start and to pass large tasks.
"""

import atexit
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from queue import SimpleQueue
from typing import TypeVar, cast

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.storage.progress import Progress

Task = TypeVar("Task")
Result = TypeVar("Result")

WORTHWHILE_BYTES = 16_000_000
"""Below this, starting the workers takes longer than the work."""

TASK_BYTES = 8_000_000

LEAN = {"ARROW_DEFAULT_MEMORY_POOL": "system", "OPENBLAS_NUM_THREADS": "1"}
"""Arrow's own allocator keeps what is freed, and numpy starts threads for algebra that is never done."""


def collect_seldom() -> None:
    """For a process of our own. Loading libraries and parsing make millions of objects, and hardly a cycle."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # or Python would search them all for cycles as it ends


class Workers:
    """Runs tasks in this process, unless there are several and the work is large enough to pay for more."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._processes: list[subprocess.Popen[bytes]] = []
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        self._threads = ThreadPoolExecutor(count)

    def pay_for(self, work_bytes: int) -> bool:
        return self._count > 1 and work_bytes >= WORTHWHILE_BYTES

    def _start(self) -> None:
        search_path = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
        environment = os.environ | LEAN | {"PYTHONPATH": os.pathsep.join(search_path)}
        for _ in range(self._count):
            command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
            self._processes.append(process)
            self._idle.put(process)

    def each(self, doing: str, function: Callable[[Task], Result], tasks: list[Task], size: int) -> Iterator[Result]:
        """`map`, with progress."""
        return Progress(doing, len(tasks)).over(self.map(function, tasks, size))

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task], work_bytes: int) -> Iterator[Result]:
        """Results in the order of the tasks, so that nothing depends on the number of workers."""
        rest = iter(tasks)
        first = list(islice(rest, 2))
        if len(first) < 2 or not self.pay_for(work_bytes):
            yield from map(function, chain(first, rest))
            return
        running: deque[Future[Result]] = deque()
        try:
            for task in chain(first, rest):
                running.append(self.begin(function, task))
                if len(running) > 3 * self._count:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            abandon(running)

    def begin(self, function: Callable[[Task], Result], task: Task) -> Future[Result]:
        if not self._processes:
            self._start()
        return self._threads.submit(self._call, function, task)

    def _call(self, function: Callable[[Task], Result], task: Task) -> Result:
        process = self._idle.get()
        assert process.stdin and process.stdout
        try:
            pickle.dump((function, task), process.stdin)
            process.stdin.flush()
            result = pickle.load(process.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            message = "A worker process died, perhaps for lack of memory."
            remedy = "Run again. EVENTBUS_WORKERS=1 needs the least memory."
            raise EventBusError(Fault(Code.RUN_INTERRUPTED, message, remedy)) from None
        finally:
            self._idle.put(process)
        if isinstance(result, Exception):
            raise result
        return cast(Result, result)

    def close(self) -> None:
        for process in self._processes:
            process.kill()  # idle by now, and a clean exit would only free memory
            with suppress(BrokenPipeError):
                process.communicate()
        self._threads.shutdown()
        self._processes, self._idle, self._threads = [], SimpleQueue(), ThreadPoolExecutor(self._count)


def by_size(items: Iterable[Task], size_of: Callable[[Task], int], enough: int = TASK_BYTES) -> Iterator[list[Task]]:
    """In groups that are worth handing to a worker."""
    group, size = list[Task](), 0
    for item in items:
        group.append(item)
        if (size := size + size_of(item)) >= enough:
            yield group
            group, size = [], 0
    yield from filter(None, [group])


def abandon(tasks: Iterable[Future[Result]]) -> None:
    """Those that have begun are waited for, because they write to a scratch folder."""
    wait([task for task in tasks if not task.cancel()])


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _serve(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    collect_seldom()
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            function, task = pickle.load(sys.stdin.buffer)
            try:
                result = function(task)
            except Exception as error:
                result = error
            pickle.dump(result, answers)
            answers.flush()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
