import json
import sqlite3
from contextlib import closing

import pytest

from eventbus_pipeline.sources import HOMES
from eventbus_pipeline_tests.support.harness import SAMPLE, Bus, cli, lines
from eventbus_pipeline_tests.support.inputs import claude_line


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(made(tmp_path / "home")))
    for place in [place for tool in HOMES for place in tool.places if place.startswith("$")]:
        monkeypatch.delenv(place[1:].partition("/")[0], raising=False)
    for name in ("XDG_CONFIG_HOME", "XDG_DATA_HOME"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path / "home"


def made(path):
    path.mkdir(parents=True)
    return path


def links(bus):
    return {path.name: path.readlink() for path in bus.root.glob("inbox/*") if path.is_symlink()}


def test_the_tools_folders_are_found_linked_once_and_read(bus, home, tmp_path, monkeypatch):
    (made(home / ".claude/projects/p") / "s1.jsonl").write_text(lines(claude_line("a", None, "user", "from a log")))
    made(home / ".config/claude")
    monkeypatch.setenv("CLAUDE_CONFIG_DIR", str(home / ".claude"))
    monkeypatch.setenv("CODEX_HOME", str(made(tmp_path / "elsewhere")))
    first, second = bus.cli("link"), bus.cli("link")
    assert links(bus) == {
        "claude-code": home / ".claude",
        "claude-code-2": home / ".config/claude",
        "codex": tmp_path / "elsewhere",
    }
    assert (first.out.count("(new)"), second.out.splitlines()[0]) == (3, f"inbox/claude-code -> {home / '.claude'}")
    bus.run()
    assert bus.said() == [("user", "from a log")]


def test_a_database_that_a_variable_names_is_linked(bus, home, monkeypatch):
    with closing(sqlite3.connect(home / "work.store")) as database:
        database.executescript("CREATE TABLE session_v2 (id); CREATE TABLE session_message (id)")
    monkeypatch.setenv("OPENCODE_DB", str(home / "work.store"))
    assert (bus.cli("link").code, links(bus)) == (0, {"opencode": home / "work.store"})


def test_an_empty_variable_does_not_link_the_working_folder(bus, home, monkeypatch):
    monkeypatch.chdir(made(home / "work"))
    monkeypatch.setenv("CODEX_HOME", "")
    outcome = bus.cli("link")
    assert (outcome.code, "~/.codex" in outcome.out, links(bus)) == (0, True, {})


def test_named_folders_replace_nothing_and_are_not_linked_twice(bus, home, monkeypatch):
    monkeypatch.chdir(home)
    mine = bus.drop("[]", "logs")
    one, two = made(home / "a/.logs"), made(home / "b/logs")
    assert bus.cli("link", "a/.logs", two, made(two / "inside"), one).code == 0
    assert (links(bus), mine.read_text()) == ({"logs-2": one, "logs-3": two}, "[]")
    one.rmdir()
    assert f"inbox/logs-2 -> {one} (the folder is gone)" in bus.cli("link").out


def test_bad_paths_are_all_named_and_nothing_is_linked(bus, home):
    (home / "loop").symlink_to(home / "loop")
    (home / "file.json").write_text("[]")
    bad = [home / "missing", home / "loop", "~nobody-at-all/x", home / "file.json", made(bus.root / "inbox")]
    outcome = bus.cli("link", made(home / "sound"), *bad)
    assert (outcome.code, outcome.err.count("INVALID_ARGUMENT ("), links(bus)) == (1, 5, {})


def test_after_init_every_command_finds_the_same_folder_wherever_one_stands(home, monkeypatch):
    (made(home / ".claude/projects/p") / "s1.jsonl").write_text(lines(claude_line("a", None, "user", "from a log")))
    monkeypatch.chdir(made(home / "project/data").parent)
    assert "eventbus init" in cli("search", "log").err
    assert cli("init", "--machine", "laptop").code == cli("init", "--owner", "ada").code == 0
    monkeypatch.chdir(made(home / "elsewhere"))
    assert "from a log" in cli("search", "log").out
    owners = json.loads((home / ".local/share/eventbus/owners.json").read_text())
    assert (owners["owner"], owners["machine"], list((home / "project/data").iterdir())) == ("ada", "laptop", [])


def test_the_order_of_data_folders_and_the_adoption_of_one(home, bus, other, monkeypatch):
    def in_use(*flags):
        return cli("status", *flags).out.splitlines()[0]

    monkeypatch.chdir(made(home / "checkout"))
    for each in (bus, other):
        each.run(SAMPLE)
    before = bus.files()
    assert (cli("init", bus.root).code, in_use(), bus.files()) == (0, str(bus.root), before)
    Bus(home / "checkout/data").run()
    assert (in_use(), "./data come first" in cli("init").err) == (str(home / "checkout/data"), True)
    monkeypatch.setenv("EVENTBUS_DATA", str(other.root))
    assert (in_use(), in_use("--data", bus.root)) == (str(other.root), str(bus.root))


@pytest.mark.parametrize(
    ("text", "says"), [("{", "eventbus init DIR"), ('{"schema_version": "user_settings.v2"}', "user_settings.v2")]
)
def test_a_note_that_cannot_be_read_is_named(home, monkeypatch, text, says):
    monkeypatch.chdir(home)
    (made(home / ".config/eventbus") / "settings.json").write_text(text)
    assert says in cli("status").err
