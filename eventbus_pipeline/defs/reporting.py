"""What Dagster is told about each day."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from eventbus_pipeline.bus.seals import Seal
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.folder import daily_path, manifest_path
from eventbus_pipeline.storage.versioned import StateFile

PARSED, EVENTS, MANIFESTS, WAREHOUSE = (
    dg.AssetKey(name) for name in ("parsed_exports", "daily_events", "daily_manifests", "events_warehouse")
)

ASSETS = (PARSED, EVENTS, MANIFESTS, WAREHOUSE)

REPORTED = StateFile[str]("state/reported.json", "reported_days.v1", str)
"""The hash of each day when Dagster was last told of it, so that a sensor can tell it of changes made elsewhere."""

DayMetadata = dict[dg.AssetKey, dict[str, Any]]


def parsed_metadata(ledger: Ledger, day: str) -> DayMetadata:
    slices = ledger.slices_of(day)
    batches = len({piece.entry for piece in slices})
    return {PARSED: {"dagster/partition_row_count": sum(piece.events for piece in slices), "batches": batches}}


def sealed_metadata(day: str, seal: Seal) -> DayMetadata:
    shared = {"dagster/partition_row_count": sum(seal.roles.values()), "bytes": seal.bytes, "sha256": seal.sha256}
    by_role = {f"{role}_events": count for role, count in sorted(seal.roles.items())}
    return {EVENTS: shared | by_role | {"path": daily_path(day)}, MANIFESTS: shared | {"path": manifest_path(day)}}


def materializations(day: str, metadata: DayMetadata) -> Iterator[dg.AssetMaterialization]:
    return (dg.AssetMaterialization(key, partition=day, metadata=values) for key, values in metadata.items())
