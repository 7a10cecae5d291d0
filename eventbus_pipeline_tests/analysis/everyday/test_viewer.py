"""The viewer's pages as HTML. test_viewer_in_a_browser.py drives them."""

import html
import re
from contextlib import closing, contextmanager

import pytest
from starlette.testclient import TestClient

from eventbus_pipeline.analysis.diffs import diffs_of
from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.viewer.app import build_app
from eventbus_pipeline.viewer.guard import Guard
from eventbus_pipeline.warehouse.query import Standby
from eventbus_pipeline_tests.support.erasure import erase, made_up_key
from eventbus_pipeline_tests.support.inputs import chat
from eventbus_pipeline_tests.support.workshop import EDIT, HASH, PATCH

PAGES = ("/", "/search?q=x", "/usage", "/usage/conversations", "/files", "/sql", "/health")


@contextmanager
def viewing(bus):
    with closing(Standby()) as standby:
        client = TestClient(
            build_app(DataFolder(bus.root), "UTC", Guard(8000, "key"), standby), "http://127.0.0.1:8000"
        )
        client.get("/icon.svg?token=key")
        yield client


@pytest.fixture(scope="module")
def viewer(workshop):
    with viewing(workshop) as client:
        yield client


def words(response):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


def link(response, label):
    return html.unescape(re.search(rf'href="([^"]*)"[^>]*>(?:<title>)?{re.escape(label)}', response.text)[1])


def test_it_demands_the_token_and_its_own_host_and_only_reads(viewer):
    stranger = TestClient(viewer.app, viewer.base_url)
    refused = [
        stranger.get(path) for path in ("/", "/?token=other", "/?token=é", "/viewer.css", "/sql.csv?q=FROM+events")
    ]
    refused += [viewer.get("/?token=key", headers={"Host": host}) for host in ("evil.example:8000", "127.0.0.1:1")]
    refused += [viewer.get("/", headers={"Sec-Fetch-Site": "same-site"})]
    assert {response.status_code for response in refused} == {403}
    assert viewer.post("/sql").status_code == 405
    policy = viewer.get("/icon.svg").headers["Content-Security-Policy"]
    assert ("default-src 'none'" in policy, "unsafe" in policy) == (True, False)


def test_the_list_takes_the_filters(viewer):
    text = words(viewer.get("/?project=shop&to=2025-03-03"))
    assert "Mend the till shop claude_code ada 2025-03-03 16:00 4 $3.00" in text
    assert "Try another way" not in text


def test_a_hit_leads_to_its_message_in_any_part_or_branch(viewer):
    results = viewer.get("/search?q=LINE+177")
    assert "<mark>Line</mark> <mark>177</mark>" in results.text
    page = viewer.get(link(results, "Title of long"))
    assert re.search(r'class="assistant focus".{1,600}Line 177', page.text, re.DOTALL)
    assert ("Part 2 of 2" in words(page), "Line 3 " in page.text) == (True, False)
    earlier = viewer.get(link(viewer.get("/search?q=wheat"), "Title of bread/1"))
    latest = viewer.get(link(earlier, "The latest branch"))
    assert [re.findall(r"<p>(\w+)\.</p>", page.text) for page in (earlier, latest)] == [["Wheat"], ["Rye"]]


def test_a_conversation_has_diffs_the_figures_of_its_turns_and_its_relatives(viewer):
    page = viewer.get("/c/till")
    assert "<span>a = 1</span><del>round(a)</del><ins>exact(a)</ins><span>end</span>" in page.text.replace("\n", "")
    assert re.findall(r'class="turn"[^>]*>(.*?)<', page.text) == ["1M tokens · $1.00 · 10 s", "2M tokens · $2.00 · 2 s"]
    assert "<strong>once</strong>" in page.text
    assert "Comes from Mend the till What was copied" in words(viewer.get(link(page, "Try another way")))


def test_a_bar_leads_to_its_conversations_and_on_to_the_dearest_turn(viewer):
    page = viewer.get("/usage?by=model")
    assert "In all 4,000,700 70 0 0 770 $4.25+" in words(page)
    conversations = viewer.get(link(page, "2025-03-03: $3.00"))
    assert "Grind" not in conversations.text
    turn = viewer.get(link(conversations, "Mend the till"))
    assert re.search(r'class="user focus".{1,600}And the receipt', turn.text, re.DOTALL)


