"""The commands that check and mend a data folder."""

import shlex
from argparse import Namespace
from functools import partial
from pathlib import Path

from eventbus_pipeline.cli.arguments import AddCommand, add_range, data_flag, day
from eventbus_pipeline.cli.summary import print_warnings
from eventbus_pipeline.cli.terminal import complain, say
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.storage.folder import DataFolder

TITLE = "Upkeep"


def add_commands(add: AddCommand) -> None:
    backup = add("backup", _backup, "bring a backup up to date with all that cannot be made again")
    backup.add_argument("to", type=Path, metavar="DIR", help="`eventbus run --data DIR` restores it")

    verify = add("verify", _verify, "check the bus, and name every fault")
    add_range(verify)
    verify.add_argument("--deep", action="store_true", help="also compare with the ledger and the retained inputs")

    rebuild = add("rebuild", _rebuild, "set damaged files aside and write the days again")
    rebuild.add_argument("days", nargs="+", type=day, metavar="DAY")

    waive = add("waive", _waive, "allow what a run rejected to be left out")
    waive.add_argument("run_id", metavar="RUN_ID", help="whole, or its first characters as Dagster's UI shows them")
    waive.add_argument("--reason", required=True, help="why, for the record")

    smoke = add("smoke", _smoke, "run the contract's smoke test in a temporary folder")
    smoke.add_argument("--direct", action="store_true", help="skip Dagster")


def _backup(options: Namespace) -> None:
    from eventbus_pipeline.runs.backup import back_up

    done = back_up(DataFolder.existing(options.data), options.to)
    say(f"Copied {done.files:,} files ({done.bytes / 1e6:,.1f} MB) to {done.target.root}")
    if done.faults:
        complain("The backup lacks these files, or has an older copy of them:")
        raise EventBusError(*done.faults)
    say(f"To restore it: eventbus run --data {shlex.quote(str(done.target.root))}")


def _verify(options: Namespace) -> None:
    from eventbus_pipeline.runs.commands import verify

    record = verify(data=options.data, first=options.first, last=options.last, deep=options.deep)
    say(
        f"{record.counters.days_checked:,} days checked{', with the ledger and raw' if options.deep else ''}: no fault."
    )


def _rebuild(options: Namespace) -> None:
    from eventbus_pipeline.runs.commands import rebuild

    record = rebuild(options.days, data=options.data)
    for output in record.outputs:
        say(f"Rebuilt {output.path}, sha256 {output.sha256}")
    if (aside := DataFolder.at(options.data) / f"quarantine/{record.run_id}").exists():
        say(f"The damaged files are in {aside}")
    print_warnings(record.warnings)


def _waive(options: Namespace) -> None:
    from eventbus_pipeline.runs.commands import waive

    record = waive(options.run_id, options.reason, data=options.data)
    say(f"Waived {len(record.warnings):,}. `eventbus run{data_flag(options)}` now admits the rest.")


def _smoke(options: Namespace) -> None:
    from eventbus_pipeline.api import run
    from eventbus_pipeline.runs.smoke import smoke

    for held in smoke(partial(run, direct=options.direct)):
        say(f"ok  {held}")
    say("The smoke test passed.")
