"""`run`, the one command that stands above Dagster: it goes through Dagster or around it."""

from collections.abc import Iterable
from pathlib import Path

from eventbus_pipeline.contract.errors import invalid_argument
from eventbus_pipeline.contract.run_record import RunRecord
from eventbus_pipeline.runs.commands import Day, checked_range, command, turn
from eventbus_pipeline.runs.stages import requested_days, run_directly
from eventbus_pipeline.storage.folder import DataFolder, StrPath
from eventbus_pipeline.storage.owners import name_paths, names_now


def run(
    paths: Iterable[StrPath] = (),
    *,
    data: StrPath | None = None,
    first: Day | None = None,
    last: Day | None = None,
    direct: bool = False,
    keep_going: bool = False,
    owner: str | None = None,
    machine: str | None = None,
) -> RunRecord:
    """Take in the inbox and `paths`, build the days that wait (or the range), and refresh the warehouse.

    With `keep_going`, faulty files are held back and the others admitted before the error is raised.
    `owner` and `machine` say whose the `paths` are.
    """
    folder, requested = DataFolder.at(data), requested_days(*checked_range(first, last))
    named = [Path(path).expanduser().resolve() for path in ([paths] if isinstance(paths, str | Path) else paths)]
    names = names_now(owner, machine)
    if (owner or machine) and not named:
        raise invalid_argument("An owner or a machine is said of paths, so name one. `eventbus init` names your own.")
    if not direct:
        from eventbus_pipeline.defs.launch import run_through_dagster  # noqa: PLC0415

        with turn(folder):
            name_paths(folder, named, names)
            return run_through_dagster(folder, named, requested, keep_going=keep_going)
    with command(folder, "run") as current:
        name_paths(folder, named, names)
        run_directly(current, named, requested, keep_going=keep_going)
    return current.record