def test_a_path_or_a_commit_leads_to_what_made_it(viewer):
    for given, label in (("shop/src/till.py", "Mend the till"), (HASH, "Round once")):
        page = viewer.get(link(viewer.get("/files", params={"q": given}), label))
        assert re.findall(r"open>\s*<summary><b>(\w+)", page.text) == ["Bash" if given == HASH else "Edit"]


def test_sql_is_confined_and_gives_csv(viewer, workshop):
    page = viewer.get("/sql", params={"q": "SELECT count(*) AS n, '<b>' AS tag FROM conversations"})
    assert ("n tag 5 <b>" in words(page), "Stable across runs" in page.text) == (True, True)
    assert viewer.get("/sql.csv", params={"q": "SELECT '=1' AS a FROM range(1500)"}).text == "a\n" + "'=1\n" * 1500
    target = workshop.root / "warehouse/written.csv"
    refusal = viewer.get("/sql.csv", params={"q": f"EXPLAIN ANALYZE COPY (SELECT 1) TO '{target}'"})
    assert (refusal.status_code, target.exists()) == (400, False)


@pytest.mark.parametrize(
    ("path", "status"), [("/c/none", 404), ("/none", 404), ("/?page=0", 400), ("/?from=x", 400), ("/usage?by=x", 400)]
)
def test_a_wrong_address_gets_a_page_that_says_so(viewer, path, status):
    response = viewer.get(path)
    assert (response.status_code, "INVALID_ARGUMENT" in response.text) == (status, True)


def test_it_begins_with_nothing_and_shows_what_runs_add_and_hold_back(bus):
    bus.run()
    with viewing(bus) as client:
        assert [client.get(path).status_code for path in PAGES] == [200] * len(PAGES)
        assert "Nothing has been recorded yet" in client.get("/").text
        bus.take([chat("new", "hello")])
        assert "Title of new" in client.get("/").text
        (bus.root / "inbox/gone").symlink_to(bus.root.parent / "nowhere")
        bus.drop('[{"mapping": 3', "torn.json")
        bus.cli("run", "--direct", "--keep-going")
        text = words(client.get("/health"))
        assert all(part in text for part in ("nowhere Never read Broken.", "Held-back files inbox/torn.json"))


@pytest.mark.long
def test_health_names_a_secret_and_no_page_has_it_once_it_is_erased(bus):
    key = made_up_key()
    bus.take([chat("leaky", f"Charge it with the Stripe key {key}")])
    assert bus.cli("secrets", "--check").code == 1
    with viewing(bus) as client:
        health, pages = client.get("/health"), ("/c/leaky", "/search?q=charge")
        assert key not in health.text
        assert all(key in client.get(path).text for path in (link(health, "Show 1"), *pages))
        erase(bus, "--secret", re.search(r"erase --secret (\S+)", health.text)[1])
        assert [(key in text, "[erased]" in text) for text in (client.get(path).text for path in pages)] == [
            (False, True)
        ] * 2
        assert re.search(r"Erasures for the test .* Events: 1\.", words(client.get("/health")))


@pytest.mark.parametrize(
    ("arguments", "lines"),
    [
        (PATCH, ["gap def total", "same keep", "removed old line", "added new line"]),
        ({"path": "a", "content": "x\r\ny\n"}, ["added x", "added y"]),
        ({"path": "a", "edits": [{"oldText": "x", "newText": ""}] * 2}, ["removed x", "gap ", "removed x"]),
        ({"path": "a", "diff": "------- SEARCH\nx\n=======\ny\n+++++++ REPLACE"}, ["removed x", "added y"]),
        ({"file_path": EDIT["file_path"], "limit": 3}, []),
    ],
)
def test_diffs(arguments, lines):
    found = diffs_of(arguments if isinstance(arguments, str) else json_text(arguments))
    assert [f"{kind} {text}" for diff in found for kind, text in diff.lines] == lines
