"""The contract's smoke test, end to end, in a temporary folder."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from eventbus_pipeline.bus.checks import Check
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault
from eventbus_pipeline.contract.run_record import RunRecord
from eventbus_pipeline.runs import commands
from eventbus_pipeline.runs.synthetic import sample_export
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.query import query


def smoke(run: Callable[..., RunRecord]) -> Iterator[str]:
    """Tries the given `run`. Yields a line for each thing that held, and raises at the first that did not."""
    with tempfile.TemporaryDirectory(prefix="eventbus-smoke-") as temporary:
        export, data = Path(temporary, "conversations.json"), Path(temporary, "data")
        export.write_text(sample_export(), encoding="utf-8")
        counters = run([export], data=data).counters
        _require(counters.admitted > 0 and counters.days_written > 0, Code.MISSING_DAILY_FILE, "No day was written.")
        yield f"a synthetic export became {counters.admitted} events in {counters.days_written} day files"
        checked = commands.verify(data=data, deep=True).counters.days_checked
        _require(checked == counters.days_written, Code.MISSING_MANIFEST, f"Only {checked} days were checked.")
        yield from Check
        with query(DataFolder.at(data), "SELECT count(*) FROM events") as result:
            [(rows,)] = result.rows
        _require(rows == counters.admitted, Code.MANIFEST_MISMATCH, f"DuckDB has {rows} events.")
        yield f"DuckDB has all {rows} events"


def _require(holds: bool, code: Code, message: str) -> None:
    if not holds:
        raise EventBusError(Fault(code, message, "Install eventbus-pipeline again, into a new environment."))
