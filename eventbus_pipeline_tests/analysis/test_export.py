import re
from datetime import datetime

import pytest
import yaml

from eventbus_pipeline.storage import workers
from eventbus_pipeline_tests.analysis.conftest import ESCAPES
from eventbus_pipeline_tests.support.erasure import erase, erase_text
from eventbus_pipeline_tests.support.inputs import T0, chat
from eventbus_pipeline_tests.support.logs import ClaudeLog


def export(bus, out, *arguments):
    outcome = bus.cli("export", "--out", out, *arguments)
    assert outcome.code == 0, outcome.err
    return {path.name: path.read_text("utf-8") for path in sorted(out.iterdir())}


def front_matter(page):
    return yaml.safe_load(page.split("---\n")[1])


def by_id(pages):
    return {front_matter(page)["conversation_id"]: name for name, page in pages.items() if name != "index.md"}


@pytest.fixture(scope="module")
def markdown(shelf, tmp_path_factory):
    return export(shelf, tmp_path_factory.mktemp("export") / "new/vault")


def test_each_conversation_has_a_file_that_the_index_links(markdown):
    names = by_id(markdown)
    assert set(names) == {
        "branched",
        "branched-too",
        "s1",
        "twin-0",
        "twin-1",
        "twin-10",
        "twin-1b",
        "mill",
        "helper",
        "orphan",
    }
    assert sorted(re.findall(r"\]\((.+?)\)", markdown["index.md"])) == sorted(names.values())
    assert re.fullmatch(r"2025-03-03-same-title-[0-9a-f]{16}\.md", names["twin-0"])
    assert not set("".join([*markdown, *markdown.values()])) & set("\x1b\x07\x9b\u202e\r")
    assert front_matter(markdown[names["twin-1b"]])["title"] == ESCAPES


def test_markdown_has_front_matter_and_folds_tool_calls(markdown):
    page = markdown[by_id(markdown)["s1"]]
    assert front_matter(page) == {
        **{"title": "Fix the oven timer", "source_system": "claude_code", "conversation_id": "s1"},
        **{"project": "/home/ada/oven", "git_branch": "timer", "models": ["claude-sonnet-4-5"]},
        **{"messages": 2, "tool_calls": 2, "cost_usd": 0.33, "unpriced_tokens": 0},
        "started_at": datetime.fromisoformat("2025-03-03 10:00:00"),
        "ended_at": datetime.fromisoformat("2025-03-03 10:00:08"),
    }
    assert "> [!failure]- Bash: make test\n> ```text\n> command: make test\n> ```\n> \n> ````text\n> 2 failed" in page
    assert re.search(r"\[Sub-agent 1\]\(#sub-agent-1\).*\n# Sub-agent-1\n.*clock\.py", page, re.DOTALL)


def test_a_conversation_and_its_sub_agent_link_each_other(markdown):
    parent, child = (by_id(markdown)[key] for key in ("mill", "helper"))
    assert f"- Sub-agent: [Sub-agent helper]({child})" in markdown[parent]
    assert f"- Comes from: [Grind]({parent})" in markdown[child]
    assert re.findall("^#.*", markdown[child], re.MULTILINE) == ["# Sub-agent helper", "## User", "## Assistant"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--source notes", {"branched-too"}),
        ("--project oven", {"s1"}),
        ("--project /home/ada/oven/ --source codex", set()),
        ("--from 2025-03-04 --to 2025-03-12", {"twin-1"}),
    ],
)
def test_filters(shelf, tmp_path, arguments, expected):
    assert set(by_id(export(shelf, tmp_path, *arguments.split()))) == expected


@pytest.mark.parametrize(("flag", "valid"), [("--project", "/home/ada/oven"), ("--source", "claude_code")])
def test_a_mistyped_filter_is_refused_before_anything_is_written(shelf, tmp_path, flag, valid):
    outcome = shelf.cli("export", "--out", tmp_path / "out", flag, "ven")
    assert (outcome.code, valid in outcome.err, list(tmp_path.iterdir())) == (2, True, [])


