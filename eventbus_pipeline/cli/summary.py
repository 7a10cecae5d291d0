"""What the command says about a run, a fault and the data folder."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from eventbus_pipeline.cli.terminal import complain, say
from eventbus_pipeline.contract.errors import EventBusError, Fault
from eventbus_pipeline.contract.times import iso_to_us, now_ms, stretches
from eventbus_pipeline.storage.folder import DataFolder

if TYPE_CHECKING:
    from eventbus_pipeline.contract.run_record import RunRecord
    from eventbus_pipeline.runs.status import Status

_FAULTS_SHOWN = 20
_WARNINGS_SHOWN = 5


def _reasons(counts: Mapping[str, int]) -> str:
    grouped: dict[str, int] = {}
    for reason, count in counts.items():
        name = "bookkeeping" if reason.startswith("bookkeeping:") else reason
        grouped[name] = grouped.get(name, 0) + count
    return f" ({_named(grouped)})" if grouped else ""


def _named(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items())


def _spans(days: Sequence[str]) -> str:
    spans = [first if first == last else f"{first} to {last}" for first, last in stretches(days)]
    return f" ({', '.join(spans[:3])}{', …' if len(spans) > 3 else ''})" if spans else ""


def _age(time: str) -> str:
    minutes = max(now_ms() - iso_to_us(time) // 1000, 0) // 60_000
    return (
        f"{minutes // 1440:,} days" if minutes >= 2880 else f"{minutes // 60} h" if minutes >= 120 else f"{minutes} min"
    )


def _line(label: str, text: str) -> None:
    say(f"  {label:<15}{text}")


def _print_counts(record: "RunRecord") -> None:
    counters = record.counters
    _line("admitted", f"{counters.admitted:,}")
    _line("duplicate", f"{counters.duplicate:,}" + (f" (revised {counters.revised:,})" if counters.revised else ""))
    _line("skipped", f"{counters.skipped:,}{_reasons(counters.skipped_by_reason)}")
    if counters.files_skipped:
        _line("files skipped", f"{sum(counters.files_skipped.values()):,}{_reasons(counters.files_skipped)}")
    if counters.unknown_types:
        _line("unknown types", _named(counters.unknown_types))
    if counters.files_read_again:
        changes = f"{counters.events_recovered:,} events added, {counters.events_corrected:,} read differently"
        _line("read again", f"{counters.files_read_again:,} files: {changes}, {counters.events_withdrawn:,} withdrawn")
    if counters.waiting:
        _line("waiting", f"{counters.waiting:,} for a day that has not come")
    _line("days written", f"{counters.days_written:,}{_spans([o.path[-16:-6] for o in record.outputs])}")


def print_partial_run(record: "RunRecord") -> None:
    say("Done, but for the files that are held back.")
    _print_counts(record)
    print_warnings(record.warnings)


def print_run(record: "RunRecord", folder: DataFolder, data_flag: str) -> None:
    counters = record.counters
    changed = record.status != "empty_success" or counters.days_written or counters.files_read_again
    say("Done." if changed else "Nothing new.")
    _print_counts(record)
    _line("run record", str(folder.run_record(record.run_id)))
    print_warnings(record.warnings)
    if record.inputs or counters.records_seen or changed or "unchanged" in counters.files_skipped:
        say(f"Next: eventbus list{data_flag}, or eventbus browse{data_flag}")
    else:
        say(f"There was no input. Name an export, or put it in {folder.inbox}")


def print_warnings(warnings: Sequence[Fault]) -> None:
    for warning in warnings[:_WARNINGS_SHOWN]:
        complain(f"warning {warning.headline}")
    if len(warnings) > _WARNINGS_SHOWN:
        complain(f"The run record lists {len(warnings) - _WARNINGS_SHOWN:,} more warnings.")


def _fault_lines(faults: Sequence[Fault]) -> list[str]:
    """The first faults, and beyond those the first of each code and day, each remedy under its last fault."""
    firsts: dict[tuple[str, str | None], Fault] = {}
    for fault in faults:
        firsts.setdefault((fault.code, fault.day), fault)
    shown = list(dict.fromkeys([*faults[:_FAULTS_SHOWN], *list(firsts.values())[: 3 * _FAULTS_SHOWN]]))
    lines = []
    for fault, following in zip(shown, [*shown[1:], None], strict=True):
        lines.append(fault.headline)
        if following is None or following.remediation != fault.remediation:
            lines.append(f"  Remedy: {fault.remediation}")
    more = len(set(faults)) - len(shown)
    return [*lines, f"… and {more:,} more, in the run record."] if more else lines


def print_error(error: EventBusError, folder: DataFolder | None, data_flag: str, *, kept_going: bool = False) -> None:
    for line in _fault_lines(error.faults):
        complain(line)
    if error.run_id and folder and folder.run_record(error.run_id).exists():
        complain(f"Run record: {folder.run_record(error.run_id)}")
        if any(fault.waiver_key for fault in error.faults):
            command = f'eventbus waive {error.run_id}{data_flag} --reason "…"'
            outcome = "Each of these files is held back whole" if kept_going else "Nothing new was admitted"
            complain(f"{outcome}. To go on without these: {command}")


def print_status(status: "Status", folder: DataFolder, data_flag: str) -> None:
    say(str(folder.root))
    _line("coverage", f"{len(status.days):,} days{_spans(status.days)}, {status.events:,} events")
    _line("days waiting", f"{len(status.days_waiting):,}{_spans(status.days_waiting)}")
    if status.door_backlog:
        _line("waiting", f"{status.door_backlog:,} records from producers, for the next run")
    if status.events_not_due:
        _line("not yet due", f"{status.events_not_due:,} events")
    if run := status.last_run:
        outcome = run.status if run.finished_at else "running" if status.is_running else "did not finish"
        _line("last run", f"{run.started_at}, {outcome}, {run.counters.admitted:,} admitted ({run.run_id})")
    else:
        _line("last run", "none")
    for source in status.sources:
        reading = f"last read {source.last_read[:16].replace('T', ' ')} UTC" if source.last_read else "never read"
        state = "broken" if source.is_broken else f"{source.files_unread:,} unread"
        if source.newest_entry:
            reading += f", its newest entry is {_age(source.newest_entry)} old"
        _line("source", f"{source.path} -> {source.target}: {state}, {reading}")
    for fault in status.not_read[:_FAULTS_SHOWN]:
        _line("not read", f"{fault.source_uri}: {fault.message}")
    if len(status.not_read) > _FAULTS_SHOWN:
        _line("not read", f"{len(status.not_read) - _FAULTS_SHOWN:,} more files: --format json lists all")
    for path, item in list(status.held_back.items())[:_FAULTS_SHOWN]:
        _line("held back", f"{path} (run {item.run_id[:8]}){''.join(f', kept in {copy}' for copy in item.copies[:1])}")
    if len(status.held_back) > _FAULTS_SHOWN:
        _line("held back", f"{len(status.held_back) - _FAULTS_SHOWN:,} more files: --format json lists all")
    if status.failures_untold:
        _line("alerts unsent", f"{len(status.failures_untold):,}, because the program in EVENTBUS_ON_FAILURE failed")
    if status.unknown_types:
        _line("unknown types", _named(status.unknown_types))
    if status.secrets_scanned_at:
        _line("secrets", f"{status.secrets:,} found on {status.secrets_scanned_at[:10]}: eventbus secrets{data_flag}")
    else:
        _line("secrets", f"not looked for: eventbus secrets{data_flag}")
    if status.erasures:
        _line("erasures", f"{status.erasures:,}")
    _line("open faults", f"{len(status.faults):,}")
    for line in _fault_lines(status.faults) if status.faults else []:
        say(line)
    waivable = [item.run_id for item in status.held_back.values() if any(fault.waiver_key for fault in item.faults)]
    for run_id in list(dict.fromkeys(waivable))[:_WARNINGS_SHOWN]:
        say(f'To go on without a run\'s rejects: eventbus waive {run_id[:8]}{data_flag} --reason "…"')
