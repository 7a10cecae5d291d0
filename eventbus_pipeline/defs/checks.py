"""Asset checks, and how a fault is shown in the UI.

There is one result for each check and run, with the failing days in its metadata: a result for each day
would cost more than the day itself. The audit checks the whole bus, so that today's green hides no old fault.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from eventbus_pipeline.bus.checks import OF_THE_MANIFEST, Check
from eventbus_pipeline.contract.errors import EventBusError, Fault
from eventbus_pipeline.contract.ids import sha_key
from eventbus_pipeline.contract.run_record import RunRecord
from eventbus_pipeline.ledger.held_back import held_back
from eventbus_pipeline.runs.sources import broken_links
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.records import recorded_error

REST_ADMITTED = "other_files"
"""In the metadata of a failure that held files back and did all its other work."""
STATE = "held_back_digest"
"""In the input check's metadata. It tells whether the result still describes the held-back files."""

_COUNTED = {"records_seen", "admitted", "duplicate", "skipped"}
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
    description="Every input is readable, and every record in it is valid or waived. It blocks nothing: "
    "a faulty file is held back, and the others go on.",
)


def _table(rows: Sequence[dict[str, str]]) -> dg.TableMetadataValue:
    columns = [dg.TableColumn(name, "string") for name in rows[0]]
    return dg.MetadataValue.table([dg.TableRecord(row) for row in rows[:_FAULTS_SHOWN]], dg.TableSchema(columns))


def fault_metadata(faults: Sequence[Fault]) -> dict[str, Any]:
    """As text and a table, never Markdown: a fault can quote a user's file."""
    if not faults:
        return {"faults": 0}
    rows = [{"code": str(f.code), "place": f.place, "message": f.message, "remedy": f.remediation} for f in faults]
    days = ", ".join(sorted({fault.day for fault in faults if fault.day})[:_FAULTS_SHOWN])
    return {
        "code": ", ".join(dict.fromkeys(fault.code for fault in faults)),
        **({"days": days} if days else {}),
        "remedy": faults[0].remediation,
        "faults": len(faults),
        "details": _table(rows),
    }


def day_evaluations(
    faults: Sequence[Fault], days: int, *, remembered: Sequence[Fault] = ()
) -> Iterator[dg.AssetCheckEvaluation]:
    """Damage to the ledger or to `raw` counts against the history. If only `remembered`, it blocks no day."""
    for spec in DAY_CHECKS:
        own = [fault for fault in faults if (fault.check or Check.ONLY_APPENDED) == spec.name]
        shown = [*own, *remembered] if spec.name == Check.ONLY_APPENDED else own
        severity = dg.AssetCheckSeverity.WARN if shown and not own else dg.AssetCheckSeverity.ERROR
        metadata = fault_metadata(shown) | {"days_checked": days}
        yield dg.AssetCheckEvaluation(spec.asset_key, spec.name, not shown, metadata, severity=severity)


def input_evaluation(folder: DataFolder, record: RunRecord | None = None) -> dg.AssetCheckEvaluation:
    """Red while a link is broken or a file is held back, whichever run refused it, and for this run's own errors."""
    try:
        held, others = held_back(folder), [*(record.errors if record else []), *broken_links(folder)]
    except EventBusError as error:  # a damaged waiver
        held, others = {}, list(error.faults)
    faults = list(dict.fromkeys([*(fault for item in held.values() for fault in item.faults), *others]))
    metadata = fault_metadata(faults) | (record.counters.model_dump(include=_COUNTED) if record else {})
    if held:
        rows = [
            {"file": path, "run": item.run_id[:8], "faults": str(len(item.faults)), "first": item.faults[0].headline}
            for path, item in sorted(held.items())
        ]
        ids = dict.fromkeys(item.run_id for item in held.values() if any(fault.waiver_key for fault in item.faults))
        commands = "; ".join(f'eventbus waive {run_id} --reason "…"' for run_id in list(ids)[:5])
        way_out = {"to_leave_out": f"Launch the job waive_rejects, or run: {commands}"} if ids else {}
        metadata = {"held_back": _table(rows), **way_out, **metadata}
    state = [f"{path} {item.run_id} {len(item.faults)}" for path, item in sorted(held.items())]
    metadata[STATE] = sha_key(*state, *(fault.place for fault in broken_links(folder)))[:12]
    return dg.AssetCheckEvaluation(INPUT_CHECK.asset_key, INPUT_CHECK.name, not faults, metadata)


def as_result(evaluation: dg.AssetCheckEvaluation) -> dg.AssetCheckResult:
    """The form that an asset's step yields."""
    return dg.AssetCheckResult(
        passed=evaluation.passed,
        asset_key=evaluation.asset_key,
        check_name=evaluation.check_name,
        metadata=evaluation.metadata,
        severity=evaluation.severity,
    )


def failed_input_evaluation(folder: DataFolder, error: EventBusError) -> dg.AssetCheckEvaluation:
    """For an intake that stopped."""
    metadata = {**input_evaluation(folder).metadata, **error_metadata(error)}
    return dg.AssetCheckEvaluation(INPUT_CHECK.asset_key, INPUT_CHECK.name, False, metadata)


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
