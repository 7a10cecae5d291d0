"""The command's arguments."""

import argparse
from functools import cache
from pathlib import Path

from eventbus_pipeline.contract.times import as_day

REPLAYS = ("agent", "trace", "session", "transcript", "thread")
_DATA_HELP = "the data folder (default: $EVENTBUS_DATA, else ./data)"


class _Version(argparse.Action):
    """argparse's own action needs the version beforehand, and every command would wait for the look-up."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # noqa: PLC0415

        print(f"eventbus {version('eventbus-pipeline')}")
        parser.exit()


def _day(text: str) -> str:
    try:
        return as_day(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _count(text: str) -> int:
    if not text.isdecimal() or len(text) > 15:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def _port(text: str) -> int:
    if not 0 < _count(text) < 65536:
        raise argparse.ArgumentTypeError(f"{text} is not a port")
    return int(text)


def _add_range(command: argparse.ArgumentParser) -> None:
    command.add_argument("--from", dest="first", type=_day, metavar="DAY", help="the first day, as YYYY-MM-DD")
    command.add_argument("--to", dest="last", type=_day, metavar="DAY", help="the last day")


@cache
def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="eventbus", description="One verifiable record of AI conversations.")
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    parser.add_argument("--data", metavar="DIR", help=_DATA_HELP)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, purpose: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=purpose, description=purpose.capitalize() + ".")
        command.add_argument("--data", metavar="DIR", default=argparse.SUPPRESS, help=_DATA_HELP)
        return command

    run = add("run", "take in exports, build the days that wait, and refresh the warehouse")
    run.add_argument("paths", nargs="*", type=Path, metavar="PATH", help="files, zips or folders, beside the inbox")
    _add_range(run)
    run.add_argument("--direct", action="store_true", help="skip Dagster's bookkeeping: faster, and the same bytes")
    run.add_argument("--keep-going", action="store_true", help="hold faulty files back, admit the others, and exit 1")

    link = add("link", "link folders into the inbox, and list the links")
    link.add_argument("paths", nargs="*", type=Path, metavar="PATH", help="default: the folders of the known tools")

    ui = add("ui", "start Dagster's UI, schedules and sensor on loopback")
    ui.add_argument("--port", type=_port, default=3000, help="default: 3000")

    smoke = add("smoke", "run the contract's smoke test in a temporary folder")
    smoke.add_argument("--direct", action="store_true", help="skip Dagster")

    verify = add("verify", "check the bus, and name every fault")
    _add_range(verify)
    verify.add_argument("--deep", action="store_true", help="also compare with the ledger and the retained inputs")

    rebuild = add("rebuild", "set damaged files aside and write the days again")
    rebuild.add_argument("days", nargs="+", type=_day, metavar="DAY")

    waive = add("waive", "allow what a run rejected to be left out")
    waive.add_argument("run_id", metavar="RUN_ID", help="whole, or its first characters as Dagster's UI shows them")
    waive.add_argument("--reason", required=True, help="why, for the record")

    query = add("query", "run read-only SQL over the views")
    query.add_argument("sql", metavar="SQL")
    query.add_argument("--format", choices=("table", "csv", "json"), default="table")

    search = add("search", "find the messages that hold every word")
    search.add_argument("text", nargs="+", metavar="TEXT")
    search.add_argument("--source", help="only this source_system, such as chatgpt_export")
    search.add_argument("--role", choices=("user", "assistant", "system", "tool"))
    _add_range(search)
    search.add_argument("--limit", type=_count, default=20, help="default: 20")
    search.add_argument("--format", choices=("text", "csv", "json"), default="text")

    show = add("show", "print a conversation")
    show.add_argument("id", metavar="ID", help="of a conversation or an event, or a beginning that only one has")
    show.add_argument("--all", action="store_true", help="with other branches, thinking, tool calls and sub-agents")
    show.add_argument("--format", choices=("text", "markdown", "json"), default="text")

    export = add("export", "write a file for each conversation, and an index")
    export.add_argument("--out", required=True, type=Path, metavar="DIR")
    export.add_argument("--format", choices=("markdown", "html"), default="markdown")
    export.add_argument("--source", help="only this source_system, such as claude_code")
    export.add_argument("--project", help="only this working directory: its path, or the end of its path")
    _add_range(export)

    report = add("report", "write one HTML file of charts that works offline")
    report.add_argument("--out", required=True, type=Path, metavar="FILE")
    report.add_argument(
        "--timezone", "--tz", default="UTC", metavar="ZONE", help="such as Europe/Berlin (default: UTC)"
    )

    status = add("status", "show coverage, waiting days, the last run and open faults")
    status.add_argument("--check", action="store_true", help="exit 1 while a fault is open or an input is held back")
    status.add_argument("--format", choices=("text", "json"), default="text")

    serve = add("serve", "take producers' events over HTTP")
    serve.add_argument("--port", type=_port, default=8787, help="default: 8787")
    serve.add_argument("--host", default="127.0.0.1", help="any other than loopback needs $EVENTBUS_TOKEN")

    replay = add("replay", "print a producer's stored events, one JSON object a line")
    replay.add_argument("kind", choices=REPLAYS)
    replay.add_argument("id", metavar="ID", help="of the agent, trace, session or thread")
    replay.add_argument("--after", type=_count, metavar="N", help="only what follows this sequence number")
    replay.add_argument("--after-ts", metavar="TIME", help="for a session: only what is newer than this watermark")
    replay.add_argument("--after-event-id", metavar="ID", help="the watermark's eventId")
    replay.add_argument("--limit", type=_count, help="default: all")

    completion = add("completion", "print the script with which a shell completes this command")
    completion.add_argument("shell", choices=("bash", "zsh", "fish", "tcsh"))
    return parser


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = build_parser()
    options = parser.parse_args(arguments)
    first, last = getattr(options, "first", None), getattr(options, "last", None)
    if first and last and first > last:
        parser.error("--from is after --to")
    if options.command == "run" and bool(first) != bool(last):
        parser.error("run takes --from and --to together")
    if options.command == "replay" and options.kind != "session" and (options.after_ts or options.after_event_id):
        parser.error("only a session has a watermark")
    return options
