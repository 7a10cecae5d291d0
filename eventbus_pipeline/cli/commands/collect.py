"""The commands that fill the record."""

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from eventbus_pipeline.cli.arguments import AddCommand, add_range, data_flag, port
from eventbus_pipeline.cli.summary import print_partial_run, print_run, print_status
from eventbus_pipeline.cli.terminal import complain, say
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.storage.folder import DataFolder

TITLE = "Collecting"


def add_commands(add: AddCommand) -> None:
    init = add("init", _init, "make your data folder, link your tools' folders, and read them")
    init.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="default: ~/.local/share/eventbus")
    init.add_argument("--owner", metavar="NAME", help="whose conversations these are (default: your login name)")
    init.add_argument("--machine", metavar="NAME", help="default: this machine's name")

    link = add("link", _link, "link folders into the inbox, and list the links")
    link.add_argument("paths", nargs="*", type=Path, metavar="PATH", help="default: the folders of the known tools")

    _add_names(link)

    run = add("run", _run, "take in exports, build the days that wait, and refresh the warehouse")
    run.add_argument("paths", nargs="*", type=Path, metavar="PATH", help="files, zips, folders or other data folders")
    add_range(run)
    run.add_argument("--direct", action="store_true", help="skip Dagster's bookkeeping: faster, and the same bytes")
    run.add_argument("--keep-going", action="store_true", help="hold faulty files back, admit the others, and exit 1")

    _add_names(run)

    owners = add("owners", _owners, "list whose conversations the record has, or correct a name")
    owners.add_argument("--rename", nargs=2, metavar=("OLD", "NEW"), help="of an owner or a machine")

    ui = add("ui", _ui, "start Dagster's UI, schedules and sensor on loopback")
    ui.add_argument("--port", type=port, default=3000, help="default: 3000")

    status = add("status", _status, "show coverage, waiting days, the last run and open faults")
    status.add_argument("--check", action="store_true", help="exit 1 while a fault is open or an input is held back")
    status.add_argument("--format", choices=("text", "json"), default="text")


def _add_names(command: ArgumentParser) -> None:
    command.add_argument("--owner", metavar="NAME", help="whose the paths are (default: yours, or a data folder's own)")
    command.add_argument("--machine", metavar="NAME", help="which machine they come from")


def _init(options: Namespace) -> None:
    from eventbus_pipeline.runs.setup import make_own

    folder = make_own(options.folder or options.data, options.owner, options.machine)
    say(f"Your data folder is {folder.root}")
    if (first := DataFolder.at()) != folder:
        complain(f"Here, commands use {first.root} unless you give --data, for EVENTBUS_DATA and ./data come first.")
    options.owner = options.machine = None
    _link_and_list(folder, [], options)
    options.data, options.keep_going = None if first == folder else str(folder.root), True
    _run(Namespace(**vars(options), paths=[], first=None, last=None, direct=True))


def _link(options: Namespace) -> None:
    if _link_and_list(DataFolder.at(options.data), options.paths, options):
        say(f"Next: eventbus run{data_flag(options)} --keep-going, or leave eventbus ui{data_flag(options)} running")


def _link_and_list(folder: DataFolder, paths: list[Path], options: Namespace) -> bool:
    """Whether any link is new."""
    from eventbus_pipeline.runs.links import link, places_searched
    from eventbus_pipeline.storage.owners import names_now

    links = link(folder, paths, names_now(options.owner, options.machine))
    for made in links:
        note = " (new)" if made.is_new else " (the folder is gone)" if made.is_broken else ""
        say(f"inbox/{made.name} -> {made.target}{note}")
    if not links:
        say(f"There is no link, and no folder at {', '.join(places_searched())}. `eventbus link PATH` links one.")
    return any(made.is_new for made in links)


def _run(options: Namespace) -> None:
    from eventbus_pipeline.api import run
    from eventbus_pipeline.storage.records import read_record

    folder = DataFolder.at(options.data)
    how = {
        name: getattr(options, name) for name in ("data", "first", "last", "direct", "keep_going", "owner", "machine")
    }
    try:
        record = run(options.paths, **how)
    except EventBusError as error:
        if options.keep_going and error.run_id and all(fault.waiver_key for fault in error.faults):
            with suppress(EventBusError):  # the record could not be written: the faults are still to be shown
                print_partial_run(read_record(folder, error.run_id))
        raise
    print_run(record, folder, data_flag(options))


def _owners(options: Namespace) -> None:
    from eventbus_pipeline.storage.owners import read_owners, rename

    folder = DataFolder.existing(options.data)
    if options.rename:
        rename(folder, *options.rename)
    owners = read_owners(folder)
    names = [f"{each.owner or '(no owner)'} on {each.machine or '(no machine)'}" for each in owners.others.values()]
    say(f"{owners.owner or '(no owner)'} on {owners.machine or '(no machine)'}: this data folder's own")
    for name in sorted(set(names)):
        say(name)


def _ui(options: Namespace) -> None:
    from eventbus_pipeline.defs.ui import serve_ui

    serve_ui(DataFolder.at(options.data), options.port)


def _status(options: Namespace) -> None:
    from eventbus_pipeline.contract.wire import json_text
    from eventbus_pipeline.runs.status import status_of

    folder = DataFolder.existing(options.data)
    status = status_of(folder)
    options.exit_status = int(options.check and bool(status.faults))  # first, so that a closed pipe cannot hide it
    if options.format == "json":
        say(json_text(status.as_json()))
    else:
        print_status(status, folder, data_flag(options))
