"""The real command, driven in headless Chromium."""

from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urljoin

import httpx
import pytest
from playwright.sync_api import expect

from eventbus_pipeline_tests.analysis.everyday.test_viewer import PAGES
from eventbus_pipeline_tests.support.browser import chromium
from eventbus_pipeline_tests.support.hostile import fill_hostile, listener
from eventbus_pipeline_tests.support.viewer import browsing
from eventbus_pipeline_tests.warehouse.test_beside_a_run import Growing


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def address(workshop):
    with browsing(workshop) as printed:
        yield printed


@pytest.fixture
def page(browser, address):
    """It fails the test on any complaint of the browser's, such as one of the content security policy."""
    with browser.new_page() as opened:
        complaints = []
        opened.on("console", lambda message: complaints.append(message.text))
        opened.on("pageerror", complaints.append)
        opened.goto(address)
        yield opened
        assert complaints == []


@pytest.mark.browser
def test_the_keyboard_leads_from_the_list_through_a_search_to_a_message(page):
    assert "token" not in page.url
    for key in "jjk":
        page.keyboard.press(key)
    expect(page.locator(":focus")).to_have_text("Grind the secret flour")
    page.keyboard.press("/")
    page.keyboard.type("line 177\n")
    expect(page.locator("mark").last).to_have_text("177")
    page.wait_for_load_state()
    page.keyboard.press("j")
    page.keyboard.press("Enter")
    expect(page.locator(".focus")).to_contain_text("Line 177")
    expect(page.locator(".focus")).to_be_in_viewport()
    page.get_by_role("link", name="Earlier").first.click()
    expect(page.locator("article").first).to_contain_text("Line 0")


@pytest.mark.browser
def test_filters_diffs_relatives_and_branches(page, address):
    page.get_by_label("Project").select_option("shop")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("td.main")).to_have_text(["Try another way", "Mend the till"])
    page.get_by_role("link", name="Try another way").click()
    page.get_by_role("link", name="Mend the till").click()
    expect(page.locator("ins")).to_be_hidden()
    page.locator("summary", has_text="Edit").click()
    expect(page.locator("ins")).to_be_visible()
    page.goto(urljoin(address, "/c/bread%2F1"))
    page.get_by_role("link", name="Wheat.").click()
    expect(page.locator("article div")).to_have_text(["Which flour?", "Wheat."])


@pytest.mark.browser
def test_a_click_leads_from_a_bar_to_the_dearest_turn(page):
    page.get_by_role("link", name="Usage").click()
    page.locator("svg a").first.click()
    page.get_by_role("link", name="Mend the till").click()
    expect(page.locator(".focus")).to_contain_text("And the receipt?")


@pytest.mark.browser
def test_files_sql_and_health(page):
    page.get_by_role("link", name="Files").click()
    page.get_by_label("A path").fill("mill/src/till.py")
    page.keyboard.press("Enter")
    page.wait_for_url("**/files?q=mill*")
    page.get_by_role("link", name="Grind").click()
    expect(page.locator("del")).to_have_text("old line")
    page.get_by_role("link", name="SQL").click()
    page.wait_for_load_state()
    page.get_by_role("textbox", name="SQL").fill("SELECT subject FROM commits")
    page.keyboard.press("Control+Enter")
    expect(page.locator("td")).to_have_text("Round once")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert download.value.path().read_text() == "subject\nRound once\n"
    page.get_by_role("link", name="Health").click()
    expect(page.locator(".totals")).to_contain_text("Noopen faults")


@pytest.mark.browser
def test_every_page_fits_a_narrow_window_and_follows_the_colour_scheme(page, address):
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    for path in (*PAGES, "/c/till", "/sql?q=FROM+events"):
        page.goto(urljoin(address, path))
        look = "[document.documentElement.scrollWidth, getComputedStyle(document.body).backgroundColor]"
        assert page.evaluate(look) == [360, "rgb(20, 24, 30)"], path


@pytest.mark.browser
def test_hostile_text_runs_no_script_and_sends_no_request_even_without_the_policy(browser, bus):
    paths = ["/", "/search?q=ran", "/usage?by=model&unit=tokens", "/usage/conversations", "/files", "/c/s1"]
    with listener() as server:
        fill_hostile(bus, server.attacks)
        bus.drop("[{", '<img src=x onerror="window.ran = 1">.json')
        bus.cli("run", "--direct", "--keep-going")
        with browsing(bus) as address, browser.new_page(bypass_csp=True) as page:
            requested = []
            page.on("request", lambda request: requested.append(request.url))
            page.goto(address)
            paths += [link.get_attribute("href") for link in page.locator("td.main a").all()]
            paths += [str(httpx.URL(path, params={"q": server.attacks})) for path in ("/search", "/files", "/sql")]
            for path in (*paths, "/sql?q=FROM+messages", "/health"):
                page.goto(urljoin(address, path))
                page.evaluate("document.querySelectorAll('details').forEach(item => item.open = true)")
                page.wait_for_load_state("networkidle")
                assert ("ran = 1" in page.content(), page.evaluate("window.ran")) == (True, None), path
                assert page.evaluate("[...document.links].filter(a => a.protocol != 'http:').length") == 0
        assert ([url for url in requested if not url.startswith(urljoin(address, "/"))], server.asked) == ([], [])


@pytest.mark.long
def test_no_page_fails_while_runs_append(bus):
    growing = Growing(bus).write()
    bus.run()

    def visit(address):
        with httpx.Client(base_url=urljoin(address, "/"), trust_env=False, timeout=60) as client:
            client.get(address)
            statuses = []
            while growing.turns < 20:
                statuses += [client.get(path).status_code for path in (*PAGES, "/c/growing", "/sql?q=FROM+messages")]
            return statuses

    with browsing(bus) as address, ThreadPoolExecutor() as threads:
        visitors = [threads.submit(visit, address) for _ in range(2)]
        try:
            while growing.turns < 20:
                growing.write()
                bus.run()
        finally:
            growing.turns = 20
        assert [set(visitor.result()) for visitor in visitors] == [{200}, {200}]
