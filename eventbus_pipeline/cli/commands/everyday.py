"""The commands that read the record."""

import shlex
from argparse import Namespace
from dataclasses import astuple, fields
from pathlib import Path

from eventbus_pipeline.cli.arguments import AddCommand, add_range, count, data_flag
from eventbus_pipeline.cli.terminal import say
from eventbus_pipeline.contract.errors import error_for
from eventbus_pipeline.storage.folder import DataFolder

TITLE = "Everyday"


def add_commands(add: AddCommand) -> None:
    search = add("search", _search, "find the messages that hold every word")
    search.add_argument("text", nargs="+", metavar="TEXT")
    search.add_argument("--source", help="only this source_system, such as chatgpt_export")
    search.add_argument("--role", choices=("user", "assistant", "system", "tool"))
    add_range(search)
    search.add_argument("--limit", type=count, default=20, help="default: 20")
    search.add_argument("--format", choices=("text", "csv", "json"), default="text")

    show = add("show", _show, "print a conversation")
    show.add_argument("id", metavar="ID", help="of a conversation or an event, or a beginning that only one has")
    show.add_argument("--all", action="store_true", help="with other branches, thinking, tool calls and sub-agents")
    show.add_argument("--format", choices=("text", "markdown", "json"), default="text")

    query = add("query", _query, "run read-only SQL over the views")
    query.add_argument("sql", metavar="SQL")
    query.add_argument("--format", choices=("table", "csv", "json"), default="table")

    export = add("export", _export, "write a file for each conversation, and an index")
    export.add_argument("--out", required=True, type=Path, metavar="DIR")
    export.add_argument("--format", choices=("markdown", "html"), default="markdown")
    export.add_argument("--source", help="only this source_system, such as claude_code")
    export.add_argument("--project", help="only this working directory: its path, or the end of its path")
    add_range(export)

    report = add("report", _report, "write one HTML file of charts that works offline")
    report.add_argument("--out", required=True, type=Path, metavar="FILE")
    report.add_argument(
        "--timezone", "--tz", default="UTC", metavar="ZONE", help="such as Europe/Berlin (default: UTC)"
    )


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
        say(f"    eventbus show {shlex.quote(hit.event_id)}{data_flag(options)}\n")
    if not hits:
        say("Nothing found.")


def _show(options: Namespace) -> None:
    from eventbus_pipeline.analysis.lookup import find_conversation
    from eventbus_pipeline.cli.show import print_conversation

    conversation, event_id = find_conversation(DataFolder.existing(options.data), options.id)
    shown = conversation if options.all else conversation.as_seen(also=event_id)
    print_conversation(shown, options.format, event_id)


def _query(options: Namespace) -> None:
    from eventbus_pipeline.cli.tables import print_rows
    from eventbus_pipeline.warehouse.query import query

    with query(DataFolder.existing(options.data), options.sql) as result:
        print_rows(options.format, result.columns, result.rows, result.types)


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
