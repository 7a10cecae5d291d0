"""Run records on disk."""

import os
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, error_for, invalid_argument, storage_errors
from eventbus_pipeline.contract.run_record import RUN_RECORD_VERSION, RunRecord
from eventbus_pipeline.contract.times import iso, now_ms
from eventbus_pipeline.contract.versions import require_version
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.storage import alerts
from eventbus_pipeline.storage.files import names_in, publish, signature, write_atomically
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import sweep, workspace
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.storage.swap import finish_swap
from eventbus_pipeline.storage.workers import Workers

_SHORTEST_ID = 4
_UNFINISHED = Fault(Code.RUN_INTERRUPTED, "The run has not finished: it is still running, or it was killed.")


def new_run_id() -> str:
    return str(uuid.uuid4())


@contextmanager
def recording(
    folder: DataFolder, command: str, run_id: str | None = None, *, last: bool = True, routine: bool = False
) -> Iterator[Run]:
    """Keep the run's record. A run of several steps enters once for each, with `last` on the final one.

    A step that goes on in spite of faults adds them to `record.errors`. They stay there through the later steps.
    A `routine` run is one of many in a day, and nobody is told of it twice for the same faults.
    """
    settings = Settings.from_env()
    run_id = run_id or new_run_id()
    with storage_errors():
        finish_swap(folder)
        folder.prepare()
        record = read_record(folder, run_id) if folder.run_record(run_id).exists() else _new_record(run_id, command)
    record.errors = [] if record.finished_at else [fault for fault in record.errors if fault != _UNFINISHED]
    run = Run(folder, settings, record, Workers(settings.workers))
    try:
        with storage_errors():
            _save(run, [_UNFINISHED], finished=False)
            if command != "waive":  # it fails only for its arguments, before a person's eyes
                alerts.watch(folder, run_id, routine=routine)
            sweep(folder)
            yield run
            _save(run, [] if last else [_UNFINISHED], finished=last)
    except BaseException as error:
        faults = [Fault(Code.RUN_INTERRUPTED, f"The run was stopped by {error!r}.")]
        if isinstance(error, EventBusError):
            faults = list(error.faults)
        with suppress(OSError):  # then the unfinished record stands, and the first error is the one to show
            _save(run, faults, finished=True)
            if isinstance(error, EventBusError):
                error.run_id = run_id
        raise
    finally:
        run.workers.close()


def close_abandoned(folder: DataFolder, run_id: str, command: str, cause: str, started: float) -> None:
    """Finish the record of a run that has ended without doing so, or that never came to write one."""
    path = folder.run_record(run_id)
    with storage_errors(), workspace(folder, "records") as scratch:
        before = signature(path)
        record = read_record(folder, run_id) if before else _new_record(run_id, command)
        if record.finished_at:
            return
        record.errors = [fault for fault in record.errors if fault != _UNFINISHED]
        record.errors.append(Fault(Code.RUN_INTERRUPTED, cause.removeprefix(f"{Code.RUN_INTERRUPTED}: ")))
        record.started_at = record.started_at if before else iso(int(started * 1000))
        record.finished_at = iso(now_ms())
        draft, written_ns = scratch / path.name, before[1] if before else int(started * 1e9)
        draft.write_bytes(_encoded(record))
        os.utime(draft, ns=(written_ns, written_ns))  # or it would pass for newer than the run that took its work up
        publish([(draft, path)])
    alerts.watch(folder, run_id)


@contextmanager
def alerting(folder: DataFolder) -> Iterator[None]:
    """Tell of failed runs when the block ends, also of one whose record could not be written."""
    try:
        yield
    except EventBusError as error:
        if error.run_id is None:
            record = _new_record(new_run_id(), "run")
            record.errors, record.finished_at = list(error.faults), record.started_at
            alerts.tell(folder, _encoded(record))
        raise
    finally:
        alerts.tell_of_failures(folder)


@contextmanager
def unrecorded(folder: DataFolder) -> Iterator[Run]:
    """For a look at the bus that is no run."""
    settings = Settings.from_env()
    with closing(Workers(settings.workers)) as workers:
        yield Run(folder, settings, _new_record("", ""), workers)


def _new_record(run_id: str, command: str) -> RunRecord:
    started = iso(now_ms())
    return RunRecord(
        schema_version=RUN_RECORD_VERSION, run_id=run_id, command=command, status="error", started_at=started
    )


def _save(run: Run, errors: list[Fault], *, finished: bool) -> None:
    record, counters = run.record, run.record.counters
    ending = set(errors)
    carried = [fault for fault in dict.fromkeys(record.errors) if fault not in ending]
    did_something = counters.admitted or counters.events_written or (record.command != "run" and counters.days_checked)
    record.errors = carried
    record.status = "error" if carried or errors else "success" if did_something else "empty_success"
    record.finished_at = iso(now_ms()) if finished else None
    if run.folder.read_only:
        return
    with workspace(run.folder, "records") as scratch:
        data = _encoded(record.model_copy(update={"errors": [*carried, *errors]}))
        write_atomically(run.folder.run_record(record.run_id), data, scratch)


def _encoded(record: RunRecord) -> bytes:
    return record.model_dump_json(indent=2, exclude_none=True).encode() + b"\n"


def recorded_error(record: RunRecord) -> EventBusError:
    """The error of a run whose record lists faults."""
    error = error_for(*record.errors)
    error.run_id = record.run_id
    return error


def read_record(folder: DataFolder, run_id: str) -> RunRecord:
    path = folder.run_record(run_id)
    try:
        data = path.read_bytes()
        require_version(data, RUN_RECORD_VERSION, folder.relative(path))
        return RunRecord.model_validate_json(data)
    except FileNotFoundError:
        raise invalid_argument(f"There is no run {run_id!r} in {path.parent}.") from None
    except ValueError:
        raise invalid_argument(f"The run record {path} is damaged.") from None


def input_paths(folder: DataFolder, run_id: str) -> dict[str, str]:
    """By their hashes. The first release had them only in the run's record."""
    with suppress(EventBusError):
        return {item.sha256: item.path for item in reversed(read_record(folder, run_id).inputs)}
    return {}


def run_ids(folder: DataFolder) -> list[str]:
    suffix = ".run_record.json"
    return [name.removesuffix(suffix) for name in names_in(folder / "run_records") if name.endswith(suffix)]


def full_run_id(folder: DataFolder, given: str) -> str:
    """The id of the one run whose id begins so. Dagster's UI shows the first eight characters."""
    if "/" in given:
        raise invalid_argument("Give the run's id, not a path.")
    ids, start = run_ids(folder), given.strip()
    if start in ids:
        return start
    if len(start) < _SHORTEST_ID:
        raise invalid_argument(f"Give at least the first {_SHORTEST_ID} characters of the run's id.")
    match [run_id for run_id in ids if run_id.startswith(start.lower())]:
        case [run_id]:
            return run_id
        case []:
            remedy = "`eventbus status` names the run that held each file back."
            message = f"There is no run {given!r} in {folder / 'run_records'}."
            raise EventBusError(Fault(Code.INVALID_ARGUMENT, message, remedy))
        case several:
            raise invalid_argument(f"{len(several):,} runs begin with {start!r}, such as {' and '.join(several[:2])}.")


def records_newest_first(folder: DataFolder) -> Iterator[RunRecord]:
    """The readable records, by the time they were last written."""
    written = {run_id: found[1] for run_id in run_ids(folder) if (found := signature(folder.run_record(run_id)))}
    for run_id in sorted(written, key=written.__getitem__, reverse=True):
        with suppress(EventBusError):
            yield read_record(folder, run_id)
