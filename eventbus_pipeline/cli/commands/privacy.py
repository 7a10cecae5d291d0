"""The commands that find what must not be kept, and erase it."""

import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eventbus_pipeline.cli.arguments import AddCommand, data_flag, day
from eventbus_pipeline.cli.terminal import complain, say
from eventbus_pipeline.contract.errors import invalid_argument
from eventbus_pipeline.storage.folder import DataFolder

if TYPE_CHECKING:
    from eventbus_pipeline.erasure.erase import Plan
    from eventbus_pipeline.erasure.orders import Order

TITLE = "Secrets and erasure"
_NAMES_SHOWN = 10


def add_commands(add: AddCommand) -> None:
    secrets = add("secrets", _secrets, "list the credentials that the record holds, without printing them")
    secrets.add_argument("--check", action="store_true", help="exit 1 if there is any")
    secrets.add_argument("--harmless", metavar="ID", help="mark this finding as no secret, and list it no more")
    secrets.add_argument("--format", choices=("text", "json"), default="text")

    erase = add("erase", _erase, "remove conversations or a text from the record, for good")
    what = erase.add_mutually_exclusive_group(required=True)
    what.add_argument("--conversation", metavar="ID", help="with its sub-agents, and its copies in forks")
    what.add_argument("--project", metavar="P", help="every conversation of this project")
    what.add_argument("--before", type=day, metavar="DAY", help="every conversation that had ended by this UTC day")
    what.add_argument("--secret", metavar="ID", help="as `eventbus secrets` lists it")
    what.add_argument("--secrets", action="store_true", help="all that `eventbus secrets` lists")
    what.add_argument("--text-from", type=Path, metavar="FILE", help="the text in this file; - is standard input")
    what.add_argument("--from", dest="other", type=Path, metavar="FOLDER", help="what that data folder has erased")
    erase.add_argument("--reason", required=True, help="why, for the record")
    erase.add_argument("--yes", action="store_true", help="do not ask")


def _secrets(options: Namespace) -> None:
    from eventbus_pipeline.contract.wire import json_text
    from eventbus_pipeline.runs.erasing import call_harmless, list_secrets

    folder, flag = DataFolder.existing(options.data), data_flag(options)
    if options.harmless:
        complain(f"{call_harmless(folder, options.harmless).secret_id} is marked as harmless.")
    secrets = list_secrets(folder)
    options.exit_status = int(options.check and bool(secrets))
    if options.format == "json":
        shown = ("secret_id", "kind", "hint", "events", "conversations")
        say(json_text([{name: getattr(secret, name) for name in shown} for secret in secrets]))
        return
    for secret in secrets:
        say(f"{secret.secret_id}  {secret.kind}  {secret.hint}")
        where = f"{len(secret.events):,} events of {_some(secret.conversations)}"
        say(f"    in {where if secret.conversations or secret.events else 'a kept input, and in no event'}")
    say(f"{len(secrets):,} found. Revoke each that is real." if secrets else "No secret was found.")
    if secrets:
        say(f'To remove one: eventbus erase{flag} --secret ID --reason "…"')
        say(f"If it is no secret: eventbus secrets{flag} --harmless ID")


def _some(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def _order(options: Namespace) -> "Order":
    from eventbus_pipeline.erasure import orders

    if path := options.text_from:
        if str(path) != "-" and not path.exists():
            raise invalid_argument("--text-from names no file. It takes a file that holds the text, or -.")
        return orders.of_text(sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes())
    makers: dict[str, Callable[[Any], Order]] = {
        "conversation": orders.of_conversation,
        "project": orders.of_project,
        "before": orders.of_days_before,
        "secret": orders.of_secret,
        "other": orders.of_folder,
    }
    given = [make(getattr(options, name)) for name, make in makers.items() if getattr(options, name) is not None]
    return given[0] if given else orders.of_all_secrets()


def _erase(options: Namespace) -> None:
    from eventbus_pipeline.runs.erasing import erase_if

    folder = DataFolder.existing(options.data)
    if not (done := erase_if(folder, _order(options), options.reason, lambda plan: _confirm(plan, options))):
        return
    say(f"Erased. {done.erasure.events:,} events on {len(done.erasure.days):,} days were changed or removed.")
    say("This could not reach:")
    say(f"  the original logs and exports, also those in {folder.inbox}. If read again, they are filtered")
    say("  pages that you exported, and backups, until the next `eventbus export` and `eventbus backup`")
    say("  reports, other copies of the data folder, and buses that have taken it in")
    say("  tables that analysts made from the views")
    for name in done.still_in:
        say(f"  {folder / name}, which holds the text. Deleting it loses no event")
    say("A key that has leaked must still be revoked.")


def _confirm(plan: "Plan", options: Namespace) -> bool:
    if plan.is_empty:
        say("There is nothing to erase.")
        return False
    concerned, whole = plan.concerned, sorted(name for _, name in plan.chosen.conversations)
    named = whole or sorted(name for _, name in concerned.conversations if name)
    say("This removes:" if whole else "This replaces the text with [erased], or removes what was erased, in:")
    say(f"  conversations  {len(named):,}{f' ({_some(named)})' if named else ''}")
    if forks := sorted(str(name) for _, name in plan.forks):
        say(f"  forks          {len(forks):,}, which lose what they copied and keep their own turns ({_some(forks)})")
    say(f"  events         {len(concerned.events):,}")
    say(f"  days           {len(set(concerned.events.values())):,}")
    say("The kept inputs are searched too. It cannot be undone, and holds for whatever comes later.")
    if options.yes or (sys.stdin.isatty() and _asked()):
        return True
    complain("Nothing was changed." + ("" if sys.stdin.isatty() else " To erase, add --yes."))
    options.exit_status = 2
    return False


def _asked() -> bool:
    try:
        return input("Erase? [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        return False
