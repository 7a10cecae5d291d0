"""The commands that read the record."""

from argparse import ArgumentParser, Namespace
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from eventbus_pipeline.cli.arguments import AddCommand, count, data_flag, port
from eventbus_pipeline.cli.terminal import complain, say
from eventbus_pipeline.contract.errors import error_for
from eventbus_pipeline.storage.folder import DataFolder

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

    from eventbus_pipeline.analysis.filters import Filters

TITLE = "Everyday"
_ROWS_IN_A_TABLE = 30
_TABLE_FORMS = ("table", "csv", "json")


def add_commands(add: AddCommand) -> None:
    listing = _with_filters(add("list", _list, "list conversations, newest first"), zone=None)
    listing.add_argument("--limit", type=count, help=f"default: {_ROWS_IN_A_TABLE} in a table, else all")
    listing.add_argument("--format", choices=_TABLE_FORMS, default="table")

    search = _with_filters(add("search", _search, "find the messages that hold every word"), zone="UTC")
    search.add_argument("text", nargs="+", metavar="TEXT")
    search.add_argument("--role", choices=("user", "assistant", "system", "tool"))
    search.add_argument("--limit", type=count, default=20, help="default: 20")
    search.add_argument("--format", choices=("text", "csv", "json"), default="text")

    show = add("show", _show, "print a conversation")
    show.add_argument("id", metavar="ID", help="of a conversation or an event, or a beginning that only one has")
    show.add_argument("--all", action="store_true", help="with other branches, thinking, tool calls and sub-agents")
    show.add_argument("--around", type=count, metavar="N", help="only the N messages on each side of that event")
    show.add_argument("--format", choices=("text", "markdown", "json"), default="text")

    usage = _with_filters(add("usage", _usage, "add up tokens and cost"), zone=None)
    keys = "day (the default), week, month, project, branch, model, source, owner, machine or conversation"
    usage.add_argument("--by", default="day", metavar="KEY[,KEY]", help=keys)
    usage.add_argument("--format", choices=_TABLE_FORMS, default="table")

    files = _with_filters(add("files", _files, "list the conversations that changed a file"), zone=None)
    files.add_argument("path", type=Path, metavar="PATH", help="a whole path, or its end")
    files.add_argument("--format", choices=_TABLE_FORMS, default="table")

    browse = add("browse", _browse, "read and search the record in a web browser")
    browse.add_argument(
        "--port", type=lambda text: 0 if text == "0" else port(text), default=0, help="default: any free one"
    )

    query = add("query", _query, "run read-only SQL over the views")
    query.add_argument("sql", metavar="SQL")
    query.add_argument("--format", choices=_TABLE_FORMS, default="table")

    export = _with_filters(add("export", _export, "write a file for each conversation, and an index"), zone="UTC")
    export.add_argument("--out", required=True, type=Path, metavar="DIR")
    export.add_argument("--format", choices=("markdown", "html"), default="markdown")

    report = _with_filters(add("report", _report, "write one HTML file of charts that works offline"), zone="UTC")
    report.add_argument("--out", required=True, type=Path, metavar="FILE")

    _with_filters(add("mcp", _mcp, "let a coding agent read the record, as an MCP server on stdio"), zone=None)


def _with_filters(command: ArgumentParser, zone: str | None) -> ArgumentParser:
    """`zone` is the default, and None stands for this computer's."""
    group = command.add_argument_group("filters")
    group.add_argument("--source", help="only this source_system, such as claude_code")
    group.add_argument("--project", help="only this project: its name, or a working directory or its end")
    group.add_argument("--owner", help="only this owner's")
    group.add_argument("--from", dest="since", metavar="DAY", help="YYYY-MM-DD, today, yesterday, or 7d for 7 days ago")
    group.add_argument("--to", dest="until", metavar="DAY", help="the last day")
    default = zone or "this computer's"
    group.add_argument(
        "--timezone", "--tz", default=zone, metavar="ZONE", help=f"such as Europe/Berlin (default: {default})"
    )
    return command


def _filters(options: Namespace) -> "Filters":
    from eventbus_pipeline.analysis.filters import Filters

    project = str(Path.cwd()) if options.project == "." else options.project
    return Filters(options.source, project, options.owner).with_days(options.since, options.until, options.timezone)


