"""What Dagster loads."""

from eventbus_pipeline.defs.build import build_definitions
from eventbus_pipeline.defs.checkout import warn_of_a_foreign_home
from eventbus_pipeline.storage.folder import DataFolder

warn_of_a_foreign_home(DataFolder.at())
defs = build_definitions()
