"""One function for each subcommand."""

import io
import logging
import os
import shlex
import signal
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, fields
from functools import partial

from eventbus_pipeline.analysis.choices import UnknownChoiceError
from eventbus_pipeline.cli.parser import parse
from eventbus_pipeline.cli.summary import print_error, print_partial_run, print_run, print_status, print_warnings
from eventbus_pipeline.cli.terminal import ProgressHandler, complain, say
from eventbus_pipeline.contract.errors import EventBusError, error_for, storage_errors
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.workers import LEAN, collect_seldom

_LONG_LIVED = ("ui", "serve")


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
        print_error(error, DataFolder.at(options.data), _data_flag(options), kept_going=kept_going)
        return 2 if isinstance(error, UnknownChoiceError) else 1
    except KeyboardInterrupt:
        complain("RUN_INTERRUPTED: Stopped. Run it again to complete the work.")
        return 130
    finally:
        signal.signal(signal.SIGTERM, terminate)
        logger.removeHandler(handler)


def _run_command(options: Namespace) -> None:
    try:
        _COMMANDS[options.command](options)
        sys.stdout.flush()
    except BrokenPipeError:  # `| head` has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _data_flag(options: Namespace) -> str:
    return f" --data {shlex.quote(options.data)}" if options.data else ""


def _run(options: Namespace) -> None:
    from eventbus_pipeline.api import run
    from eventbus_pipeline.storage.records import read_record

    folder = DataFolder.at(options.data)
    how = {name: getattr(options, name) for name in ("data", "first", "last", "direct", "keep_going")}
    try:
        record = run(options.paths, **how)
    except EventBusError as error:
        if options.keep_going and error.run_id and all(fault.waiver_key for fault in error.faults):
            with suppress(EventBusError):  # the record could not be written: the faults are still to be shown
                print_partial_run(read_record(folder, error.run_id))
        raise
    print_run(record, folder, _data_flag(options))


def _link(options: Namespace) -> None:
    from eventbus_pipeline.runs.links import link, places_searched

    folder = DataFolder.at(options.data)
    links = link(folder, options.paths)
    for made in links:
        note = " (new)" if made.is_new else " (the folder is gone)" if made.is_broken else ""
        say(f"inbox/{made.name} -> {made.target}{note}")
    if not links:
        say(f"There is no link, and no folder at {', '.join(places_searched())}. Name one to link it.")
    elif any(made.is_new for made in links):
        say(f"Next: eventbus run{_data_flag(options)} --keep-going, or leave eventbus ui{_data_flag(options)} running")


def _ui(options: Namespace) -> None:
    from eventbus_pipeline.defs.ui import serve_ui

    serve_ui(DataFolder.at(options.data), options.port)


def _smoke(options: Namespace) -> None:
    from eventbus_pipeline.api import run
    from eventbus_pipeline.runs.smoke import smoke

    for held in smoke(partial(run, direct=options.direct)):
        say(f"ok  {held}")
    say("The smoke test passed.")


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
    say(f"Waived {len(record.warnings):,}. `eventbus run{_data_flag(options)}` now admits the rest.")


def _query(options: Namespace) -> None:
    from eventbus_pipeline.cli.tables import print_rows
    from eventbus_pipeline.warehouse.query import query

    with query(DataFolder.existing(options.data), options.sql) as result:
        print_rows(options.format, result.columns, result.rows, result.types)


def _search(options: Namespace) -> None:
    from eventbus_pipeline.analysis.search import Filters, Hit, search
    from eventbus_pipeline.cli.tables import print_rows

    filters = Filters(options.source, options.role, options.first, options.last)
    hits = search(DataFolder.existing(options.data), " ".join(options.text), filters, options.limit)
    if options.format != "text":
        print_rows(options.format, [field.name for field in fields(Hit)], map(astuple, hits))
        return
    for hit in hits:
        title, revised = " ".join((hit.title or "(no title)").split()), " (revised text)" if hit.revised else ""
        say(f"{hit.ts:%Y-%m-%d %H:%M}  {hit.role}{revised}  {title}  [{hit.source_system} {hit.conversation_id or ''}]")
        say(f"    {hit.snippet}")
        say(f"    eventbus show {shlex.quote(hit.event_id)}{_data_flag(options)}\n")
    if not hits:
        say("Nothing found.")


def _show(options: Namespace) -> None:
    from eventbus_pipeline.analysis.lookup import find_conversation
    from eventbus_pipeline.cli.show import print_conversation

    conversation, event_id = find_conversation(DataFolder.existing(options.data), options.id)
    shown = conversation if options.all else conversation.as_seen(also=event_id)
    print_conversation(shown, options.format, event_id)


def _export(options: Namespace) -> None:
    from eventbus_pipeline.analysis.export import Selection, export

    selection = Selection(options.source, options.project, options.first, options.last)
    exported = export(DataFolder.existing(options.data), options.out, options.format, selection)
    say(f"Conversations: {exported.written:,} written, {exported.unchanged:,} unchanged.")
    if exported.faults:
        raise error_for(*exported.faults)
    say(f"Open {exported.index}")


def _report(options: Namespace) -> None:
    from eventbus_pipeline.analysis.report import write_report
    from eventbus_pipeline.runs.status import status_of

    folder = DataFolder.existing(options.data)
    write_report(folder, options.out, options.timezone, status_of(folder))
    say(f"Wrote {options.out}")


def _status(options: Namespace) -> None:
    from eventbus_pipeline.contract.wire import json_text
    from eventbus_pipeline.runs.status import status_of

    folder = DataFolder.existing(options.data)
    status = status_of(folder)
    options.exit_status = int(options.check and bool(status.faults))  # first, so that a closed pipe cannot hide it
    if options.format == "json":
        say(json_text(status.as_json()))
    else:
        print_status(status, folder, _data_flag(options))


def _serve(options: Namespace) -> None:
    from eventbus_pipeline.live.server import serve

    serve(DataFolder.at(options.data), options.host, options.port)


def _replay(options: Namespace) -> None:
    from eventbus_pipeline.contract.wire import json_text
    from eventbus_pipeline.live.replay import Replay

    replay = Replay(DataFolder.existing(options.data).root)
    paging = {"after": options.after, "limit": options.limit}
    readers = {
        "agent": lambda: replay.agent_actions(options.id, **paging),
        "trace": lambda: replay.trace_events(options.id, **paging),
        "thread": lambda: replay.thread_messages(options.id, **paging),
        "transcript": lambda: replay.transcript(options.id)[: options.limit],
        "session": lambda: replay.realtime_events(
            options.id, after_ts=options.after_ts, after_event_id=options.after_event_id, **paging
        ),
    }
    for record in readers[options.kind]():
        say(json_text(record))


def _completion(options: Namespace) -> None:
    from eventbus_pipeline.cli.completion import completion_script

    print(completion_script(options.shell))


_COMMANDS: dict[str, Callable[[Namespace], None]] = {
    function.__name__.removeprefix("_"): function
    for function in (
        _run,
        _link,
        _ui,
        _smoke,
        _verify,
        _rebuild,
        _waive,
        _query,
        _search,
        _show,
        _export,
        _report,
        _status,
        _serve,
        _replay,
        _completion,
    )
}
