"""Some days of work on two projects, with two tools. The everyday commands, `mcp` and `browse` are asked about it."""

from eventbus_pipeline_tests.support.inputs import DAY, T0, chat, node, tree
from eventbus_pipeline_tests.support.logs import ClaudeLog, CodexLog

HASH = "1a2b3c4d5e6f708192a3b4c5d6e7f8091a2b3c4d"
EDIT = {
    "file_path": "/work/shop/src/till.py",
    "old_string": "a = 1\nround(a)\nend",
    "new_string": "a = 1\nexact(a)\nend",
}
PATCH = "*** Begin Patch\n*** Update File: src/till.py\n@@ def total\n keep\n-old line\n+new line\n*** End Patch"
MILLION = 1_000_000


def fill_workshop(bus):
    """At list prices a million tokens of input cost $1 with Haiku. In Tokyo `till` goes past midnight."""
    till = ClaudeLog("till")
    till.user("Mend the till")
    till.reply({"type": "tool_use", "id": "e", "name": "Edit", "input": EDIT}, (MILLION, 0), model="claude-haiku-4-5")
    till.result("e", "Edited")
    till.reply({"type": "tool_use", "id": "c", "name": "Bash", "input": {"command": "git commit"}}, (0, 0))
    till.result("c", f"[main {HASH[:7]}] Round once\n 1 file changed")
    till.reply("It rounds **once** now.", (0, 0))
    till._ms += 6 * 3600_000
    till.user("And the receipt?")
    till.reply("The receipt too.", (2 * MILLION, 0), model="claude-haiku-4-5")
    fork = ClaudeLog("till-fork", DAY, cwd="/work/shop/.claude/worktrees/owl").copy(till, new_ids=True, marked=True)
    fork.user("Try another way")
    fork.reply("Another way.", (700, 70), model="home-made")
    mill = CodexLog("mill", 2 * DAY, id="mill", cwd="/work/mill")
    mill.begin("Grind the secret flour")
    mill.item("custom_tool_call", name="apply_patch", input=PATCH, call_id="p")
    mill.item("custom_tool_call_output", call_id="p", output="Done")
    mill.reply("Ground.")
    mill.count(input_tokens=MILLION, output_tokens=0)
    for name, log in {"till": till, "fork": fork, "mill": mill}.items():
        bus.drop(log.text(), f"{name}.jsonl")
    replies = [node(name, "q", "assistant", f"{name}.", T0 - DAY + n) for n, name in enumerate(("Wheat", "Rye"), 1)]
    branched = tree("bread/1", node("q", None, "user", "Which flour?", T0 - DAY), *replies, current_node="Rye")
    bus.take([branched, chat("long", *(f"Line {n} " + "words " * 20 for n in range(200)), start=T0 - 2 * DAY)])
    (bus.root / "owners.json").write_text('{"schema_version": "owners.v1", "owner": "ada", "machine": "desk"}')
    return bus
