"""The daily schedule and the audit."""

from datetime import UTC, timedelta

import dagster as dg

from eventbus_pipeline.defs.jobs import audit_bus, build_bus
from eventbus_pipeline.defs.partitions import FIRST_DAY


@dg.schedule(
    job=build_bus,
    cron_schedule="5 0 * * *",
    execution_timezone="UTC",
    default_status=dg.DefaultScheduleStatus.RUNNING,
    description="Takes in the inbox, builds yesterday even when empty, catches up on every other day that waits, "
    "and refreshes the warehouse.",
)
def close_yesterday(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
    yesterday = (context.scheduled_execution_time.astimezone(UTC) - timedelta(days=1)).date().isoformat()
    scope = {"inbox": "settled", "catch_up": True}
    return dg.RunRequest(
        partition_key=max(yesterday, FIRST_DAY), run_config={"resources": {"scope": {"config": scope}}}
    )


daily_audit = dg.ScheduleDefinition(
    name="daily_audit",
    job=audit_bus,
    cron_schedule="0 3 * * *",
    execution_timezone="UTC",
    default_status=dg.DefaultScheduleStatus.RUNNING,
    description="Checks the whole bus, so that a fault in an old day is found.",
)
