"""Dagster wiring. The logic is in `runs` and below."""

import warnings

# Dagster marks range backfills as beta, and its sensor decorator trips over a parameter that it passes itself.
warnings.filterwarnings("ignore", message=r"Parameter `(backfill_policy|owners)` of .* is currently in beta")
