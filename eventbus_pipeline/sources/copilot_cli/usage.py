"""Tokens. Newer versions write a receipt for each request. Older ones give a reply's output, and totals on exit."""

from typing import Any

import msgspec

from eventbus_pipeline.contract.json_input import as_count, as_object
from eventbus_pipeline.sources.base import token_counts

Counts = dict[str, int]


def counts_of(usage: object) -> Counts:
    """`inputTokens` includes the cache's. The short names are those of early compactions."""
    fields = as_object(usage)
    read = as_count(fields.get("cacheReadTokens", fields.get("cachedInput")))
    written = as_count(fields.get("cacheWriteTokens"))
    return token_counts(
        input=as_count(fields.get("inputTokens", fields.get("input"))) - read - written,
        output=fields.get("outputTokens", fields.get("output")),
        cache_read=read,
        cache_write=written,
    )


class Sitting(msgspec.Struct):
    """What has been counted since the program last started on this session."""

    has_receipts: bool = False
    replies: int = 0
    output: dict[str, int] = {}
    """By model. The empty name has the replies that name none."""


class Usage(msgspec.Struct):
    sitting: Sitting = msgspec.field(default_factory=Sitting)
    totals: dict[str, Counts] = {}
    """Those of the last exit, by model."""
    requests: int = 0

    def of_reply(self, data: dict[str, Any], model: str | None) -> Counts:
        sitting = self.sitting
        sitting.replies += not data.get("chunkIndex")
        counts = {} if sitting.has_receipts else token_counts(output=data.get("outputTokens"))
        sitting.output[model or ""] = sitting.output.get(model or "", 0) + counts.get("output", 0)
        return counts

    def of_exit(self, data: dict[str, Any]) -> dict[str, Counts]:
        """For each model, the tokens that no earlier event has.

        Some versions begin the totals anew with each sitting, and some carry them on. They are taken to be carried
        on if nothing has fallen, and the requests have risen by at least this sitting's replies.
        """
        metrics = {model: as_object(found) for model, found in sorted(as_object(data.get("modelMetrics")).items())}
        if not metrics:
            return {}
        totals = {model: counts_of(found.get("usage")) for model, found in metrics.items()}
        requests = sum(as_count(as_object(found.get("requests")).get("count")) for found in metrics.values())
        sitting, before = self.sitting, self.totals
        has_fallen = any(
            totals.get(model, {}).get(name, 0) < n for model in before for name, n in before[model].items()
        )
        if has_fallen or requests - self.requests < sitting.replies:
            before = {}
        self.sitting, self.totals, self.requests = Sitting(), totals, requests
        if sitting.has_receipts:
            return {}
        new = {
            model: {name: count - before.get(model, {}).get(name, 0) for name, count in counts.items()}
            for model, counts in totals.items()
        }
        _take_off(new, sitting.output)
        return {model: left for model, counts in new.items() if (left := token_counts(**counts))}


def _take_off(new: dict[str, Counts], output: dict[str, int]) -> None:
    """A reply may have been counted under another name of its model. It then comes off the others' output."""
    for counted_under, count in sorted(output.items(), key=lambda item: item[0] not in new):
        left = count
        for model in sorted(new, key=lambda model: model != counted_under):
            taken = min(left, new[model].get("output", 0))
            new[model]["output"], left = new[model].get("output", 0) - taken, left - taken
