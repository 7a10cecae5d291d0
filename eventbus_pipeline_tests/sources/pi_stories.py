"""Synthetic logs of pi, each of one kind, with the right values."""

from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.times import iso
from eventbus_pipeline.sources.folder_notes import extract_of
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import T0, UNSET, changed
from eventbus_pipeline_tests.support.logs import Story

ABOUT = "SELECT conversation_id, title, project, parent_conversation_id FROM conversations WHERE mine ORDER BY 1"
CALLS = "SELECT tool_name, result, is_error FROM tool_calls WHERE mine ORDER BY ts, result"


class PiLog:
    """Each entry hangs on the one before, unless it is given a `parentId`. Methods return the entry's id."""

    def __init__(self, session, start=0, parent=None, **header):
        self.session, self.ms, self.last = session, (T0 + start) * 1000, None
        self.name = f"sessions/--work-shop--/2025-03-03T10-00-00-000Z_{session}.jsonl"
        first = {"type": "session", "version": 3, "id": session, "timestamp": iso(self.ms), "cwd": "/work/shop"}
        self.lines = [changed(first, {"parentSession": f"/agent/{parent.name}" if parent else UNSET} | header)]

    def add(self, kind, /, **fields):
        self.ms += 1000
        entry = {"type": kind, "id": f"{self.session}{len(self.lines)}", "parentId": self.last}
        self.lines.append(entry | {"timestamp": iso(self.ms)} | fields)
        self.last = self.lines[-1]["id"]
        return self.last

    def message(self, role, content, entry=(), **fields):
        return self.add(
            "message", message={"role": role, "content": content, "timestamp": self.ms} | fields, **dict(entry)
        )

    def reply(self, *blocks, **fields):
        usage = {"input": 10, "output": 3, "reasoning": 2, "cacheRead": 5, "cacheWrite": 1}
        return self.message("assistant", list(blocks), **{"model": "gpt-5", "usage": usage} | fields)

    def turn(self, prompt, reply, **entry):
        self.message("user", prompt, entry)
        return self.reply({"type": "thinking", "thinking": "Hm"}, {"type": "text", "text": reply})

    def copy(self, other):
        self.lines += other.lines[1:]
        self.last = other.last
        return self

    def text(self):
        return lines(*self.lines)


def files_of(*logs):
    return {log.name: log for log in logs}


def busy_log(session):
    log = PiLog(session)
    log.add("model_change", modelId="gpt-5")
    log.message("system", "", sections={"preamble": "Be brief"})
    skill = '<skill name="tidy" location="/skills/tidy.md">\nTidy up.\n</skill>\n\nthe shop'
    log.message("user", [{"type": "text", "text": skill}, {"type": "image", "data": "AA==", "mimeType": "image/png"}])
    log.reply(*({"type": "toolCall", "id": name, "name": "bash", "arguments": {}} for name in "ab"))
    log.message("toolResult", [{"type": "text", "text": "fine"}], toolCallId="a", toolName="bash", isError=False)
    log.message("toolResult", "code 3", toolCallId="b", toolName="bash", isError=True, usage={"input": 100})
    log.reply(usage={"input": 0}, stopReason="error", errorMessage="Overloaded")
    log.message("bashExecution", None, command="ls", output="a.txt")
    log.add("session_info", name="First name")
    log.add("compaction", summary="So far", usage={"input": 1000.0, "output": "20"})
    log.add("custom_message", content="From an extension", display=True)
    log.add("usage", kind="cache_warm", model="gpt-5", usage={"cacheRead": 500})
    log.add("session_info", name="The shop")
    log.turn("Again", "Done")
    log.turn("Again", "Done")
    return log


def calls_a_compaction_and_what_pi_adds():
    said = ["/skill:tidy the shop", "!ls", "Again", "Done", "Again", "Done"]
    rows = {
        ABOUT: [("pi-busy", "The shop", "/work/shop", None)],
        CALLS: [("bash", "code 3", True), ("bash", "fine", False)],
    }
    return Story(files_of(busy_log("pi-busy")), {"pi-busy": said}, {"pi-busy": (1130, 515, 3, 29)}, rows)


