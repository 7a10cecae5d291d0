"""Puts the definitions together."""

import os

import dagster as dg

from eventbus_pipeline.defs.assets import daily_bus, events_warehouse, parsed_exports
from eventbus_pipeline.defs.jobs import audit_bus, build_bus, take_in_exports
from eventbus_pipeline.defs.remedies import rebuild_damaged_days, waive_rejects
from eventbus_pipeline.defs.resources import Bus, Scope
from eventbus_pipeline.defs.schedules import close_yesterday, daily_audit
from eventbus_pipeline.defs.secrets import no_secret_is_stored
from eventbus_pipeline.defs.sensors import direct_runs_sensor, inbox_sensor
from eventbus_pipeline.defs.upkeep import failure_sensor, upkeep_sensor
from eventbus_pipeline.storage.folder import DataFolder, StrPath


def build_definitions(data: StrPath | None = None) -> dg.Definitions:
    return dg.Definitions(
        assets=[parsed_exports, daily_bus, events_warehouse],
        asset_checks=[no_secret_is_stored],
        jobs=[build_bus, take_in_exports, audit_bus, waive_rejects, rebuild_damaged_days],
        schedules=[close_yesterday, daily_audit],
        sensors=[inbox_sensor, direct_runs_sensor, upkeep_sensor, failure_sensor],
        resources={"bus": Bus(data_dir=str(DataFolder.at(data).root)), "scope": Scope()},
        executor=_executor(),
    )


def _executor() -> dg.ExecutorDefinition:
    """In process, because each stage has its own workers and a process for each step costs seconds."""
    url = os.environ.get("EVENTBUS_CELERY_URL")
    if not url:
        return dg.in_process_executor
    source = {"env": "EVENTBUS_CELERY_URL"}  # by name: the URL may hold a password, and config is shown in the UI
    from dagster_celery import celery_executor  # noqa: PLC0415

    executor: dg.ExecutorDefinition = celery_executor.configured({"broker": source, "backend": source}, name="celery")
    return executor
