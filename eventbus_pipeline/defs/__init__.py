"""Dagster wiring. The logic is in `runs` and below."""
