"""One HTML file that shows the history, the cost and the health of a bus. It holds no script, and loads nothing."""

from collections import Counter
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from eventbus_pipeline.analysis import charts
from eventbus_pipeline.analysis.days import minute
from eventbus_pipeline.analysis.filters import CONVERSATION, Filters, local_time, on_conversations, on_events
from eventbus_pipeline.analysis.templating import rendered
from eventbus_pipeline.analysis.usage import usage, usage_chart
from eventbus_pipeline.contract.errors import invalid_argument
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.query import connected

_KINDS = ("input", "output", "cache read", "cache write")
_CHOSEN_EVENTS = """WITH chosen AS (
    SELECT *, {local} AS local FROM (
        SELECT source_system, conversation_id, model, is_message, best_role AS role, written_at AS ts
        FROM events WHERE standing = 'original'
    ) WHERE {events}
)"""
_QUERIES = {
    "totals": f"""{_CHOSEN_EVENTS} SELECT count(*), count(*) FILTER (is_message), count(DISTINCT {CONVERSATION}),
        count(DISTINCT model) FROM chosen""",
    "sources": f"{_CHOSEN_EVENTS} SELECT CAST(local AS DATE), source_system, count(*) FROM chosen GROUP BY ALL",
    "models": f"""{_CHOSEN_EVENTS} SELECT CAST(local AS DATE), model, count(*) FROM chosen
        WHERE is_message AND role = 'assistant' AND model IS NOT NULL GROUP BY ALL""",
    "hours": f"{_CHOSEN_EVENTS} SELECT isodow(local), hour(local), count(*) FROM chosen WHERE is_message GROUP BY ALL",
    "longest": """SELECT title, conversation_id, source_system, started_at, messages, tool_calls, models
        FROM conversations WHERE messages > 0 AND {conversations} ORDER BY messages DESC, started_at LIMIT 10""",
    "tools": """SELECT coalesce(tool_name, 'not named'), count(*), count(*) FILTER (is_error) FROM tool_calls
        WHERE {events} GROUP BY ALL ORDER BY 2 DESC, 1""",
    "runs": """SELECT started_at, command, status, admitted, days_written, errors[1].code
        FROM runs WHERE started_at IS NOT NULL ORDER BY started_at DESC LIMIT 5""",
}


def report_data(connection: DuckDBPyConnection, filters: Filters) -> dict[str, Any]:
    parts = {"events": on_events(connection, filters), "conversations": on_conversations(connection, filters)}
    parts["local"] = local_time(filters.zone)
    data: dict[str, Any] = {name: connection.execute(sql.format(**parts)).fetchall() for name, sql in _QUERIES.items()}
    data["spent"] = {key: usage(connection, filters, (key,)) for key in ("project", "model", "day")}
    per_day, by_day = Counter[date](), data["spent"]["day"].rows.items()
    for day, _, count in data["sources"]:
        per_day[day] += count
    data["charts"] = {
        **{key: usage_chart(connection, filters, key) for key in ("project", "model")},
        "tokens": charts.bars(
            (day, *pair) for (day,), spent in by_day for pair in zip(_KINDS, spent.counts, strict=True)
        ),
        "calendars": charts.calendars(per_day, "events"),
        "sources": charts.bars(data["sources"]),
        "models": charts.bars(data["models"]),
        "hours": charts.hours_by_weekday(data["hours"], "messages"),
    }
    return data | {"days": sorted(per_day)}


def write_report(folder: DataFolder, out: Path, filters: Filters, status: object) -> None:
    """`status` is what `eventbus status` prints, for the section on health."""
    if out.is_dir() or not out.parent.is_dir():
        raise invalid_argument(f"--out must name a file in a folder that exists, and {out} does not.")
    with connected(folder) as connection:
        data = report_data(connection, filters)
    now = minute(datetime.now(UTC), filters.zone)
    page = rendered("report.html", **data, title="Event bus report", filters=filters, status=status, now=now)
    out.touch(mode=0o600)
    out.write_text(page, encoding="utf-8")
