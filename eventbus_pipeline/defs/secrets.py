"""The check that warns of credentials. It is part of the audit, so that no import waits for it."""

import dagster as dg

from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.defs.checks import as_result, fault_metadata
from eventbus_pipeline.defs.reporting import WAREHOUSE
from eventbus_pipeline.defs.resources import Bus
from eventbus_pipeline.erasure.found_secrets import last_count
from eventbus_pipeline.runs.erasing import list_secrets
from eventbus_pipeline.storage.folder import DataFolder

SECRETS_CHECK = dg.AssetCheckKey(WAREHOUSE, "no_secret_is_stored")
_WARN = dg.AssetCheckSeverity.WARN


@dg.asset_check(asset=WAREHOUSE, description="No conversation or kept input holds a credential. It only warns.")
def no_secret_is_stored(bus: Bus) -> dg.AssetCheckResult:
    try:
        list_secrets(bus.folder)
    except EventBusError as error:
        return dg.AssetCheckResult(passed=False, severity=_WARN, metadata=fault_metadata(error.faults))
    return as_result(secrets_evaluation(bus.folder))


def secrets_evaluation(folder: DataFolder) -> dg.AssetCheckEvaluation:
    """What the last scan found."""
    count, scanned_at = last_count(folder)
    metadata = {"secrets": count, "scanned_at": scanned_at, **({"remedy": "Run `eventbus secrets`."} if count else {})}
    return dg.AssetCheckEvaluation(WAREHOUSE, SECRETS_CHECK.name, not count, metadata, severity=_WARN)
