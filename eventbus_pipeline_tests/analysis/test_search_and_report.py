import json
import re
from datetime import date, timedelta

import pytest

from eventbus_pipeline.analysis.charts import bars
from eventbus_pipeline.analysis.filters import Filters
from eventbus_pipeline.analysis.report import report_data
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.query import connected
from eventbus_pipeline_tests.support.harness import SAMPLE, Bus, lines
from eventbus_pipeline_tests.support.inputs import DAY, T0, chat, event_line

TEXTS = [
    "Die Straße in ZÜRICH",
    "ПРИВЕТ, ΟΔΟΣ",
    "cafe\u0301 İstanbul",
    "100% a_b (c++) it's",
    "rye " + "filler " * 300,
    "rye, rye bread",
]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    bus = Bus(tmp_path_factory.mktemp("search"))
    bus.drop(lines(event_line(content="bread of rye", timestamp_ms=(T0 + DAY) * 1000)), "notes.jsonl")
    bus.take([chat("c", *TEXTS)])
    return bus


def found(bus, *arguments):
    return [hit["snippet"] for hit in json.loads(bus.cli("search", *arguments, "--format", "json").out)]


@pytest.mark.parametrize(
    ("words", "number"),
    [
        ("zürich", 0),
        ("STRASSE", 0),
        ("привет", 1),
        ("οδος", 1),
        ("CAFÉ", 2),
        ("istanbul", 2),
        ("(C++)", 3),
        ("100% it's", 3),
    ],
)
def test_search_ignores_case_and_takes_signs_as_they_are(library, words, number):
    assert found(library, words) == [TEXTS[number]]


def test_search_ranks_and_filters(library):
    assert [text[:12] for text in found(library, "rye")] == ["rye, rye bre", "bread of rye", "rye filler f"]
    assert found(library, "rye", "bread") == ["rye, rye bread", "bread of rye"]
    assert (
        found(library, "rye", "--source", "notes") == found(library, "rye", "--from", "2025-03-04") == ["bread of rye"]
    )
    assert (
        found(library, "rye", "--role", "assistant")
        == found(library, "rye", "--to", "2025-03-03", "--limit", "1")
        == ["rye, rye bread"]
    )
    assert found(library, "a.b") == found(library, "%_") == []
    assert "Title of c  [chatgpt_export c]" in library.cli("search", "zürich").out


def test_a_mistyped_source_is_refused_with_the_valid_names(library):
    outcome = library.cli("search", "rye", "--source", "chatgpt")
    assert (outcome.code, outcome.out, "Did you mean chatgpt_export?" in outcome.err) == (2, "", True)
    valid = set(re.findall(r"\w+", outcome.err.partition("Give one of")[2]))
    assert valid >= {"notes", "claude_code", "claude_export", "codex", "agent_action", "thread_message"}
    assert valid.isdisjoint({"event_lines", "producers", "journal"})
    assert found(library, "rye", "--source", "codex") == []


def test_the_report_has_four_charts_and_runs_nothing(bus, tmp_path):
    hostile = "<script>alert(1)</script> $\\frac{$ \x1b 日本"
    bus.drop([chat("c", *["text"] * 8, title=hostile, default_model_slug=hostile)])
    bus.run(SAMPLE)
    bus.day_file("2025-03-05").unlink()
    assert bus.cli("report", "--out", tmp_path / "r.html", "--timezone", "asia/tokyo").code == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.count('role="img"') == 4
    assert not re.search(r"<script|href=|src=", page)
    assert all(words in page for words in ("&lt;script&gt;", "Asia/Tokyo", "MISSING_DAILY_FILE"))


def test_the_report_gives_cost_and_tools(shelf, tmp_path):
    assert shelf.cli("report", "--out", tmp_path / "r.html").code == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    text = " ".join(re.sub(r"<[^>]*>", " ", page).split())
    for name in ("oven", "claude-sonnet-4-5", "2025-03-03", "In all"):
        assert f"{name} 100,000 2,000 0 0 0 $0.33" in text
    assert "Bash 1 1 100.0% Task 1 0 0.0%" in text
    assert re.findall(r'aria-label="(.*?)"', page)[:3] == ["Cost by project", "Cost by model", "Tokens and cost by day"]
    assert "not a bill" in text


@pytest.mark.parametrize(
    ("days", "period", "slots"), [([-900, *range(30)], "day", 32), (range(300), "week", 43), (range(999), "month", 33)]
)
def test_one_old_day_does_not_turn_a_chart_into_months(days, period, slots):
    chart = bars((date(2025, 9, 1) + timedelta(day), "name", 1) for day in days)
    assert (chart.period, len(chart.bars), chart.bars.count(None)) == (period, slots, period == "day")
    assert min(top for bar in chart.bars if bar for _, top, _ in bar.segments) >= 0


def test_hours_are_in_the_chosen_zone(bus):
    bus.take([chat("c", "Monday 10:00 UTC")])
    with connected(DataFolder(bus.root)) as connection:
        assert report_data(connection, Filters(zone="Pacific/Pago_Pago"))["hours"] == [(7, 23, 1)]
    assert "no time zone" in bus.cli("report", "--out", bus.root / "r.html", "--timezone", "Mars").err


def test_the_report_of_an_empty_bus(bus):
    bus.run()
    assert bus.cli("report", "--out", bus.root / "r.html").code == 0
    assert "no events yet" in (bus.root / "r.html").read_text()
