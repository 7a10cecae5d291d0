"""Turns what a person names into the hashes that the filter goes by."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from eventbus_pipeline.analysis.filters import Filters, on_conversations
from eventbus_pipeline.contract.errors import Code, EventBusError, Fault, invalid_argument
from eventbus_pipeline.contract.readings import conversation_key
from eventbus_pipeline.contract.utf8 import as_utf8
from eventbus_pipeline.erasure.frames import concerned_by
from eventbus_pipeline.erasure.secrets import find_secrets, open_secrets, secret_named
from eventbus_pipeline.filters.conversations import mark
from eventbus_pipeline.filters.rules import Erased, filter_path, read_erased
from eventbus_pipeline.filters.texts import SHORTEST_BYTES, rule_for
from eventbus_pipeline.intake.other_ledger import erasures_not_applied
from eventbus_pipeline.ledger.held_back import erasure_key
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.storage.folder import DataFolder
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


def of_folder(path: Path) -> Order:
    """The erasures of another data folder that this one has neither made nor waived."""
    theirs = DataFolder(path.expanduser().resolve(), read_only=True)
    if not theirs.is_one_of_ours:
        raise invalid_argument(f"There is no data folder at {theirs.root}.")

    def choose(run: Run) -> Chosen:
        waived = Waivers(run.folder).keys
        erasures = erasures_not_applied(theirs, Ledger.load(run.folder))
        erasures = [each for each in erasures if erasure_key(min(each.first_ids)) not in waived]
        filters = [read_erased(theirs, filter_path(each.erasure_id), each.filter_sha256) for each in erasures]
        keys = {key for each in filters for key in each.conversations}

        def find(connection: "DuckDBPyConnection") -> list[Conversation]:
            return [pair for pair in connection.execute(_KNOWN).fetchall() if conversation_key(*pair) in keys]

        chosen = with_all_theirs(run, find) if keys else Chosen(Erased())
        for name in ("texts", "conversations", "marks"):
            every = (item for each in (chosen.erased, *filters) for item in getattr(each, name))
            setattr(chosen.erased, name, list(dict.fromkeys(every)))
        chosen.applies = sorted({name for each in erasures for name in each.first_ids})
        return chosen

    return Order("from", choose)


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
