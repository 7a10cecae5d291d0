import json
import os
import pty
from datetime import UTC, datetime

import pytest

from eventbus_pipeline.analysis.days import day_named
from eventbus_pipeline.cli.tables import Tail, print_table, width_of
from eventbus_pipeline_tests.support.harness import cli
from eventbus_pipeline_tests.support.workshop import HASH, MILLION


def rows(bus, *arguments, columns):
    found = json.loads(bus.cli(*arguments, "--format", "json").out)
    return [tuple(row[name] for name in columns.split()) for row in found]


def test_list_is_newest_first_and_takes_every_filter(workshop):
    def ids(*arguments):
        return [found for (found,) in rows(workshop, "list", *arguments, columns="conversation_id")]

    assert ids() == ids("--owner", "ada") == ["mill", "till-fork", "till", "bread/1", "long"]
    assert ids("--project", "shop") == ids("--source", "claude_code") == ["till-fork", "till"]
    assert ids("--project", "/work/shop") == ["till"]
    assert ids("--from", "2025-03-04", "--to", "2025-03-04", "--tz", "UTC") == ["till-fork"]
    assert ids("--from", "2025-03-04", "--to", "2025-03-04", "--tz", "Asia/Tokyo") == ["till-fork", "till"]


def test_usage_counts_each_request_on_its_day_in_the_zone(workshop):
    columns = "day project input_tokens cost_usd unpriced_tokens"
    assert rows(workshop, "usage", "--by", "day,project", "--tz", "UTC", columns=columns) == [
        ("2025-03-03", "shop", 3 * MILLION, 3.0, 0),
        ("2025-03-04", "shop", 700, None, 770),
        ("2025-03-05", "mill", MILLION, 1.25, 0),
    ]
    assert rows(workshop, "usage", "--tz", "asia/tokyo", "--to", "2025-03-04", columns="day cost_usd") == [
        ("2025-03-03", 1.0),
        ("2025-03-04", 2.0),
    ]
    keys = "week month branch source owner machine"
    assert rows(workshop, "usage", "--by", keys.replace(" ", ","), columns=keys) == [
        ("2025-03-03", "2025-03", "main", "claude_code", "ada", "desk"),
        ("2025-03-03", "2025-03", None, "codex", "ada", "desk"),
    ]


def test_usage_has_a_total_and_names_what_it_could_not_price(workshop):
    text = " ".join(workshop.cli("usage", "--by", "model").out.split())
    assert "Total 4,000,700 70 0 0 $4.25+" in text
    assert "770 unpriced tokens, of home-made" in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("usage", "--by", "modle"), "Did you mean model?"),
        (("list", "--project", "shp"), "Did you mean shop?"),
        (("files", "x", "--owner", "bob"), "Give one of ada."),
        (("list", "--from", "soon"), "is not a day"),
        (("list", "--from", "today", "--to", "2w"), "is after the last"),
    ],
)
def test_a_mistyped_value_is_wrong_usage(workshop, arguments, words):
    outcome = workshop.cli(*arguments)
    assert (outcome.code, outcome.out, words in outcome.err) == (2, "", True)


def test_days_may_be_relative():
    today = day_named("today", "UTC")
    assert [(today - day_named(text, "UTC")).days for text in ("Yesterday", "7d", "2w")] == [1, 7, 14]
    assert abs(today - datetime.now(UTC).date()).days <= 1
    assert day_named("today", "Pacific/Kiritimati") > day_named("today", "Pacific/Pago_Pago")


def test_files_takes_a_path_or_its_end_but_no_part_of_a_name(workshop):
    assert rows(workshop, "files", "./src/till.py", columns="title path") == [
        ("Grind the secret flour", "/work/mill/src/till.py"),
        ("Mend the till", "/work/shop/src/till.py"),
    ]
    assert rows(workshop, "files", "till.py", "--project", "shop", columns="conversation_id") == [("till",)]
    assert rows(workshop, "files", "ill.py", columns="path") == []


def test_search_finds_a_commit_by_its_full_hash_and_shows_arguments_as_text(workshop):
    assert rows(workshop, "search", HASH, columns="title snippet") == [
        ("Mend the till", "[main 1a2b3c4] Round once 1 file changed")
    ]
    [(snippet,)] = rows(workshop, "search", "exact(a)", "--project", "shop", columns="snippet")
    assert "new_string: a = 1 exact(a) end" in snippet


@pytest.mark.long
def test_search_marks_its_words_on_a_terminal(workshop):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": ""}
    assert workshop.spawn("search", "SECRET", stdout=theirs, env=environment).wait() == 0
    assert "Grind the \x1b[1;33msecret\x1b[0m flour" in os.read(ours, 9999).decode()
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    "arguments",
    [("list",), ("usage", "--by", "day,project,model"), ("files", "till.py"), ("query", "FROM conversations")],
)
def test_tables_fit_the_terminal(workshop, monkeypatch, arguments):
    monkeypatch.setenv("COLUMNS", "80")
    lines = [line for line in workshop.cli(*arguments).out.splitlines() if "--data" not in line]
    assert (len(lines) > 3, max(map(width_of, lines)) <= 80) == (True, True)


def test_a_table_cuts_texts_but_no_number_and_names_what_it_leaves_out(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "42")
    row = ("日本語" * 9, Tail("/a/long/way/down/to/till.py"), 12345678901234, "spare")
    assert print_table(["a", "b", "c", "d"], [row], spare=[3]) == ["d"]
    assert capsys.readouterr().out.splitlines()[-1] == "日本語日本…   …/to/till.py  12345678901234"


def test_help_groups_the_commands_with_the_everyday_ones_first():
    text = cli("--help").out
    places = [
        text.index(words) for words in ("Everyday:", "  list ", "Collecting:", "\n  run ", "Upkeep:", "  verify ")
    ]
    assert places == sorted(places)
