"""Asset checks, and how a fault is shown in the UI.

There is one result for each check and run, with the failing days in its metadata: a result for each day
would cost more than the day itself. The audit checks the whole bus, so that today's green hides no old fault.
"""

from collections.abc import Iterator, Sequence, Set
from typing import Any

import dagster as dg

from eventbus_pipeline.bus.checks import OF_THE_MANIFEST, Check
from eventbus_pipeline.contract.errors import EventBusError, Fault
from eventbus_pipeline.contract.run_record import RunRecord
from eventbus_pipeline.storage.records import recorded_error

REST_ADMITTED = "other_files"
"""In the metadata of a failure that held files back and did all its other work."""

_FAULTS_SHOWN = 50
_DESCRIPTIONS = {
    Check.DAY_FILE_PRESENT: "Every day has its file, even an empty day.",
    Check.MANIFEST_PRESENT: "Every day has its manifest.",
    Check.VALID_JSONL: "Every line is one JSON value in UTF-8.",
    Check.REQUIRED_FIELDS: "Every line has the fields and types of event.v1.",
    Check.UNIQUE_IDS: "No event_id is on two lines of a day.",
    Check.TIMESTAMPS: "Every time is plausible, and on the UTC day of its file.",
    Check.MANIFEST_MATCHES: "The manifest's counts, size and SHA-256 are those of the file.",
    Check.ONLY_APPENDED: "The file is the batches of the ledger, in order, and has not shrunk.",
}

DAY_CHECKS = [
    dg.AssetCheckSpec(
        check.value,
        asset="daily_manifests" if check in OF_THE_MANIFEST else "daily_events",
        description=description,
        blocking=True,
    )
    for check, description in _DESCRIPTIONS.items()
]
INPUT_CHECK = dg.AssetCheckSpec(
    "no_input_is_rejected",
    asset="parsed_exports",
    description="Every input is readable, and every record in it is valid or waived.",
    blocking=True,
)


def fault_metadata(faults: Sequence[Fault]) -> dict[str, Any]:
    """As text and a table, never Markdown: a fault can quote a user's file."""
    if not faults:
        return {"faults": 0}
    rows = [
        dg.TableRecord({"code": str(f.code), "place": f.place, "message": f.message, "remedy": f.remediation})
        for f in faults[:_FAULTS_SHOWN]
    ]
    columns = [dg.TableColumn(name, "string") for name in ("code", "place", "message", "remedy")]
    days = ", ".join(sorted({fault.day for fault in faults if fault.day})[:_FAULTS_SHOWN])
    return {
        "code": ", ".join(dict.fromkeys(fault.code for fault in faults)),
        **({"days": days} if days else {}),
        "remedy": faults[0].remediation,
        "faults": len(faults),
        "details": dg.MetadataValue.table(rows, dg.TableSchema(columns)),
    }


def day_results(selected: Set[dg.AssetCheckKey], faults: Sequence[Fault], days: int) -> Iterator[dg.AssetCheckResult]:
    """A result for each selected check. Damage to the ledger or to `raw` counts against the history."""
    for spec in DAY_CHECKS:
        if spec.key in selected:
            own = [fault for fault in faults if (fault.check or Check.ONLY_APPENDED) == spec.name]
            metadata = fault_metadata(own) | {"days_checked": days}
            yield dg.AssetCheckResult(passed=not own, asset_key=spec.asset_key, check_name=spec.name, metadata=metadata)


def error_metadata(error: EventBusError) -> dict[str, Any]:
    metadata = fault_metadata(error.faults) | {"run_record": error.run_id or "could not be written"}
    if any(fault.waiver_key for fault in error.faults):
        metadata["to_leave_out"] = f'eventbus waive {error.run_id} --reason "…"'
    return metadata


def failure(error: EventBusError) -> dg.Failure:
    return dg.Failure(str(error), error_metadata(error), allow_retries=False)


def held_back_failure(record: RunRecord) -> dg.Failure:
    error = recorded_error(record)
    return dg.Failure(str(error), error_metadata(error) | {REST_ADMITTED: "were admitted"}, allow_retries=False)
