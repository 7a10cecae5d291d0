"""The pages that list things."""

import shlex
from dataclasses import replace
from datetime import date

from starlette.responses import Response

from eventbus_pipeline.analysis.files import changes_of, commits_of, is_hash
from eventbus_pipeline.analysis.listing import list_conversations
from eventbus_pipeline.analysis.lookup import names_of
from eventbus_pipeline.analysis.search import search
from eventbus_pipeline.analysis.usage import usage, usage_chart
from eventbus_pipeline.erasure.found_secrets import FOUND, Scan, harmless
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.runs.status import status_of
from eventbus_pipeline.viewer.visit import Visit

_ROWS = 50
_HITS = 20
_CHANGES, _COMMITS = 200, 20
_KEYS = ("project", "model", "source", "owner", "machine", "branch")


def conversations_page(visit: Visit) -> Response:
    offset = (visit.page_number() - 1) * _ROWS
    with visit.connected() as connection:
        listing = list_conversations(connection, visit.filters, _ROWS, offset)
    return visit.page("conversations", "Conversations", listing=listing, has_more=listing.total > offset + _ROWS)


def search_page(visit: Visit) -> Response:
    text, role = visit.text("q").strip(), visit.choice("role", "", "user", "assistant", "tool", "system")
    with visit.connected() as connection:
        found = text and search(connection, text, visit.filters, role, _HITS, (visit.page_number() - 1) * _HITS)
    return visit.page("search", text or "Search", found=found)


def usage_page(visit: Visit) -> Response:
    key, unit = visit.choice("by", *_KEYS), visit.choice("unit", "cost", "tokens")
    with visit.connected() as connection:
        spent = usage(connection, visit.filters, (key,))
        chart = usage_chart(connection, visit.filters, key, in_dollars=unit == "cost")

    def address_of(first: date, last: date) -> str:
        """A week or a month may reach beyond the days that were chosen."""
        days = {"from": max(first, visit.filters.first or first), "to": min(last, visit.filters.last or last)}
        return visit.to("/usage/conversations", **days)

    return visit.page("usage", "Usage", usage=spent, chart=chart, key=key, keys=_KEYS, unit=unit, address_of=address_of)


def dearest_page(visit: Visit) -> Response:
    offset = (visit.page_number() - 1) * _ROWS
    with visit.connected() as connection:
        spent = usage(connection, visit.filters, ("source", "conversation"))
        rows = list(spent.rows.items())[offset : offset + _ROWS]
        names = names_of(connection, tuple(key for key, _ in rows))
    has_more = len(spent.rows) > offset + _ROWS
    return visit.page("dearest", "Conversations by cost", usage=spent, rows=rows, names=names, has_more=has_more)


def files_page(visit: Visit) -> Response:
    given = visit.text("q").strip() or None
    with visit.connected() as connection:
        changes = changes_of(connection, given, visit.filters, _CHANGES + 1)
        commits = commits_of(connection, given, visit.filters, _COMMITS) if given is None or is_hash(given) else []
    return visit.page("files", "Files", changes=changes[:_CHANGES], has_more=len(changes) > _CHANGES, commits=commits)


def health_page(visit: Visit) -> Response:
    flag = f" --data {shlex.quote(str(visit.folder.root))}"
    status, scan, known = status_of(visit.folder), FOUND.load(visit.folder).get("last", Scan()), harmless(visit.folder)
    secrets = {found.secret_id: found for found in (*scan.waiting, *scan.admitted) if found.secret_id not in known}
    erasures = Ledger.load(replace(visit.folder, read_only=True)).erasures() if status.erasures else []
    values = {"status": status, "secrets": list(secrets.values()), "erasures": erasures[::-1]}
    return visit.page("health", "Health", **values, flag=flag, quote=shlex.quote)
