"""Runs one case of a target. A case is made from its name alone, so it can be run again."""

import random
import signal
import tempfile
from pathlib import Path

from eventbus_pipeline_tests.fuzz import parsers, readers

TARGETS = {
    target.__name__: target
    for target in (parsers.values, parsers.lines, parsers.records, parsers.encodings, parsers.archives, readers.readers)
}
HANG_SECONDS = 120


class Hang(BaseException):
    """No handler in the product takes it for bad input."""


def _give_up(*_):
    raise Hang


def run_case(case):
    """`case` is `TARGET:SEED:NUMBER`. Any exception is a finding: a traceback, a hang, or an oracle's complaint."""
    earlier = signal.signal(signal.SIGALRM, _give_up)
    signal.alarm(HANG_SECONDS)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            TARGETS[case.partition(":")[0]](random.Random(case), Path(scratch).resolve())
    except (Exception, Hang) as error:
        error.add_note(f"Run it again with: python -m eventbus_pipeline_tests.fuzz --case {case}")
        raise
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, earlier)
