"""One HTML file that shows the history and the health of a bus. It holds no script, and loads nothing."""

from pathlib import Path
from typing import Any

from eventbus_pipeline.analysis import charts
from eventbus_pipeline.analysis.templating import template
from eventbus_pipeline.contract.errors import invalid_argument
from eventbus_pipeline.contract.times import iso, now_ms
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.query import connected

_QUERIES = {
    "totals": """SELECT count(*), count(*) FILTER (is_message), count(DISTINCT source_system || '/' || conversation_id),
        count(DISTINCT model) FROM events""",
    "days": "SELECT day, events FROM daily_activity",
    "sources": "SELECT day, source_system, count(*) FROM events GROUP BY ALL ORDER BY ALL",
    "models": "SELECT day, model, sum(replies) FROM model_usage WHERE replies > 0 GROUP BY ALL ORDER BY ALL",
    "longest": """SELECT title, conversation_id, source_system, CAST(started_at AS DATE), messages, tool_calls, models
        FROM conversations WHERE messages > 0 ORDER BY messages DESC, started_at LIMIT 10""",
    "runs": """SELECT strftime(started_at, '%Y-%m-%d %H:%M'), command, status, admitted, days_written, errors[1].code
        FROM runs ORDER BY started_at DESC LIMIT 5""",
}
_HOURS = """SELECT isodow(local), hour(local), count(*)
    FROM (SELECT timezone(?, timezone('UTC', ts)) AS local FROM events WHERE is_message) GROUP BY ALL"""


def report_data(folder: DataFolder, zone: str) -> dict[str, Any]:
    with connected(folder) as connection:
        known = connection.execute(
            "SELECT name FROM pg_timezone_names() WHERE lower(name) = lower(?)", [zone]
        ).fetchall()
        if not known:
            raise invalid_argument(f"{zone!r} is no time zone. Give a name such as Europe/Berlin.")
        data: dict[str, Any] = {name: connection.execute(sql).fetchall() for name, sql in _QUERIES.items()}
        return data | {"zone": known[0][0], "hours": connection.execute(_HOURS, [known[0][0]]).fetchall()}


def write_report(folder: DataFolder, out: Path, zone: str, status: object) -> None:
    """`status` is what `eventbus status` prints, for the section on health."""
    if out.is_dir() or not out.parent.is_dir():
        raise invalid_argument(f"--out must name a file in a folder that exists, and {out} does not.")
    data = report_data(folder, zone)
    with charts.chart_style():
        images = {
            "calendar": data["sources"] and charts.calendar(dict(data["days"])),
            "sources": data["sources"] and charts.volume(data["sources"], "events"),
            "models": data["models"] and charts.volume(data["models"], "replies"),
            "hours": data["hours"] and charts.hours_by_weekday(data["hours"]),
        }
    page = template("report.html").render(data, images=images, status=status, now=iso(now_ms())[:16].replace("T", " "))
    out.touch(mode=0o600)
    out.write_text(page, encoding="utf-8")
