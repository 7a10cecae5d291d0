"""The names that `--source` takes."""

import pkgutil
from importlib import import_module

from eventbus_pipeline import sources
from eventbus_pipeline.contract.producers.registry import CONTRACTS


def writable_sources() -> set[str]:
    """Each producer's contract, and the `SYSTEM` of each module that has one under `sources`."""
    modules = (import_module(found.name) for found in pkgutil.walk_packages(sources.__path__, f"{sources.__name__}."))
    return {*CONTRACTS, *(module.SYSTEM for module in modules if hasattr(module, "SYSTEM"))}