def the_last_entry_ends_the_branch():
    tree, back = PiLog("pi-tree"), PiLog("pi-back")
    first = tree.turn("One", "1")
    tree.turn("Two", "2")
    tree.turn("Three", "3", parentId=first)
    first = back.turn("One", "1")
    back.turn("Two", "2")
    back.add("label", parentId=first, label="here")
    said = {"pi-tree": ["One", "1", "~Two", "~2", "Three", "3"], "pi-back": ["One", "1", "~Two", "~2"]}
    return Story(files_of(tree, back), said)


def a_fork_and_a_fork_of_it():
    parent = PiLog("pi-parent")
    parent.turn("Shared", "Yes")
    fork = PiLog("pi-fork", 100, parent).copy(parent)
    parent.turn("Here", "Yes")
    fork.turn("There", "Yes")
    clone = PiLog("pi-clone", 200, fork).copy(fork)
    clone.turn("Further", "Yes")
    said = {"pi-parent": ["Shared", "Yes", "Here", "Yes"], "pi-fork": ["There", "Yes"], "pi-clone": ["Further", "Yes"]}
    parents = [("pi-clone", "pi-fork"), ("pi-fork", "pi-parent"), ("pi-parent", None)]
    rows = {ABOUT: [(name, None, "/work/shop", parent) for name, parent in parents]}
    return Story(files_of(parent, fork, clone), said, {"pi-parent": (20, 10, 2, 6), "pi-fork": (10, 5, 1, 3)}, rows)


def a_log_without_ids_that_pi_rewrites_and_forks():
    log = PiLog("pi-old", 300, thinkingLevel="off")
    log.turn("Old", "Yes")
    log.turn("Old", "Yes")
    before = lines(*(changed(line, {"id": UNSET, "parentId": UNSET}) for line in log.lines[1:]))
    files = {"backup/pi-old.jsonl": lines(changed(log.lines[0], {"version": UNSET})) + before}
    log.turn("New", "Yes")
    fork = PiLog("pi-young", 400, log).copy(log)
    fork.turn("Young", "Yes")
    said = {"pi-old": ["Old", "Yes", "Old", "Yes", "New", "Yes"], "pi-young": ["Young", "Yes"]}
    return Story(files | files_of(log, fork), said, {"pi-old": (30, 15, 3, 9), "pi-young": (10, 5, 1, 3)})


def sub_agents_that_only_their_paths_tell_of():
    parent, run = PiLog("pi-boss", 500), PiLog("pi-run", 510)
    parent.turn("Delegate", "Done")
    run.turn("Task: look", "Looked")
    fork = PiLog("pi-forked", 520, parent).copy(parent)
    fork.turn("Task: go on", "Went on")
    folder = parent.name.removesuffix(".jsonl")
    files = files_of(parent) | {f"{folder}/a1/run-0/session.jsonl": run, f"{folder}/forks/b.jsonl": fork}
    parents = [("pi-boss", None), ("pi-forked", "pi-boss"), ("pi-run", "pi-boss")]
    return Story(
        files,
        {"pi-boss": ["Delegate", "Done"], "pi-run": [], "pi-forked": []},
        dict.fromkeys(("pi-boss", "pi-run", "pi-forked"), (10, 5, 1, 3)),
        {ABOUT: [(name, None, "/work/shop", parent) for name, parent in parents]},
    )


def a_note_of_the_folder():
    log = PiLog("pi-noted", 600, cwd=None)
    log.turn("Where", "Here")
    notes = extract_of("notes", "", [Note("pi", "pi-noted", project="/work/till")])
    files = files_of(log) | {notes.name: b"".join(notes.lines)}
    return Story(files, {"pi-noted": ["Where", "Here"]}, rows={ABOUT: [("pi-noted", None, "/work/till", None)]})


ODD = [line | {"id": "e#"} for at, line in enumerate(busy_log("odd").lines) if at in (0, 2, 3, 4, 6, 8, 10, 13)]
STORIES = {
    story.__name__: story()
    for story in (
        calls_a_compaction_and_what_pi_adds,
        the_last_entry_ends_the_branch,
        a_fork_and_a_fork_of_it,
        a_log_without_ids_that_pi_rewrites_and_forks,
        sub_agents_that_only_their_paths_tell_of,
        a_note_of_the_folder,
    )
}
