"""Counts each call of a model once, on one event."""

from eventbus_pipeline.warehouse.meaning.rows import Decided


def assign_tokens(originals: list[Decided]) -> None:
    """A call's lines repeat its counts as they grow, and copies repeat them again. The highest are the bill."""
    totals: dict[tuple[str, str], dict[str, int]] = {}
    bearers: dict[tuple[str, str], Decided] = {}
    for event in originals:
        best = event.best
        if best.facts is None or best.facts.request is None:
            event.tokens = best.tokens
            continue
        request = (best.source_system, best.facts.request)
        total = totals.setdefault(request, {})
        for row in event.readings:
            for name, count in (row.said.usage or row.tokens or {}).items():
                if type(count) is int and count > total.get(name, 0):
                    total[name] = count
        if request not in bearers or _rank(event) < _rank(bearers[request]):
            bearers[request] = event
    for request, event in bearers.items():
        event.tokens = dict(sorted(totals[request].items())) or None


def _rank(event: Decided) -> tuple[bool, bool, int, str, int]:
    row = event.best
    return row.said.copied, row.said.agent is not None, row.timestamp_ms, row.conversation_id or "", event.place or 0
