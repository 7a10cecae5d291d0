"""Finds text in events and in their revisions, whatever its case."""

import re
import unicodedata
from datetime import datetime
from functools import cache
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from eventbus_pipeline.analysis.conversation import arguments_as_text
from eventbus_pipeline.analysis.files import is_hash
from eventbus_pipeline.analysis.filters import Filters, on_events, text_literal
from eventbus_pipeline.analysis.lookup import names_of
from eventbus_pipeline.analysis.remembering import remembered
from eventbus_pipeline.contract.errors import invalid_argument

_SNIPPET_CHARACTERS = 200
_HITS_AT_ONCE = 100
"""Finding these costs no more than finding one, and a server then has the next pages at hand."""
# BM25's weighting of how often the words occur and how long the text is. What a person saw counts double,
# and so do the words as a phrase.
_SEARCH = """
WITH texts AS (
    SELECT event_id, ts, role, source_system, conversation_id, title, is_message,
        readable_content AS text, false AS revised, tool IS NOT NULL AND role = 'assistant' AS is_call
    FROM events WHERE standing = 'original' AND {chosen}
    UNION ALL
    SELECT event_id, ts, role, source_system, conversation_id, NULL, false, revised_content, true, false
    FROM revisions WHERE {chosen}
), counted AS (
    SELECT *, {count} AS found FROM texts WHERE {match}
), best AS (
    SELECT *, found / (found + 0.3 + 0.9 * strlen(text) / 1000)
        * (1 + CAST(is_message AS INT)) * (1 + CAST({is_phrase} AS INT)) AS score
    FROM counted ORDER BY score DESC, ts DESC, event_id LIMIT {limit}
)
SELECT event_id, ts, role, source_system, conversation_id, title, revised, round(score, 3), text, is_call
FROM best ORDER BY score DESC, ts DESC, event_id
"""


class Hit(NamedTuple):
    event_id: str
    ts: datetime
    role: str
    source_system: str
    conversation_id: str | None
    title: str | None
    """The conversation's, or else its first prompt."""
    revised: bool
    score: float
    snippet: str


class Found(NamedTuple):
    hits: list[Hit]
    has_more: bool
    words: re.Pattern[str]

    def marked(self, hit: Hit) -> list[tuple[str, bool]]:
        """The snippet in pieces, each with whether it is one of the words."""
        return [(piece, at % 2 == 1) for at, piece in enumerate(self.words.split(hit.snippet)) if piece]


def search(
    connection: DuckDBPyConnection, text: str, filters: Filters, role: str | None, limit: int, offset: int = 0
) -> Found:
    """The best texts that hold every word."""
    end = offset + limit
    hits, words = _best(connection, text, filters, role, (end // _HITS_AT_ONCE + 1) * _HITS_AT_ONCE)
    return Found(hits[offset:end], len(hits) > end, words)


@remembered
def _best(
    connection: DuckDBPyConnection, text: str, filters: Filters, role: str | None, limit: int
) -> tuple[list[Hit], re.Pattern[str]]:
    words = [_hash_pattern(connection, word) if is_hash(word) else _pattern(word) for word in text.split()]
    if not words:
        raise invalid_argument("There is no text to search for.")
    patterns = [f"(?i){word}" for word in (r"\s+".join(words), *words)]
    phrase, *literals = map(text_literal, patterns)
    rows = connection.execute(
        _SEARCH.format(
            chosen=on_events(connection, filters) + (f" AND role = {text_literal(role)}" if role else ""),
            match=" AND ".join(f"regexp_matches(text, {word})" for word in literals),
            count=" + ".join(f"len(regexp_extract_all(text, {word}))" for word in literals),
            is_phrase=f"regexp_matches(text, {phrase})" if len(words) > 1 else "true",
            limit=limit,
        )
    ).fetchall()
    names, hits = names_of(connection, tuple(row[3:5] for row in rows)), []
    for *row, whole, is_call in rows:
        hit = Hit._make([*row, _snippet(arguments_as_text(whole) if is_call else whole, patterns)])
        hits.append(hit._replace(title=names.get((hit.source_system, hit.conversation_id), hit.title)))
    return hits, re.compile(f"(?i)({'|'.join(sorted(words, key=len, reverse=True))})")


def _hash_pattern(connection: DuckDBPyConnection, word: str) -> str:
    """Git prints only the beginning of a commit's hash."""
    sql = f"SELECT DISTINCT hash FROM commits WHERE starts_with({text_literal(word.lower())}, hash) ORDER BY hash DESC"
    shorter = [rf"\b{short}\b" for (short,) in connection.execute(sql).fetchall()]
    return f"(?:{'|'.join([word, *shorter])})"


def _pattern(word: str) -> str:
    """A pattern for RE2 and for Python that also finds the word with ß for ss, or with its accents set apart."""
    pieces = re.findall("ss|.", unicodedata.normalize("NFC", word.replace("İ", "i").lower()).replace("ß", "ss"))
    return "".join(map(_spellings, pieces))


@cache
def _spellings(piece: str) -> str:
    others = {"ss": ["ß"], "i": ["İ"], "ı": ["I"]}.get(piece, [])
    forms = dict.fromkeys([piece, unicodedata.normalize("NFD", piece), *others])
    escaped = [re.sub(r"[\\.^$*+?()\[\]{}|]", r"\\\g<0>", form) for form in forms]
    return escaped[0] if len(escaped) == 1 else f"(?:{'|'.join(escaped)})"


def _snippet(text: str, patterns: list[str]) -> str:
    at = next((found.start() for pattern in patterns if (found := re.search(pattern, text))), 0)
    start = max(0, at - _SNIPPET_CHARACTERS // 3)
    if start and (space := re.search(r"\s", text[start:at])):
        start += space.end()
    end = start + _SNIPPET_CHARACTERS
    return "…" * (start > 0) + " ".join(text[start:end].split()) + "…" * (end < len(text))
