# For plain `dagster dev` in a checkout. `eventbus ui` keeps its own in the data folder.
telemetry:
  enabled: false
nux:
  enabled: false
