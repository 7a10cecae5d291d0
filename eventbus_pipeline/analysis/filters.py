"""The filters that all questions share, and the SQL conditions that they become."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from eventbus_pipeline.analysis.choices import unknown_choice, wrong_usage
from eventbus_pipeline.analysis.days import day_named, midnight, zone_named
from eventbus_pipeline.analysis.remembering import remembered
from eventbus_pipeline.warehouse.views import literal

CONVERSATION = "source_system || '/' || conversation_id"


@dataclass(frozen=True)
class Filters:
    source: str | None = None
    project: str | None = None
    owner: str | None = None
    machine: str | None = None
    branch: str | None = None
    model: str | None = None
    first: date | None = None
    last: date | None = None
    zone: str = "UTC"
    """Of those two days, and of the days in an answer."""
    within: "Filters | None" = None
    """Filters that hold as well. No answer and no error tells of anything outside them."""

    def with_days(self, first: str | None, last: str | None, zone: str | None) -> "Filters":
        """From what a person wrote. Without a zone, the days are those of this computer."""
        zone = zone_named(zone)
        begin, end = (day_named(text, zone) if text else None for text in (first, last))
        if begin and end and begin > end:
            raise wrong_usage(f"The first day, {begin}, is after the last, {end}.", "Exchange --from and --to.")
        return replace(self, first=begin, last=end, zone=zone)

    def layers(self) -> Iterator["Filters"]:
        yield self
        yield from self.within.layers() if self.within else ()


class Origin(NamedTuple):
    """Where some conversations come from."""

    source: str
    project: str | None
    project_name: str | None
    owner: str | None


def text_literal(text: str) -> str:
    """Any text as SQL. A literal can hold neither a NUL nor half of a surrogate pair."""
    return "(" + " || chr(0) || ".join(map(literal, text.encode(errors="replace").decode().split("\0"))) + ")"


def local_time(zone: str) -> str:
    """The column `ts`, as a clock there shows it."""
    return "ts" if zone == "UTC" else f"timezone({literal(zone)}, timezone('UTC', ts))"


@remembered
def origins(connection: DuckDBPyConnection, within: Filters | None) -> list[Origin]:
    condition = on_conversations(connection, within, check=False) if within else "true"
    sql = f"SELECT DISTINCT source_system, project, project_name, owner FROM conversations WHERE {condition}"
    return [Origin(*row) for row in connection.execute(sql).fetchall()]


def on_conversations(connection: DuckDBPyConnection, filters: Filters, *, check: bool = True) -> str:
    """For the view `conversations`. One lies within the days if any of its events does."""
    conditions = _on_columns(connection, filters, check)
    conditions += [f"list_contains(models, {text_literal(f.model)})" for f in filters.layers() if f.model]
    if times := _on_time(filters, "written_at"):
        in_time = _all(["standing = 'original'", *times])
        conditions.append(f"{CONVERSATION} IN (SELECT {CONVERSATION} FROM events WHERE {in_time})")
    return _all(conditions)


def on_requests(connection: DuckDBPyConnection, filters: Filters) -> str:
    """For the view `model_requests`."""
    models = [f"model = {text_literal(layer.model)}" for layer in filters.layers() if layer.model]
    return _all([*_on_columns(connection, filters, True), *models, *_on_time(filters, "ts")])


def on_events(connection: DuckDBPyConnection, filters: Filters) -> str:
    """For any view with `source_system`, `conversation_id` and `ts`."""
    columns = _on_columns(connection, filters, True)
    if not all(condition.startswith("source_system") for condition in columns):
        columns = [f"{CONVERSATION} IN (SELECT {CONVERSATION} FROM conversations WHERE {_all(columns)})"]
    return _all([*columns, *_on_time(filters, "ts")])


def _all(conditions: Iterable[str]) -> str:
    return " AND ".join(conditions) or "true"


def _on_time(filters: Filters, column: str) -> list[str]:
    return [
        f"{column} {sign} TIMESTAMP '{midnight(day, layer.zone, later)}'"
        for layer in filters.layers()
        for day, sign, later in ((layer.first, ">=", 0), (layer.last, "<", 1))
        if day
    ]


def _on_columns(connection: DuckDBPyConnection, filters: Filters, check: bool) -> list[str]:
    if check:
        check_names(connection, filters)
    conditions = []
    for layer in filters.layers():
        equal = {"source_system": layer.source, "owner": layer.owner, "machine": layer.machine}
        for column, value in (equal | {"git_branch": layer.branch}).items():
            conditions += [] if value is None else [f"{column} = {text_literal(value)}"]
        if layer.project is not None:
            paths = _paths_of(layer.project, origins(connection, layer.within))
            conditions.append(f"project IN ({', '.join(map(text_literal, paths)) or 'NULL'})")
    return conditions


def check_names(connection: DuckDBPyConnection, filters: Filters) -> None:
    if (filters.source, filters.project, filters.owner) == (None, None, None):
        return
    known = origins(connection, filters.within)
    if filters.project is not None and not _paths_of(filters.project, known):
        valid = (name for origin in known for name in (origin.project_name, origin.project) if name)
        raise unknown_choice("--project", filters.project, valid)
    if filters.owner is not None and filters.owner not in (owners := {o.owner for o in known if o.owner}):
        raise unknown_choice("--owner", filters.owner, owners)
    if filters.source is not None and filters.source not in (sources := {origin.source for origin in known}):
        from eventbus_pipeline.analysis.source_names import writable_sources  # noqa: PLC0415

        if not filters.within:  # an imported event may belong to no conversation
            sources |= {name for (name,) in connection.execute("SELECT DISTINCT source_system FROM events").fetchall()}
        if filters.source not in (sources := sources | writable_sources()):
            raise unknown_choice("--source", filters.source, sources)


def _paths_of(project: str, known: list[Origin]) -> list[str]:
    """Of the project with this name. Else this path, or else the paths that end in these folders."""
    paths = {origin.project: _with_slashes(origin.project) for origin in known if origin.project}
    wanted = _with_slashes(project)
    found = {origin.project for origin in known if origin.project and origin.project_name == project}
    found = found or {path for path, plain in paths.items() if plain == wanted}
    if wanted and not wanted.startswith("/"):
        found = found or {path for path, plain in paths.items() if plain.endswith(f"/{wanted}")}
    return sorted(found)


def _with_slashes(path: str) -> str:
    return path.replace("\\", "/").rstrip("/")
