"""What the commands' arguments have in common."""

import argparse
import shlex
from collections.abc import Callable

from eventbus_pipeline.contract.times import as_day

Handler = Callable[[argparse.Namespace], None]
AddCommand = Callable[[str, Handler, str], argparse.ArgumentParser]
"""Takes a command's name, its function and its purpose."""


def day(text: str) -> str:
    try:
        return as_day(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def count(text: str) -> int:
    if not text.isdecimal() or len(text) > 15:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def port(text: str) -> int:
    if not 0 < count(text) < 65536:
        raise argparse.ArgumentTypeError(f"{text} is not a port")
    return int(text)


def add_range(command: argparse.ArgumentParser) -> None:
    command.add_argument("--from", dest="first", type=day, metavar="DAY", help="the first day, as YYYY-MM-DD")
    command.add_argument("--to", dest="last", type=day, metavar="DAY", help="the last day")


def data_flag(options: argparse.Namespace) -> str:
    """For a command that is suggested to the user."""
    return f" --data {shlex.quote(options.data)}" if options.data else ""
