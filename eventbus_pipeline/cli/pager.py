"""Sends long output through the user's pager."""

import os
import re
import shlex
import signal
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_LESS = "-FRX"
"""End at once if all fits on the screen, pass colours on, and leave the text there."""
_A_THIRD_DOWN = "-j.3"
"""Where on the screen to put what is searched for, so that what led up to it shows too."""


def page(pieces: Iterable[str], start_at: str | None) -> None:
    """`less` opens at the word `start_at`. With no pager, the pieces are printed."""
    pager = _start(start_at)
    if pager is None or pager.stdin is None:
        sys.stdout.writelines(pieces)
        return
    interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the pager's, until it has ended
    try:
        with suppress(BrokenPipeError), pager.stdin:  # the reader may have seen enough
            for piece in pieces:
                pager.stdin.write(piece)
                pager.stdin.flush()
    finally:
        pager.wait()
        signal.signal(signal.SIGINT, interrupt)


def _start(start_at: str | None) -> "subprocess.Popen[str] | None":
    with suppress(OSError, ValueError):
        if command := shlex.split(os.environ.get("PAGER", "less")):
            if Path(command[0]).name == "less":
                is_word = start_at and re.fullmatch(r"[A-Za-z0-9][\w-]*", start_at, re.ASCII)
                command += ["-R" if "LESS" in os.environ else _LESS, *[_A_THIRD_DOWN, f"+/{start_at}"] * bool(is_word)]
            return subprocess.Popen(
                command, stdin=subprocess.PIPE, encoding=sys.stdout.encoding, errors="backslashreplace"
            )
    return None
