import io
import json
import os
import pty
import re

import pytest

from eventbus_pipeline.analysis.lookup import find_conversation
from eventbus_pipeline.cli.pager import page
from eventbus_pipeline.cli.styled import styled_pieces
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.query import connected
from eventbus_pipeline_tests.analysis.conftest import ESCAPES, REPLY

ACTIVE = set("\x1b\x07\x9b\u202e\r")


def said(bus, *arguments):
    return [event["content"] for event in json.loads(bus.cli("show", *arguments, "--format", "json").out)["events"]]


def test_a_pipe_gets_the_latest_branch_as_it_was_written(shelf):
    assert shelf.cli("show", "branched").out.splitlines() == [
        "Title of branched",
        "Source     chatgpt_export branched",
        "Time       2025-03-03 10:00 UTC",
        "",
        "-- User · 2025-03-03 10:00",
        "Which flour?",
        "",
        "-- Assistant · 2025-03-03 10:00",
        "Rye.",
    ]
    assert said(shelf, "helper") == ["Sift", "Done: Sift"]  # a sub-agent has no messages, and is shown whole
    assert said(shelf, "s1") == ["Fix the oven timer", REPLY]


def test_all_adds_branches_thinking_tools_and_sub_agents(shelf):
    assert re.search(r"Rye\..*== Other branches ==.*Wheat\.", shelf.cli("show", "branched", "--all").out, re.DOTALL)
    text = shelf.cli("show", "s1", "--all").out
    expected = ["$0.33 at list prices", "a rounding error", "Bash (failed)", "command: make test", "2 failed", REPLY]
    places = [text.index(words) for words in [*expected, "== Sub-agent 1 ==", "It is in clock.py"]]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("word", "expected"),
    [("rye", ["Which flour?", "Rye."]), ("wheat", ["Which flour?", "Wheat.", "Rye."])],
)
def test_a_search_hit_gives_an_id_that_shows_it(shelf, word, expected):
    [event_id] = re.findall(r"eventbus show (\S+)", shelf.cli("search", word).out)
    assert said(shelf, event_id) == said(shelf, event_id[4:14]) == expected


def test_around_gives_the_neighbours_on_the_events_own_branch(shelf):
    [(wheat,), (failed,), (clock,)] = shelf.sql(
        "SELECT event_id FROM events WHERE content IN ('Wheat.', '2 failed ```', 'It is in clock.py') ORDER BY ts"
    )
    assert said(shelf, wheat, "--around", 3) == ["Which flour?", "Wheat."]
    assert said(shelf, wheat, "--around", 0) == ["Wheat."]
    assert said(shelf, failed, "--around", 1) == ["Fix the oven timer", "2 failed ```", REPLY]
    assert len(said(shelf, failed, "--around", 1, "--all")) == 7
    assert said(shelf, clock, "--around", 1) == ["Look for the clock", "It is in clock.py"]
    assert shelf.cli("show", "s1", "--around", 1).code == 2


def test_a_fork_names_a_parent_that_is_absent(shelf):
    assert "Comes from gone\n" in shelf.cli("show", "orphan").out


def test_a_whole_id_wins_over_longer_ones_and_an_event_may_stand_alone(shelf):
    assert said(shelf, "twin-1") == said(shelf, "branched-") == said(shelf, "alone") == ["hello"]


@pytest.mark.parametrize(
    ("given", "words"),
    [("twin", "fits 4 conversations"), ("", "No conversation"), ("%' OR '1'='1", "No conversation")],
)
def test_an_id_must_fit_one_conversation(shelf, given, words):
    outcome = shelf.cli("show", given)
    assert (outcome.code, outcome.out, words in outcome.err) == (1, "", True)


def test_no_format_lets_text_act_on_the_terminal(shelf):
    printed = [shelf.cli("show", "twin-1b", "--format", form).out for form in ("text", "markdown", "json")]
    with connected(DataFolder(shelf.root)) as connection:
        conversation, _ = find_conversation(connection, "twin-1b")
    printed.append("".join(styled_pieces(conversation, None)))
    assert [("evil" in text, ACTIVE & set(text)) for text in printed] == [(True, set())] * 4
    assert json.loads(printed[2])["title"] == ESCAPES


def test_a_terminal_gets_rendered_markdown_through_the_pager(shelf, tmp_path):
    ours, theirs = pty.openpty()
    environment = os.environ | {"PAGER": f"tee {tmp_path / 'paged'}", "TERM": "xterm", "NO_COLOR": ""}
    assert shelf.spawn("show", "s1", stdout=theirs, env=environment).wait() == 0
    os.close(ours)
    os.close(theirs)
    paged = (tmp_path / "paged").read_text()
    assert "\x1b[1mlist\x1b[0m" in paged
    assert re.search(r"Use a list, as List<T> or <b>so</b>:\s+print\(1 < 2\)", re.sub(r"\x1b\[[\d;]*m", "", paged))


@pytest.mark.parametrize(("pager", "printed"), [("", 2), ("no-such-pager", 2), ("true", 0)])
def test_a_pager_may_be_missing_or_end_early(monkeypatch, pager, printed):
    monkeypatch.setenv("PAGER", pager)
    monkeypatch.setattr("sys.stdout", screen := io.StringIO())
    page(["x" * 100_000 + "\n"] * 2, None)
    assert screen.getvalue().count("\n") == printed
