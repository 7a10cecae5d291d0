import json

import pytest

from eventbus_pipeline.warehouse.file_work import commits_in, paths_in
from eventbus_pipeline.warehouse.projects import project_names
from eventbus_pipeline_tests.sources import cline_stories as cline
from eventbus_pipeline_tests.sources import cursor_stories as cursor
from eventbus_pipeline_tests.sources import vscode_copilot_stories as vscode
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.logs import ClaudeLog, CodexLog

PATCH = "*** Begin Patch\n*** Update File: a.py\n*** Move to: ../b.py\n@@\n-*** Add File: no\n+x\n*** End Patch"
MADE = "[main 1a2b3c4] Mend the till\n 1 file changed, 2 insertions(+)"


@pytest.mark.parametrize(
    ("arguments", "paths"),
    [
        ({"file_path": "/w/./a.py", "content": PATCH}, ["/w/a.py"]),
        ({"command": "view", "path": "/w/a.py"}, None),
        ({"replacements": [{"filePath": "/a"}, {"filePath": "/b"}, {"filePath": "/a"}, 3]}, ["/a", "/b"]),
        (PATCH, ["a.py", "../b.py"]),
        ({"input": PATCH.replace("\n", "\r\n")}, ["a.py", "../b.py"]),
        ({"command": ["apply_patch", PATCH], "workdir": "/w/x"}, ["/w/x/a.py", "/w/b.py"]),
        ({"cmd": f"cd sub && apply_patch <<'EOF'\n{PATCH}\nEOF", "workdir": "/w"}, ["/w/sub/a.py", "/w/b.py"]),
        (f"await tools.apply_patch({json.dumps(PATCH)})", ["a.py", "../b.py"]),
        ({"cmd": f"cat > notes <<'EOF'\n{PATCH}\nEOF"}, None),
        ('{"path": ', None),
    ],
)
def test_the_paths_that_a_call_names(arguments, paths):
    assert paths_in(arguments if isinstance(arguments, str) else json.dumps(arguments)) == paths


@pytest.mark.parametrize(
    ("result", "commits"),
    [
        (f"hook passed\n{MADE}\n[a/b (root-commit) 1234567] First\n Date: x\n 2 files changed", 2),
        (json.dumps({"output": MADE}), 1),
        ("[detached HEAD 1a2b3c4] Mend the till\r\n", 1),
        (f"    12\t{MADE}", 0),
        ("[pid 1234567] started", 0),
        ("[job 1a2b3c4] started\n[job 1a2b3c4] ended", 0),
    ],
)
def test_the_commits_that_a_result_shows(result, commits):
    assert (commits_in(result) or []) == ["1a2b3c4 Mend the till", "1234567 First"][:commits]


def test_one_name_for_the_checkouts_of_a_repository():
    expected = {
        ("/home/a/shop", "", True): "shop",
        ("/home/a/shop/web/src", "", True): "shop",
        ("/home/a/shop/vendor/parser/docs", "", True): "parser",
        ("/home/a/shop/vendor/parser/lib", "https://example.org/x/parser.git", True): "parser",
        ("/home/a/shop/.claude/worktrees/brave-owl/web", "", True): "shop",
        ("/home/a/shop-worktrees/fix-1", "", True): "shop",
        ("/home/a/.codex/worktrees/3f2a/shop", "", False): "shop",
        ("/home/a/.cursor/worktrees/shop/xyz", "", False): "shop",
        ("/srv/second", "git@example.org:me/shop.git", True): "shop",
        ("/srv/second/docs", "", False): "shop",
        ("C:\\Users\\a\\shop\\", "", False): "shop",
        ("/home/a", "", True): "a",
        ("/home/a/code", "", False): "code",
        ("/home/a/code/till", "", True): "till",
        ("/", "", False): "/",
    }
    assert project_names(list(expected), {}) == {checkout[0]: name for checkout, name in expected.items()}
    corrected = project_names(list(expected), {"till": "shop", "/srv/*": "server", "/home/a/shop/web": "site"})
    assert [corrected[path] for path in ("/home/a/code/till", "/srv/second/docs", "/home/a/shop/web/src")] == [
        *("shop", "server", "site")
    ]


def test_the_editors_own_tools_count(bus):
    edit = vscode.request("r", 1, "Mend it", {"kind": "textEditGroup", "uri": {"path": "/w/vscode.py"}})
    bus.drop(vscode.chat("v", edit), "v.json")
    made = cline.row(2, "tool", {"tool": "newFileCreated", "path": "cline.py", "content": "x"})
    bus.drop(lines(*cline.task("c", *cline.BUSY[:2], made)), "c.jsonl")
    write = {"type": "tool_use", "name": "Write", "input": {"path": "/w/cursor.py", "contents": "x"}}
    bus.take(lines(*cursor.transcript("u", cursor.asked("Write it"), cursor.spoken("assistant", write))), "u.jsonl")
    assert bus.sql("SELECT source_system, path FROM file_changes ORDER BY ALL") == [
        ("cline", "/work/shop/cline.py"),
        ("cursor", "/w/cursor.py"),
        ("vscode_copilot", "/w/vscode.py"),
    ]


def test_the_views_and_a_correction_that_shows_at_once(bus):
    claude, codex = ClaudeLog("claude"), CodexLog("codex", cwd="/work/shop/web")
    for name, path, is_error in (("Edit", "/w/kept", False), ("Write", "/w/refused", True), ("Read", "/w/read", False)):
        claude.reply({"type": "tool_use", "id": name, "name": name, "input": {"file_path": path}})
        claude.user([{"type": "tool_result", "tool_use_id": name, "content": "Done", "is_error": is_error}])
    claude.call("commit")
    claude.result("commit", MADE)
    codex.begin("Patch it")
    codex.item("custom_tool_call", name="apply_patch", input=PATCH, call_id="p")
    bus.drop(claude.text(), "claude.jsonl")
    bus.drop(ClaudeLog("fork").copy(claude, new_ids=True, marked=True).text(), "fork.jsonl")
    second = CodexLog("second", cwd="/srv/b", git={"repository_url": "git@example.org:me/shop.git"}).turn("Hi", "Ho")
    bus.drop(second.text(), "second.jsonl")
    bus.take(codex.text(), "codex.jsonl")
    assert bus.sql("SELECT conversation_id, tool_name, path FROM file_changes ORDER BY path") == [
        ("claude", "Edit", "/w/kept"),
        (codex.id, "apply_patch", "/work/shop/b.py"),
        (codex.id, "apply_patch", "/work/shop/web/a.py"),
    ]
    assert bus.sql("SELECT conversation_id, hash, subject FROM commits") == [("claude", "1a2b3c4", "Mend the till")]
    names = "SELECT project_name FROM conversations UNION SELECT project_name FROM model_requests"
    assert bus.sql(names) == [("shop",)]
    (bus.root / "Projects.toml").write_text("shop = 'store'\r\n", "utf-16")
    assert (bus.cli("query", names).out.split()[-1], bus.sql(names)) == ("store", [("store",)])
    (bus.root / "Projects.toml").write_text("shop = 3")
    assert "'shop' is not given a name" in bus.cli("query", names).err
