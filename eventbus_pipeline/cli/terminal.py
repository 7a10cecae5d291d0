"""Printing that keeps users' text from acting on the terminal."""

import logging
import sys
from typing import Any

from eventbus_pipeline.analysis.inert import inert
from eventbus_pipeline.storage.progress import Progress

_BAR = "{desc}: {percentage:3.0f}% |{bar:30}| {remaining} left"
_bars: dict[Progress, Any] = {}
"""The one that is on the screen, if any."""


def say(text: str = "") -> None:
    _clear_bar()
    print(inert(text))


def complain(text: str) -> None:
    _clear_bar()
    print(inert(text), file=sys.stderr, flush=True)


class ProgressHandler(logging.Handler):
    """Prints lines. On a terminal, progress is a bar that leaves no trace."""

    def emit(self, record: logging.LogRecord) -> None:
        progress = getattr(record, "progress", None)
        if progress and sys.stderr.isatty():
            _draw_bar(progress)
        elif record.levelno >= logging.INFO:
            complain(record.getMessage())


def _draw_bar(progress: Progress) -> None:
    if progress not in _bars or progress.done == progress.total:
        _clear_bar()
    if progress in _bars:
        _bars[progress].update(progress.done - _bars[progress].n)
    elif progress.done < progress.total:
        from tqdm import tqdm  # noqa: PLC0415

        extent = {"total": progress.total, "initial": progress.done}
        _bars[progress] = tqdm(desc=inert(progress.doing), bar_format=_BAR, leave=False, **extent)


def _clear_bar() -> None:
    if _bars:
        _bars.popitem()[1].close()
