"""Exported pages and the report in headless Chromium. Hostile text points at a server that the test starts."""

import pytest
from markdown_it import MarkdownIt

from eventbus_pipeline_tests.support.browser import chromium
from eventbus_pipeline_tests.support.harness import Bus
from eventbus_pipeline_tests.support.hostile import fill_hostile, listener

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def server():
    with listener() as listening:
        yield listening


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def hostile_pages(server, tmp_path_factory):
    out, text = tmp_path_factory.mktemp("pages"), server.attacks
    bus = Bus(out / "data")
    fill_hostile(bus, text)
    for form in ("html", "markdown"):
        assert bus.cli("export", "--out", out, "--format", form).code == 0
    assert bus.cli("report", "--out", out / "report.html").code == 0
    for path in out.glob("*.md"):  # as a viewer that allows HTML shows it
        path.with_suffix(".md.html").write_text(MarkdownIt("js-default", {"html": True}).render(path.read_text()))
    return sorted(out.glob("*.html"))


def visit(browser, path, **options):
    """Whether a script ran, what was requested, and the links that could do either."""
    with browser.new_page(**options) as page:
        requested = []
        page.on("request", lambda request: requested.append(request.url))
        page.goto(path.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(item => item.open = true)")
        page.wait_for_load_state("networkidle")
        assert "ran = 1" in page.evaluate("document.documentElement.textContent")
        links = page.evaluate("[...document.links].map(a => a.href).filter(to => !/^(file|http):/.test(to))")
        return page.evaluate("window.ran"), [url for url in requested if not url.startswith(("file:", "data:"))], links


@pytest.mark.parametrize("without_policy", [False, True])
def test_hostile_text_runs_no_script_and_sends_no_request(browser, server, hostile_pages, without_policy):
    server.asked.clear()
    outcomes = [visit(browser, path, bypass_csp=without_policy) for path in hostile_pages]
    assert (outcomes, server.asked) == ([(None, [], [])] * 7, [])


def test_the_same_text_does_both_where_it_is_not_escaped(browser, server, tmp_path):
    (tmp_path / "bare.html").write_text(server.attacks)
    ran, requested, _ = visit(browser, tmp_path / "bare.html")
    assert (ran, bool(requested), "/img" in server.asked) == (1, True, True)


def test_a_page_folds_tools_links_sub_agents_and_follows_the_colour_scheme(browser, shelf, tmp_path):
    shelf.cli("export", "--out", tmp_path, "--format", "html")
    with browser.new_page(offline=True) as page:
        page.goto((tmp_path / "index.html").as_uri())
        page.get_by_role("link", name="Fix the oven timer").click()
        assert page.locator("strong").inner_text() == "list"
        assert not page.get_by_text("2 failed").is_visible()
        page.get_by_text("Bash (failed)").click()
        assert page.get_by_text("2 failed").is_visible()
        page.locator("summary").get_by_role("link", name="Sub-agent 1").click()
        assert "It is in clock.py" in page.locator(":target").inner_text()
        papers = []
        for scheme in ("light", "dark"):
            page.emulate_media(color_scheme=scheme)
            papers.append(page.evaluate("getComputedStyle(document.body).backgroundColor"))
        assert papers == ["rgb(255, 255, 255)", "rgb(20, 24, 30)"]
