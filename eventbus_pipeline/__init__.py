"""One append-only, verifiable record of AI conversations and agent events.

The names in `__all__`, and `eventbus_pipeline.definitions:defs`, are the public API. Every module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eventbus_pipeline.api import run
    from eventbus_pipeline.bus.reader import BusReader
    from eventbus_pipeline.contract.errors import (
        Code,
        ConflictError,
        EventBusError,
        EventTooLargeError,
        Fault,
        IdempotencyConflictError,
        InvalidEventError,
        PiiPolicyError,
        SequenceError,
        StorageError,
        TraceFinishedError,
        UnknownVersionError,
    )
    from eventbus_pipeline.contract.models import Event, Manifest
    from eventbus_pipeline.contract.run_record import RunRecord
    from eventbus_pipeline.live.door import Receipt
    from eventbus_pipeline.live.publisher import Publisher
    from eventbus_pipeline.live.replay import Replay
    from eventbus_pipeline.runs.commands import rebuild, verify, waive

__all__ = [
    "BusReader",
    "Code",
    "ConflictError",
    "Event",
    "EventBusError",
    "EventTooLargeError",
    "Fault",
    "IdempotencyConflictError",
    "InvalidEventError",
    "Manifest",
    "PiiPolicyError",
    "Publisher",
    "Receipt",
    "Replay",
    "RunRecord",
    "SequenceError",
    "StorageError",
    "TraceFinishedError",
    "UnknownVersionError",
    "rebuild",
    "run",
    "verify",
    "waive",
]

_HOMES = {
    "api": ("run",),
    "bus.reader": ("BusReader",),
    "contract.models": ("Event", "Manifest"),
    "contract.run_record": ("RunRecord",),
    "live.door": ("Receipt",),
    "live.publisher": ("Publisher",),
    "live.replay": ("Replay",),
    "runs.commands": ("rebuild", "verify", "waive"),
}


def __getattr__(name: str) -> object:
    """Import on first use, so that the command and its workers start quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = next((home for home, names in _HOMES.items() if name in names), "contract.errors")
    return getattr(import_module(f"{__name__}.{home}"), name)
