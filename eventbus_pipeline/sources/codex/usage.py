"""Tokens. Counts stand on lines of their own, each several times, and newer versions add a record for each call."""

from typing import Any

import msgspec

from eventbus_pipeline.contract.json_input import as_object
from eventbus_pipeline.contract.wire import Event
from eventbus_pipeline.sources.base import token_counts

Counts = dict[str, int]


class Usage(msgspec.Struct):
    written_totals: str = "null"
    """The last totals as they were written, which the id rule compares."""
    totals: Counts | None = None
    recorded: Event | None = None
    """Of the last `token_usage_record`. It is offered only if no `token_count` follows with the same tokens."""
    response: str | None = None
    is_offered: bool = False
    has_own_output: bool = False

    def new_tokens(self, info: dict[str, Any], *, has_past: bool) -> Counts:
        """Of a `token_count`. Nothing if it repeats the last one, which may be in an earlier file."""
        totals, before = counts_of(info.get("total_token_usage")), self.totals
        last = counts_of(info.get("last_token_usage"))
        if totals:
            self.totals = totals
        if totals and (totals == before or (before is None and has_past and not self.has_own_output)):
            return {}
        if "last_token_usage" in info or has_past:
            return last
        return token_counts(**{name: count - (before or {}).get(name, 0) for name, count in totals.items()})


def counts_of(usage: object) -> Counts:
    """Codex counts what was read from or written to the cache as input too. The bus keeps the three apart."""
    fields = as_object(usage)
    counts = token_counts(
        input=fields.get("input_tokens"),
        output=fields.get("output_tokens"),
        cache_read=fields.get("cached_input_tokens"),
        cache_write=fields.get("cache_write_input_tokens"),
    )
    uncached = counts.get("input", 0) - counts.get("cache_read", 0) - counts.get("cache_write", 0)
    return token_counts(**counts | {"input": uncached})
