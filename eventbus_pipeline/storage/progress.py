"""Progress of long work, on the logger `eventbus`."""

import logging
import time

_log = logging.getLogger("eventbus")
_SECONDS_BETWEEN_LINES = 2.0


class Progress:
    """Says nothing about work that is done within moments."""

    def __init__(self, doing: str, total: int) -> None:
        self._doing, self._total, self._done = doing, max(total, 1), 0
        self._last = time.monotonic()

    def advance(self, amount: int = 1) -> None:
        self._done += amount
        if time.monotonic() - self._last >= _SECONDS_BETWEEN_LINES:
            self._last = time.monotonic()
            _log.info("%s: %d%%", self._doing, min(100, 100 * self._done // self._total))
