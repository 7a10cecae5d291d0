"""Counts each call of a model once, on one event."""

from collections import Counter

from eventbus_pipeline.contract.json_input import as_count
from eventbus_pipeline.warehouse.meaning.rows import Conversation, Decided

_SLACK_MS = 2000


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
    _take_off_what_the_logs_have(originals)
    _take_off_what_was_seen(originals)


def _take_off_what_was_seen(originals: list[Decided]) -> None:
    """A sum of requests that were removed from a file counts as far as no earlier state of the file gave them."""
    sums = [event for event in originals if event.tokens and event.best.said.sums_since_ms is not None]
    for total in sorted(sums, key=lambda event: event.best.timestamp_ms):
        row, left = total.best, Counter(total.tokens)
        for event in (event for event in originals if event.tokens and event.best.conversation == row.conversation):
            if (row.said.sums_since_ms or 0) < event.best.timestamp_ms < row.timestamp_ms:
                left.subtract(event.tokens)
        total.tokens = dict(+left) or None


def _take_off_what_the_logs_have(originals: list[Decided]) -> None:
    """Spare tokens count as far as they exceed those that their conversation's log gives for the same time."""
    spares: dict[Conversation, list[Decided]] = {}
    for event in originals:
        if event.tokens and event.best.said.spare_tokens:
            spares.setdefault(event.best.conversation, []).append(event)
    since = {name: min(event.best.timestamp_ms for event in mine) - _SLACK_MS for name, mine in spares.items()}
    logged = {name: Counter[tuple[str | None, str]]() for name in spares}
    for event in originals if spares else ():
        row = event.best
        if not row.said.spare_tokens and row.conversation in spares and row.timestamp_ms >= since[row.conversation]:
            logged[row.conversation].update(
                {(row.model, kind): as_count(n) for kind, n in (event.tokens or {}).items()}
            )
    for name, mine in spares.items():
        mine.sort(key=lambda event: (event.best.timestamp_ms, event.best.event_id))
        for same_model in (True, False):  # the log may call a model by another name, or by none
            for event in mine:
                _take_off(event, logged[name], same_model=same_model)


def _take_off(event: Decided, logged: Counter[tuple[str | None, str]], *, same_model: bool) -> None:
    left = Counter(event.tokens)
    for model, kind in sorted(logged, key=str):
        if model == event.best.model or not same_model:
            taken = min(left[kind], logged[model, kind])
            left[kind], logged[model, kind] = left[kind] - taken, logged[model, kind] - taken
    event.tokens = dict(+left) or None


def _rank(event: Decided) -> tuple[bool, bool, int, str, int]:
    row = event.best
    return row.said.copied, row.said.agent is not None, row.timestamp_ms, row.conversation_id or "", event.place or 0