def _connected(options: Namespace) -> AbstractContextManager["DuckDBPyConnection"]:
    from eventbus_pipeline.warehouse.query import connected

    return connected(DataFolder.existing(options.data))


def _list(options: Namespace) -> None:
    from eventbus_pipeline.analysis.listing import COLUMNS, list_conversations
    from eventbus_pipeline.cli.answers import print_listing
    from eventbus_pipeline.cli.tables import print_rows

    filters, is_table = _filters(options), options.format == "table"
    limit = _ROWS_IN_A_TABLE if is_table and options.limit is None else options.limit
    with _connected(options) as connection:
        listing = list_conversations(connection, filters, limit)
    if is_table:
        print_listing(listing, filters.zone, data_flag(options))
    else:
        print_rows(options.format, COLUMNS, listing.flat())


def _search(options: Namespace) -> None:
    from eventbus_pipeline.analysis.search import Hit, search
    from eventbus_pipeline.cli.answers import print_hits
    from eventbus_pipeline.cli.tables import print_rows

    filters = _filters(options)
    with _connected(options) as connection:
        found = search(connection, " ".join(options.text), filters, options.role, options.limit)
    if options.format == "text":
        print_hits(found, filters.zone, data_flag(options))
    else:
        print_rows(options.format, Hit._fields, found.hits)


def _show(options: Namespace) -> None:
    from eventbus_pipeline.analysis.branches import chosen_part
    from eventbus_pipeline.analysis.lookup import find_conversation
    from eventbus_pipeline.cli.show import print_conversation

    with _connected(options) as connection:
        conversation, event_id = find_conversation(connection, options.id)
    shown = chosen_part(conversation, event_id, options.around, with_all=options.all)
    print_conversation(shown, options.format, event_id)


def _usage(options: Namespace) -> None:
    from eventbus_pipeline.analysis.usage import keys_named, usage
    from eventbus_pipeline.cli.answers import print_usage
    from eventbus_pipeline.cli.tables import print_rows

    filters, by = _filters(options), keys_named(options.by)
    with _connected(options) as connection:
        spent = usage(connection, filters, by)
    if options.format == "table":
        print_usage(spent, filters.zone)
    else:
        print_rows(options.format, spent.columns, spent.flat())


def _files(options: Namespace) -> None:
    from eventbus_pipeline.analysis.files import Change, changes_of
    from eventbus_pipeline.cli.answers import print_changes
    from eventbus_pipeline.cli.tables import print_rows

    filters, path = _filters(options), options.path
    with _connected(options) as connection:
        changes = changes_of(connection, str(path.absolute() if ".." in path.parts else path), filters, None)
    if options.format == "table":
        print_changes(changes, filters.zone, data_flag(options))
    else:
        print_rows(options.format, Change._fields, changes)


def _browse(options: Namespace) -> None:
    from eventbus_pipeline.analysis.days import zone_named
    from eventbus_pipeline.viewer.app import browse

    def announce(address: str) -> None:
        print(address, flush=True)
        complain("Open that address in a browser. Ctrl-C stops the viewer.")

    browse(DataFolder.existing(options.data), options.port, zone_named(None), announce)


def _query(options: Namespace) -> None:
    from eventbus_pipeline.cli.tables import print_rows
    from eventbus_pipeline.warehouse.query import query

    with query(DataFolder.existing(options.data), options.sql) as result:
        print_rows(options.format, result.columns, result.rows, result.types)


def _export(options: Namespace) -> None:
    from eventbus_pipeline.analysis.export import export

    exported = export(DataFolder.existing(options.data), options.out, options.format, _filters(options))
    say(f"Conversations: {exported.written:,} written, {exported.unchanged:,} unchanged.")
    if exported.faults:
        raise error_for(*exported.faults)
    say(f"Open {exported.index}")


def _report(options: Namespace) -> None:
    from eventbus_pipeline.analysis.report import write_report
    from eventbus_pipeline.runs.status import status_of

    folder = DataFolder.existing(options.data)
    write_report(folder, options.out, _filters(options), status_of(folder))
    say(f"Wrote {options.out}")


def _mcp(options: Namespace) -> None:
    from eventbus_pipeline.mcp_server.tools import build_server

    build_server(DataFolder.existing(options.data), _filters(options)).run()
