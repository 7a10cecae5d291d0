"""The definitions on a data folder's own Dagster instance."""

import dagster as dg

from eventbus_pipeline.defs.build import build_definitions
from eventbus_pipeline.defs.instance import open_instance
from eventbus_pipeline.defs.internals import keeping_connections
from eventbus_pipeline.storage.folder import DataFolder

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Orchestrator:
    def __init__(self, bus):
        self.definitions = build_definitions(bus.root)
        self.instance = open_instance(DataFolder(bus.root))
        self.cursors = {}

    def execute(self, job, config=None, **options):
        job = self.definitions.resolve_job_def(job)
        with keeping_connections(self.instance):
            return job.execute_in_process((config or {}) | QUIET, self.instance, raise_on_error=False, **options)

    def backfill(self, first, last):
        return self.execute(
            "build_bus", tags={"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
        )

    def sensor_tick(self, name="inbox_sensor"):
        """Evaluates the sensor, and runs what it asks for."""
        sensor = self.definitions.resolve_sensor_def(name)
        with dg.build_sensor_context(
            self.instance,
            self.cursors.get(name),
            definitions=self.definitions,
            resources={"bus": self.definitions.resources["bus"]},
        ) as context:
            tick = sensor.evaluate_tick(context)
        self.cursors[name] = tick.cursor
        return [
            self.execute(r.job_name or sensor.job_name, r.run_config, tags={**r.tags, "dagster/sensor_name": name})
            for r in tick.run_requests
        ]

    def schedule_tick(self, name, time):
        schedule = self.definitions.resolve_schedule_def(name)
        repository = self.definitions.get_repository_def()
        with dg.build_schedule_context(self.instance, time, repository_def=repository) as context:
            [request] = schedule.evaluate_tick(context).run_requests
        return self.execute(schedule.job_name, request.run_config, tags=request.tags)

    def partitions(self, asset="daily_manifests"):
        return sorted(self.instance.get_materialized_partitions(dg.AssetKey(asset)))

    def metadata(self, asset, day):
        [record] = self.instance.fetch_materializations(
            dg.AssetRecordsFilter(dg.AssetKey(asset), [day]), limit=1
        ).records
        return {name: value.value for name, value in record.asset_materialization.metadata.items()}

    def checks(self):
        """The latest result of each check that has one."""
        graph = self.definitions.resolve_asset_graph()
        latest = {
            key.name: self.instance.get_latest_asset_check_evaluation_record(key) for key in graph.asset_check_keys
        }
        return {
            name: record.evaluation for name, record in latest.items() if record and record.status.value != "PLANNED"
        }

    def red(self):
        return {
            name: {k: v.value for k, v in result.metadata.items()}
            for name, result in self.checks().items()
            if not result.passed
        }
