"""Exported pages and the report in headless Chromium. Hostile text points at a server that the test starts."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from markdown_it import MarkdownIt

from eventbus_pipeline_tests.support.browser import chromium
from eventbus_pipeline_tests.support.harness import Bus, lines
from eventbus_pipeline_tests.support.inputs import chat, claude_line

pytestmark = pytest.mark.browser

ATTACKS = """"'></title></pre></style></a><script>window.ran = 1</script><img src="URL/img" onerror="window.ran = 1">

<svg onload="window.ran = 1"></svg><iframe src="URL/frame"></iframe><link rel="stylesheet" href="URL/css">

![picture](URL/markdown) [link](javascript:window.ran=1) [link](data:text/html,x) <style>@import "URL/import";</style>

```"><script>window.ran = 1</script>
</code></pre><img src="URL/code">
```

```html
<img src="URL/highlighted">
```"""


@pytest.fixture(scope="module")
def server():
    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            listening.asked.append(self.path)
            self.send_error(404)

    with ThreadingHTTPServer(("127.0.0.1", 0), Recorder) as listening:
        listening.asked, listening.attacks = [], ATTACKS.replace("URL", f"http://127.0.0.1:{listening.server_port}")
        threading.Thread(target=listening.serve_forever, daemon=True).start()
        yield listening
        listening.shutdown()


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def hostile_pages(server, tmp_path_factory):
    out, text = tmp_path_factory.mktemp("pages"), server.attacks
    bus = Bus(out / "data")
    call = [{"type": "tool_use", "id": text, "name": text, "input": {text: text}}]
    result = [{"type": "tool_result", "tool_use_id": text, "content": text}]
    reply = {"id": "m", "model": text, "usage": {"input_tokens": 5}}
    log = [
        claude_line("u1", None, "user", text),
        claude_line("a1", "u1", "assistant", call, 1, reply),
        claude_line("u2", "a1", "user", result, 2),
        claude_line("a2", "u2", "assistant", [{"type": "thinking", "thinking": text}], 3),
    ]
    bus.drop(lines(*(line | {"cwd": text, "gitBranch": text} for line in log)), "s1.jsonl")
    bus.take([chat(text, text, text, title=text)])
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
