"""Turns what a person names into the hashes that the filter goes by."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from eventbus_pipeline.analysis.filters import Filters, on_conversations
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, invalid_argument
from eventbus_pipeline.contract.readings import conversation_key
from eventbus_pipeline.erasure.frames import concerned_by
from eventbus_pipeline.erasure.secrets import find_secrets, open_secrets, secret_named
from eventbus_pipeline.filters.conversations import mark
from eventbus_pipeline.filters.rules import Erased
from eventbus_pipeline.filters.texts import SHORTEST_BYTES, rule_for
from eventbus_pipeline.intake.decode import as_utf8
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.warehouse.query import connected

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Conversation = tuple[str, str]
"""Its source and its id."""

_KNOWN = "SELECT DISTINCT source_system, conversation_id FROM events WHERE conversation_id IS NOT NULL"
_SUB_AGENTS = """
    SELECT child.source_system, child.conversation_id
    FROM conversations AS child JOIN events USING (source_system, conversation_id)
    WHERE child.source_system || ' ' || child.parent_conversation_id IN (SELECT unnest($1)) AND standing = 'original'
    GROUP BY ALL HAVING bool_and(NOT is_message OR agent_id IS NOT NULL)"""
_EVENTS = """
    WITH named AS (SELECT *, source_system || ' ' || conversation_id IN (SELECT unnest($1)) AS is_chosen FROM events),
    own AS (SELECT event_id FROM named WHERE is_chosen AND standing = 'original')
    SELECT
        event_id, source_system, source_record_id, event_id IN (FROM own) OR original_event_id IN (FROM own),
        role = 'assistant' AND is_message
            AND place = max(place) FILTER (is_message) OVER (PARTITION BY source_system, conversation_id)
    FROM named WHERE is_chosen OR original_event_id IN (FROM own)"""
_SPANS = "otel_genai"
_OTHERS_TRACES = f"""
    SELECT DISTINCT split_part(source_record_id, '/', 1) FROM events
    WHERE source_system = '{_SPANS}' AND source_system || ' ' || conversation_id NOT IN (SELECT unnest($1))
        AND standing = 'original'"""


@dataclass
class Chosen:
    erased: Erased
    conversations: set[Conversation] = field(default_factory=set)
    applies: list[str] = field(default_factory=list)


@dataclass
class Order:
    kind: str
    choose: Callable[[Run], Chosen]
    """It is asked again if the record grows while the person thinks it over."""


def of_text(saved: bytes) -> Order:
    """The whole of a file, less the white space around it."""
    text = b"".join(as_utf8([saved])).strip().replace(b"\r\n", b"\n")
    rules = [rule_for(form) for form in {text, text.replace(b"\n", b"\r\n")}]
    if None in rules:
        raise invalid_argument(f"The text must have at least {SHORTEST_BYTES} characters, and be no part of [erased].")
    return Order("text", lambda _: Chosen(Erased(texts=list(filter(None, rules)))))


def of_secret(secret_id: str) -> Order:
    return Order("secret", lambda run: Chosen(Erased(texts=[secret_named(find_secrets(run), secret_id).rule])))


def of_all_secrets() -> Order:
    return Order("secrets", lambda run: Chosen(Erased(texts=[secret.rule for secret in open_secrets(run)])))


def of_conversation(given: str) -> Order:
    def find(connection: "DuckDBPyConnection") -> list[Conversation]:
        found = connection.execute(f"{_KNOWN} AND starts_with(conversation_id, ?)", [given]).fetchall()
        found = [pair for pair in found if pair[1] == given] or found
        if given and len({name for _, name in found}) == 1:
            return found
        message = f"{len(found):,} conversations have an id that begins with {given!r}."
        raise EventBusError(Fault(Code.INVALID_ARGUMENT, message, "`eventbus list` gives the whole ids."))

    return Order("conversation", lambda run: with_all_theirs(run, find))


def of_project(project: str) -> Order:
    def find(connection: "DuckDBPyConnection") -> list[Conversation]:
        if not project.strip():  # which, as a filter, would be all of them
            raise invalid_argument("Name the project.")
        condition = on_conversations(connection, Filters(project=project))
        return connection.execute(
            f"SELECT source_system, conversation_id FROM conversations WHERE {condition}"
        ).fetchall()

    return Order("project", lambda run: with_all_theirs(run, find))


def of_days_before(day: str) -> Order:
    sql = "SELECT source_system, conversation_id FROM conversations WHERE ended_at < CAST(? AS DATE)"
    return Order("before", lambda run: with_all_theirs(run, lambda views: views.execute(sql, [day]).fetchall()))


def with_all_theirs(run: Run, find: Callable[["DuckDBPyConnection"], list[Conversation]]) -> Chosen:
    """The warehouse knows their sub-agents, and which events elsewhere are copies of theirs."""
    with connected(run.folder) as connection:
        chosen, names = set(find(connection)), list[str]()
        while len(names) < len(chosen):
            names = [" ".join(pair) for pair in chosen]
            chosen.update(connection.execute(_SUB_AGENTS, [names]).fetchall())
        if not chosen:
            return Chosen(Erased())
        events = connection.execute(_EVENTS, [names]).fetchall()
        shared = {trace for (trace,) in connection.execute(_OTHERS_TRACES, [names]).fetchall()}
    traces = {record.partition("/")[0] for _, system, record, *_ in events if system == _SPANS} - shared
    keys = {conversation_key(*pair) for pair in chosen} | {conversation_key(_SPANS, trace) for trace in traces}
    ids = {mark("id", event_id) for event_id, _, _, is_theirs, _ in events if is_theirs}
    found = concerned_by(run, Ledger.load(run.folder), Erased(conversations=sorted(keys), marks=sorted(ids)))
    last_replies = {event_id for event_id, *_, is_last in events if is_last} & found.histories.keys()
    histories = {found.histories[event_id] for event_id in last_replies} - found.other_histories
    marks = (ids - found.shared) | found.marks | {mark("history", path) for path in histories}
    return Chosen(Erased(conversations=sorted(keys), marks=sorted(marks)), chosen)
