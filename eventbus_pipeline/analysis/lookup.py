"""Reads conversations from the views, and finds the one that an id stands for."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import msgspec
from duckdb import DuckDBPyConnection

from eventbus_pipeline.analysis.conversation import Conversation, Header, Relative, ShownEvent
from eventbus_pipeline.analysis.filters import CONVERSATION, Filters, on_conversations, text_literal
from eventbus_pipeline.analysis.remembering import remembered
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault

Key = tuple[str, str | None]
"""A source system and a conversation's id."""

EVENT_COLUMNS = """event_id, parent_event_id, written_at, role, readable_content, model, content_type, is_message,
    coalesce(on_latest_branch, true), agent_id, tool, attachments"""

_NAMING = (*Header.__struct_fields__[:6], "parent_conversation_id", "first_prompt")
_CANDIDATES_SHOWN = 8
# An event is found through the conversation that holds it, and a whole id comes before any that only begins so.
_CANDIDATES = """
WITH matches AS (
    SELECT source_system, conversation_id, event_id,
        coalesce(starts_with(conversation_id, {id}), false) AS by_conversation,
        coalesce(conversation_id = {id}, false) OR event_id = {id} AS is_whole
    FROM (FROM events WHERE {allowed})
    WHERE (standing = 'original' AND starts_with(conversation_id, {id}))
        OR starts_with(event_id, {id}) OR starts_with(event_id, 'evt_' || {id})
)
SELECT source_system, conversation_id, min(event_id), count(*) = 1 AND NOT bool_or(by_conversation)
FROM (FROM matches QUALIFY is_whole = max(is_whole) OVER ())
GROUP BY source_system, conversation_id, CASE WHEN conversation_id IS NULL THEN event_id END
ORDER BY ALL
"""


class NotFoundError(EventBusError):
    """An id names no conversation, or several."""


@remembered
def find_conversation(
    connection: DuckDBPyConnection, given: str, among: Filters | None = None
) -> tuple[Conversation, str | None]:
    """The whole conversation, and the event in it if that is what was named."""
    allowed = on_conversations(connection, among, check=False) if among else "true"
    headers, event_id = _with_children(connection, given, allowed), None
    keys = [key for key in headers if key[1] == given]
    if len(keys) != 1:
        key, event_id = _resolve(connection, given, allowed)
        keys, headers = [key], _with_children(connection, key[1], allowed) if key[1] else {}
        if key not in headers:  # it is of no conversation, or all that its conversation holds is copied or withdrawn
            return _lone_event(connection, key[0], event_id or ""), event_id
    header = headers[keys[0]]
    if header.parent_conversation_id:
        its_id = text_literal(header.parent_conversation_id)
        headers = read_headers(connection, f"conversation_id = {its_id} AND {allowed}") | headers
    events = read_events(connection, keys, None)[header.key]
    return Conversation(header, events, relatives_of(headers)[header.key]), event_id


def _with_children(connection: DuckDBPyConnection, conversation_id: str, allowed: str) -> dict[Key, Header]:
    its_id = text_literal(conversation_id)
    return read_headers(connection, f"(conversation_id = {its_id} OR parent_conversation_id = {its_id}) AND {allowed}")


@remembered
def names_of(connection: DuckDBPyConnection, keys: tuple[tuple[Any, ...], ...]) -> dict[tuple[Any, ...], str]:
    """What to call each of these conversations."""
    ids = ", ".join(text_literal(conversation_id) for _, conversation_id in set(keys) if conversation_id)
    sql = f"SELECT {', '.join(_NAMING)} FROM conversations WHERE conversation_id IN ({ids})"
    rows = connection.execute(sql).fetchall() if ids else []
    return {row[:2]: Header(**dict(zip(_NAMING, row, strict=True))).name for row in rows}


