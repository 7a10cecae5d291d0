# For plain `dagster dev` and `dg dev` in a checkout, without DAGSTER_HOME. `eventbus ui` has its own in the data folder.
storage:  # the data folder's lasting instance, in place of a temporary one
  custom:
    module: eventbus_pipeline.defs.checkout
    class: DataFolderStorage
telemetry:
  enabled: false
nux:
  enabled: false
run_monitoring:
  enabled: true
  poll_interval_seconds: 30
  start_timeout_seconds: 300
  cancel_timeout_seconds: 60
  max_runtime_seconds: 21600
run_retries:
  enabled: true
  max_retries: 2
  retry_on_asset_or_op_failure: false
retention:
  sensor:
    purge_after_days:
      skipped: 1
      success: 7
      failure: 7
  schedule:
    purge_after_days: 90
concurrency:
  runs:
    max_concurrent_runs: 2
python_logs:
  managed_python_loggers: [eventbus]
  python_log_level: INFO
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
