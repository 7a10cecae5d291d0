"""Whole runs: the stages in their order, each under a run record."""
