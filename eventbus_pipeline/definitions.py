"""What Dagster loads."""

from eventbus_pipeline.defs.build import build_definitions

defs = build_definitions()
