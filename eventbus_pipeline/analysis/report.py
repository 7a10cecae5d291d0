"""One HTML file that shows the history, the cost and the health of a bus. It holds no script, and loads nothing."""

from pathlib import Path
from typing import Any

from eventbus_pipeline.analysis import charts
from eventbus_pipeline.analysis.figures import dollars
from eventbus_pipeline.analysis.inert import inert
from eventbus_pipeline.analysis.templating import template
from eventbus_pipeline.contract.errors import invalid_argument
from eventbus_pipeline.contract.times import iso, now_ms
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.query import connected

_USAGE = """sum(input_tokens), sum(output_tokens), sum(cache_read_tokens), sum(cache_write_tokens),
    sum(unpriced_tokens) AS unpriced, sum(cost_usd) AS cost"""
_DEAREST_FIRST = "GROUP BY 1 ORDER BY cost DESC NULLS LAST, unpriced DESC, 1"
_QUERIES = {
    "totals": """SELECT count(*), count(*) FILTER (is_message), count(DISTINCT source_system || '/' || conversation_id),
        count(DISTINCT model) FROM events""",
    "days": "SELECT day, events FROM daily_activity",
    "sources": "SELECT day, source_system, count(*) FROM events GROUP BY ALL ORDER BY ALL",
    "models": "SELECT day, model, sum(replies) FROM model_usage WHERE replies > 0 GROUP BY ALL ORDER BY ALL",
    "longest": """SELECT title, conversation_id, source_system, CAST(started_at AS DATE), messages, tool_calls, models
        FROM conversations WHERE messages > 0 ORDER BY messages DESC, started_at LIMIT 10""",
    "cost_by_model": "SELECT day, model, sum(cost_usd) FROM project_usage WHERE cost_usd > 0 GROUP BY ALL ORDER BY ALL",
    "cost_by_project": """SELECT day, coalesce(project, 'no project'), sum(cost_usd) FROM project_usage
        WHERE cost_usd > 0 GROUP BY ALL ORDER BY ALL""",
    "tokens_by_kind": """SELECT day, replace(replace(kind, '_tokens', ''), '_', ' '), sum(tokens) FROM (
            UNPIVOT project_usage ON input_tokens, output_tokens, cache_read_tokens, cache_write_tokens
            INTO NAME kind VALUE tokens
        ) WHERE tokens > 0 GROUP BY ALL ORDER BY ALL""",
    "spent": f"SELECT 'In all', {_USAGE} FROM project_usage HAVING count(*) > 0",
    "spent_by_day": f"SELECT day, {_USAGE} FROM project_usage GROUP BY day ORDER BY day DESC",
    "spent_by_model": f"SELECT coalesce(model, 'not named'), {_USAGE} FROM project_usage {_DEAREST_FIRST}",
    "spent_by_project": f"SELECT coalesce(project, 'no project'), {_USAGE} FROM project_usage {_DEAREST_FIRST}",
    "tools": """SELECT coalesce(tool_name, 'not named'), count(*), count(*) FILTER (is_error) FROM tool_calls
        GROUP BY ALL ORDER BY 2 DESC, 1""",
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
            "cost_by_model": data["cost_by_model"] and charts.volume(data["cost_by_model"], charts.COST),
            "cost_by_project": data["cost_by_project"] and charts.volume(data["cost_by_project"], charts.COST),
            "tokens": data["tokens_by_kind"] and charts.volume(data["tokens_by_kind"], "tokens"),
            "hours": data["hours"] and charts.hours_by_weekday(data["hours"]),
        }
    now = iso(now_ms())[:16].replace("T", " ")
    page = template("report.html").render(data, images=images, status=status, now=now, dollars=dollars)
    out.touch(mode=0o600)
    out.write_text(inert(page), encoding="utf-8")
