"""The command's arguments."""

import argparse
import textwrap
from functools import cache

from eventbus_pipeline.cli.arguments import Handler
from eventbus_pipeline.cli.commands import GROUPS

_DATA_HELP = "the data folder (default: $EVENTBUS_DATA, a bus in ./data, or the one that init made)"


class _Version(argparse.Action):
    """argparse's own action needs the version beforehand, and every command would wait for the look-up."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # noqa: PLC0415

        print(f"eventbus {version('eventbus-pipeline')}")
        parser.exit()


def _completion(options: argparse.Namespace) -> None:
    from eventbus_pipeline.cli.completion import completion_script  # noqa: PLC0415

    print(completion_script(build_parser.__wrapped__(), options.shell))  # a parser of its own, for it is changed


@cache
def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="eventbus",
        usage="eventbus [--data DIR] COMMAND ...",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="`eventbus COMMAND --help` describes one command.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    parser.add_argument("--data", metavar="DIR", help=_DATA_HELP)
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", prog="eventbus", help=argparse.SUPPRESS
    )
    overview = ["One verifiable record of AI conversations."]

    def add(name: str, handler: Handler, purpose: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        command.add_argument("--data", metavar="DIR", default=argparse.SUPPRESS, help=_DATA_HELP)
        command.set_defaults(handler=handler)
        overview.append(textwrap.fill(purpose, 79, initial_indent=f"  {name:<12}", subsequent_indent=" " * 14))
        return command

    for group in GROUPS:
        overview.append(f"\n{group.TITLE}:")
        group.add_commands(add)
    overview.append("\nYour shell:")
    completion = add("completion", _completion, "print the script with which a shell completes this command")
    completion.add_argument("shell", choices=("bash", "zsh", "fish", "tcsh"))
    parser.description = "\n".join(overview)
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
