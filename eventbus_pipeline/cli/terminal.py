"""Printing that keeps users' text from acting on the terminal."""

import logging
import sys

from eventbus_pipeline.analysis.inert import inert


def say(text: str = "") -> None:
    print(inert(text))


def complain(text: str) -> None:
    print(inert(text), file=sys.stderr, flush=True)


class ProgressHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage())
