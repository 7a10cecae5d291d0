"""Refuses a filter that can match nothing, so that a typing mistake is not taken for an empty result."""

from difflib import get_close_matches
from typing import TYPE_CHECKING

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_NAMES_SHOWN = 40


class UnknownChoiceError(EventBusError):
    """A flag's value is none of the valid ones. That is wrong usage."""


def check_source(connection: "DuckDBPyConnection", source: str | None) -> None:
    if source is None:
        return
    held = {name for (name,) in connection.execute("SELECT DISTINCT source_system FROM events").fetchall()}
    if source in held:
        return
    from eventbus_pipeline.analysis.source_names import writable_sources  # noqa: PLC0415

    if source not in (valid := held | writable_sources()):
        raise _unknown("--source", source, valid)


def projects_named(connection: "DuckDBPyConnection", project: str) -> list[str]:
    """The project with this path, or else those whose path ends in these folders."""
    rows = connection.execute("SELECT DISTINCT project FROM conversations WHERE project IS NOT NULL").fetchall()
    paths, wanted = {path: _with_slashes(path) for (path,) in rows}, _with_slashes(project)
    found = [path for path, plain in paths.items() if plain == wanted]
    if wanted and not wanted.startswith("/"):
        found = found or [path for path, plain in paths.items() if plain.endswith(f"/{wanted}")]
    if not found:
        raise _unknown("--project", project, set(paths))
    return found


def _with_slashes(path: str) -> str:
    return path.replace("\\", "/").rstrip("/")


def _unknown(flag: str, given: str, valid: set[str]) -> UnknownChoiceError:
    names = sorted(valid)
    near = [name for name in names if given and given.lower() in name.lower()] or get_close_matches(given, names, 1)
    guess = f" Did you mean {near[0]}?" if near else ""
    more = f", and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    remedy = (
        f"Give one of {', '.join(names[:_NAMES_SHOWN])}{more}." if names else f"Leave {flag} out: the bus has none."
    )
    return UnknownChoiceError(Fault(Code.INVALID_ARGUMENT, f"{flag} {given!r} is unknown.{guess}", remedy))
