"""Finds text in events and in their revisions, whatever its case."""

import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache

from eventbus_pipeline.analysis.choices import check_source
from eventbus_pipeline.contract.errors import invalid_argument
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.query import connected

_SNIPPET_CHARACTERS = 200
_FILTER = """($source IS NULL OR source_system = $source) AND ($role IS NULL OR role = $role)
    AND ($first IS NULL OR day >= CAST($first AS DATE)) AND ($last IS NULL OR day <= CAST($last AS DATE))"""
# BM25's weighting of how often the words occur and how long the text is. What a person saw counts double,
# and so do the words as a phrase.
_SEARCH = """
WITH texts AS (
    SELECT event_id, ts, role, source_system, conversation_id, title, is_message,
        readable_content AS text, false AS revised
    FROM events WHERE standing = 'original' AND <filter>
    UNION ALL
    SELECT event_id, ts, role, source_system, conversation_id, NULL, false, revised_content, true
    FROM revisions WHERE <filter>
), counted AS (
    SELECT *, <count> AS found FROM texts WHERE <match>
), best AS (
    SELECT *, found / (found + 0.3 + 0.9 * strlen(text) / 1000)
        * (1 + CAST(is_message AS INT)) * (1 + CAST(regexp_matches(text, $phrase) AS INT)) AS score
    FROM counted ORDER BY score DESC, ts DESC, event_id LIMIT $limit
)
SELECT event_id, ts, role, source_system, conversation_id, coalesce(titles.title, best.title), revised,
    round(score, 3), text
FROM best LEFT JOIN titles USING (source_system, conversation_id) ORDER BY score DESC, ts DESC, event_id
"""


@dataclass(frozen=True)
class Filters:
    source: str | None = None
    role: str | None = None
    first: str | None = None
    last: str | None = None


@dataclass(frozen=True)
class Hit:
    event_id: str
    ts: datetime
    role: str
    source_system: str
    conversation_id: str | None
    title: str | None
    revised: bool
    score: float
    snippet: str


def search(folder: DataFolder, text: str, filters: Filters, limit: int) -> list[Hit]:
    """The best texts that hold every word."""
    words = [_pattern(word) for word in text.split()]
    if not words:
        raise invalid_argument("There is no text to search for.")
    patterns = {f"word{number}": f"(?i){word}" for number, word in enumerate(words)}
    phrase = "(?i)" + r"\s+".join(words)
    sql = _SEARCH.replace("<filter>", _FILTER)
    sql = sql.replace("<match>", " AND ".join(f"regexp_matches(text, ${name})" for name in patterns))
    sql = sql.replace("<count>", f"({' + '.join(f'len(regexp_extract_all(text, ${n}))' for n in patterns)})")
    with connected(folder) as connection:
        check_source(connection, filters.source)
        rows = connection.execute(sql, patterns | vars(filters) | {"phrase": phrase, "limit": limit}).fetchall()
    hits = [Hit(*row) for row in rows]
    return [replace(hit, snippet=_snippet(hit.snippet, [phrase, *patterns.values()])) for hit in hits]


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
    end = start + _SNIPPET_CHARACTERS
    return "…" * (start > 0) + " ".join(text[start:end].split()) + "…" * (end < len(text))