def read_headers(connection: DuckDBPyConnection, condition: str = "true") -> dict[Key, Header]:
    """Oldest first."""
    rows = connection.execute(
        f"""SELECT {", ".join(Header.__struct_fields__)} FROM conversations WHERE {condition}
        ORDER BY started_at, source_system, conversation_id"""
    ).fetchall()
    return {header.key: header for header in (Header(*row) for row in rows)}


def relatives_of(headers: dict[Key, Header]) -> dict[Key, list[Relative]]:
    """A parent is of the same source, unless only another source has a conversation of that id."""
    found: dict[Key, list[Relative]] = {key: [] for key in headers}
    by_id = {header.conversation_id: header for header in headers.values()}
    for key, header in headers.items():
        source, its_id = header.source_system, header.parent_conversation_id
        if its_id is None:
            continue
        if (parent := headers.get((source, its_id)) or by_id.get(its_id)) is None:
            absent = Header(source, its_id, None, header.started_at, header.started_at)
            found[key].insert(0, Relative("parent", absent, is_absent=True))
        elif parent is not header:
            found[key].insert(0, Relative("parent", parent))
            found[parent.key].append(Relative("child", header))
    return found


def read_events(
    connection: DuckDBPyConnection, keys: Iterable[Key], days: tuple[date, date] | None
) -> dict[Key, list[ShownEvent]]:
    """`days` are the first and last on which their lines lie, if known. Files of other days are then left unread."""
    found: dict[Key, list[ShownEvent]] = {key: [] for key in keys}
    ids = ", ".join(text_literal(conversation_id or "") for _, conversation_id in found)
    within = f"AND day BETWEEN '{days[0]}' AND '{days[1]}'" if days else ""
    rows = connection.execute(
        f"""SELECT source_system, conversation_id, {EVENT_COLUMNS} FROM events
        WHERE standing = 'original' AND conversation_id IN ({ids}) {within} ORDER BY place"""
    ).fetchall()
    for source, conversation_id, *row in rows:
        if (source, conversation_id) in found:
            found[source, conversation_id].append(_shown_event(row))
    return found


def _shown_event(row: Iterable[Any]) -> ShownEvent:
    event = ShownEvent(*row)
    event.tool, event.attachments = (
        msgspec.json.decode(str(text or "null")) for text in (event.tool, event.attachments)
    )
    return event


def _lone_event(connection: DuckDBPyConnection, source: str, event_id: str) -> Conversation:
    rows = connection.execute(
        f"SELECT {EVENT_COLUMNS} FROM events WHERE event_id = {text_literal(event_id)}"
    ).fetchall()
    if not rows:
        raise _refusal("That id names only copies of events.", "Give more of it, or the id of a search hit.")
    event = _shown_event(rows[0])
    return Conversation(Header(source, None, None, event.ts, event.ts), [event])


def _resolve(connection: DuckDBPyConnection, given: str, allowed: str) -> tuple[Key, str | None]:
    if allowed != "true":
        allowed = f"{CONVERSATION} IN (SELECT {CONVERSATION} FROM conversations WHERE {allowed})"
    sql = _CANDIDATES.format(id=text_literal(given.strip()), allowed=allowed)
    found = connection.execute(sql).fetchall() if given.strip() else []
    if not found:
        remedy = "Take an id from `eventbus list` or `eventbus search`."
        raise _refusal(f"No conversation or event has an id that begins with {given!r}.", remedy)
    if len(found) > 1:
        listed = "".join(
            f"\n    {event_id}  (in {source} {conversation_id or 'alone'})"
            for source, conversation_id, event_id, _ in found[:_CANDIDATES_SHOWN]
        )
        remedy = f"Give more of the id, or one of these:{listed}" + "\n    …" * (len(found) > _CANDIDATES_SHOWN)
        raise _refusal(f"{given!r} fits {len(found):,} conversations.", remedy)
    [(source, conversation_id, event_id, is_one_event)] = found
    return (source, conversation_id), event_id if is_one_event else None


def _refusal(message: str, remedy: str) -> EventBusError:
    return NotFoundError(Fault(Code.INVALID_ARGUMENT, message, remedy))
