"""Progress of long work, on the logger `eventbus`."""

import logging
import math
import time
from collections.abc import Collection, Iterable, Iterator
from typing import TypeVar

_log = logging.getLogger("eventbus")
_SECONDS_BETWEEN_LINES = 2.0
_SECONDS_BETWEEN_TICKS = 0.2


T = TypeVar("T")


class Progress:
    """Says nothing about work that is done within moments.

    After its first line it also ticks at the level DEBUG, for a bar. Each record has the `Progress` as `progress`.
    """

    def __init__(self, doing: str, total: int) -> None:
        self.doing, self.total, self.done = doing, max(total, 1), 0
        self._last_line, self._last_tick = time.monotonic(), math.inf

    def advance(self, amount: int = 1) -> None:
        self.done, now = min(self.done + amount, self.total), time.monotonic()
        if now - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = self._last_tick = now
            self._say(logging.INFO)
        elif now - self._last_tick >= (_SECONDS_BETWEEN_TICKS if self.done < self.total else 0):
            self._last_tick = now
            self._say(logging.DEBUG)

    def over(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            yield item
            self.advance()

    def _say(self, level: int) -> None:
        _log.log(level, "%s: %d%%", self.doing, 100 * self.done // self.total, extra={"progress": self})


def with_progress(doing: str, items: Collection[T]) -> Iterator[T]:
    return Progress(doing, len(items)).over(items)