def test_out_is_no_file_and_no_folder_of_the_products(shelf):
    for out in ("events.duckdb", "inbox/pages"):
        assert "INVALID_ARGUMENT: --out must" in shelf.cli("export", "--out", shelf.root / out).err


def test_workers_write_the_same_pages(shelf, markdown, tmp_path, monkeypatch):
    monkeypatch.setenv("EVENTBUS_WORKERS", "2")
    monkeypatch.setattr(workers, "WORTHWHILE_BYTES", 0)
    monkeypatch.setattr("eventbus_pipeline.analysis.export._READ_BYTES", 1500)
    assert export(shelf, tmp_path) == markdown


def test_a_later_export_writes_what_changed_and_no_file_but_its_own(bus, tmp_path):
    def files():
        return {path.name: (path.lstat().st_ino, path.read_bytes()) for path in out.iterdir()}

    out, keys = tmp_path / "vault", ["grown", "renamed", "edited", "newer", "foreign", "linked"]
    bus.take([chat(key, "first") for key in [*keys, "same"]])
    paths = {key: out / name for key, name in by_id(export(bus, out)).items()}
    paths["same"].write_text(paths["same"].read_text() + "My note on a conversation that has ended. " * 9)
    before = files()
    assert (bus.cli("export", "--out", out).out.splitlines()[0], files()) == (
        "Conversations: 0 written, 7 unchanged.",
        before,
    )

    paths["edited"].write_text(paths["edited"].read_text().replace("first", "first, and my note"))
    paths["newer"].write_text(paths["newer"].read_text().replace("eventbus_export.v1", "eventbus_export.v2"))
    paths["foreign"].write_text("Mine")
    paths["linked"].symlink_to(paths["linked"].rename(tmp_path / "elsewhere"))
    (out / "index.md").write_text("My own index")
    before = files()
    later = [chat(key, "first", "second") for key in keys if key != "renamed"]
    bus.take([*later, chat("renamed", "first", title="Better", update_time=T0 + 9)])
    outcome = bus.cli("export", "--out", out)
    changed = {name for name, file in files().items() if before.get(name) != file}
    assert (outcome.code, changed) == (1, {paths["grown"].name, paths["renamed"].name})
    assert ("second" in paths["grown"].read_text(), front_matter(paths["renamed"].read_text())["title"]) == (
        True,
        "Better",
    )
    counts = [outcome.err.count(words) for words in ("was edited", "is not from an export", "eventbus_export.v2")]
    assert counts == [1, 3, 1]


@pytest.mark.long
def test_the_next_export_removes_what_was_erased_from_pages_and_names(bus, tmp_path):
    out = tmp_path / "vault"
    log = ClaudeLog("doomed", cwd="/work/heron")
    log.turn("Heron", "Heron")
    bus.drop(log.text(), "doomed.jsonl")
    bus.take([chat("leaky", "Use hunter2hunter2", title="Key hunter2hunter2"), chat("noted", "hunter2hunter2")])
    paths = {key: out / name for key, name in by_id(export(bus, out)).items()}
    assert bus.cli("export", "--out", out, "--format", "html").code == 0
    paths["noted"].write_text(paths["noted"].read_text() + "My note")
    erase(bus, "--project", "heron")
    erase_text(bus, "hunter2hunter2")

    def holding():
        return [path for path in out.iterdir() if re.search("(?i)heron|hunter2", path.name + path.read_text())]

    outcome = bus.cli("export", "--out", out, "--project", "heron")
    assert (outcome.code, paths["noted"].name in outcome.err, holding()) == (1, True, [paths["noted"]])
    assert sorted(path.suffix for path in out.glob("*-key-erased-*")) == [".html", ".md"]
    paths["noted"].unlink()
    assert (bus.cli("export", "--out", out).code, holding()) == (0, [])
    assert bus.cli("export", "--out", out, "--project", "heron").code == 2
