"""Runs the command that was named, and turns its errors into messages and an exit status."""

import io
import logging
import os
import signal
import sys
from argparse import Namespace

from eventbus_pipeline.analysis.choices import UnknownChoiceError
from eventbus_pipeline.cli.arguments import data_flag
from eventbus_pipeline.cli.parser import parse
from eventbus_pipeline.cli.summary import print_error
from eventbus_pipeline.cli.terminal import ProgressHandler, complain
from eventbus_pipeline.contract.errors import EventBusError, storage_errors
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.workers import LEAN, collect_seldom

_LONG_LIVED = ("ui", "serve", "browse", "mcp")


def main(arguments: list[str] | None = None) -> int:
    options = parse(arguments)
    os.environ.update({name: value for name, value in LEAN.items() if name not in os.environ})
    if options.command not in _LONG_LIVED:
        collect_seldom()
    if isinstance(sys.stdout, io.TextIOWrapper):
        as_file = getattr(options, "format", None) in ("csv", "json", "markdown") or options.command == "replay"
        sys.stdout.reconfigure(encoding="utf-8" if as_file else None, errors="backslashreplace")
    logger, handler = logging.getLogger("eventbus"), ProgressHandler()
    logger.setLevel(logging.DEBUG if sys.stderr.isatty() else logging.INFO)
    logger.addHandler(handler)
    terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with storage_errors():
            _run_command(options)
        return getattr(options, "exit_status", 0)
    except EventBusError as error:
        kept_going = getattr(options, "keep_going", False)
        folder = DataFolder.at(options.data) if error.run_id else None  # finding it may be what failed
        print_error(error, folder, data_flag(options), kept_going=kept_going)
        return 2 if isinstance(error, UnknownChoiceError) else 1
    except KeyboardInterrupt:
        complain("RUN_INTERRUPTED: Stopped. Run it again to complete the work.")
        return 130
    finally:
        signal.signal(signal.SIGTERM, terminate)
        logger.removeHandler(handler)


def _run_command(options: Namespace) -> None:
    try:
        options.handler(options)
        sys.stdout.flush()
    except BrokenPipeError:  # `| head` has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
