"""Synthetic Codex folders, each of one kind, with the right values."""

import json

from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import NOON, T0
from eventbus_pipeline_tests.support.logs import ClaudeLog, CodexLog, Story

CIPHERTEXT = "gAAAAAB" + "x" * 40
FOUND = "SELECT content FROM events WHERE mine AND {} ORDER BY place"


def files_of(name, *logs):
    return {f"sessions/{name}-{number}.jsonl": log for number, log in enumerate(logs)}


def spawned_by(parent, **more):
    return {"source": {"subagent": {"thread_spawn": {"parent_thread_id": parent.id}}}} | more


def a_log_of_august_2025():
    def message(role, text):
        return {"type": "message", "role": role, "content": [{"type": "input_text", "text": text}]}

    log = lines(
        {"id": "bare", "timestamp": NOON, "instructions": None, "git": {"branch": "old"}},
        {"record_type": "state"},
        message("user", "<environment_context>\n</environment_context>"),
        *[message("user", "<b>Again</b>"), message("assistant", "Yes")] * 2,
        {"type": "function_call", "name": "shell", "arguments": "{}", "call_id": "c"},
        {"type": "function_call_output", "call_id": "c", "output": "failed in sandbox: denied"},
    )
    sql = "SELECT hour(ts), is_error, git_branch FROM tool_calls JOIN conversations USING (conversation_id) WHERE mine"
    return Story({"sessions/bare.jsonl": log}, {"bare": ["<b>Again</b>", "Yes"] * 2}, rows={sql: [(12, True, "old")]})


def context_media_and_markup(paginated=False):
    log = CodexLog(f"context {paginated}", paginated=paginated)
    log.begin()
    log.message("developer", "Rules")
    log.message("user", "# AGENTS.md instructions for /work", "<environment_context>here</environment_context>")
    log.message("user", '<context_of_next_year kind="x">new</context_of_next_year>')
    log.message(
        "user",
        "<image name=[Image #1]>",
        {"type": "input_image"},
        "</image>",
        {"type": "input_audio", "audio_url": "data:SOUND"},
        "Look",
    )
    log.twin("user", "Look")
    log.reply("Seen\n<oai-mem-citation>\nnotes.md\n</oai-mem-citation>", twin="Seen")
    log.begin("<skill>typed by hand</skill>")
    log.event("item_completed", item={"type": "Plan", "text": "1. Do it"})
    log.reply("My plan:\n<proposed_plan>\n1. Do it\n</proposed_plan>", twin="My plan:\n")
    log.item("function_call", name="spawn_agent", arguments=json.dumps({"message": CIPHERTEXT}), call_id="s")
    log.item("context_compaction", encrypted_content=CIPHERTEXT)
    log.add("inter_agent_communication", author="a", content="Old mail")
    log.item("agent_message", author="a", content=[{"type": "input_text", "text": "New mail"}])
    log.event("task_complete", error={"message": "Out of credit"})
    log.add("realtime_item", type="transcript_segment", role="user", text="Spoken")
    rows = {
        FOUND.format("regexp_matches(content, 'gAAAA|SOUND')"): [],
        FOUND.format("regexp_matches(content, 'mail|credit')"): [("Old mail",), ("New mail",), ("Out of credit",)],
    }
    said = ["Look", "Seen", "<skill>typed by hand</skill>", "My plan:\n1. Do it\n", "Spoken"]
    return Story(files_of(f"context-{paginated}", log), {log.id: said}, rows=rows)


def the_same_in_a_paginated_log():
    return context_media_and_markup(paginated=True)


def commands_that_fail():
    log = CodexLog("commands")
    log.begin("Run them")
    log.run("good: quotes a code", "Chunk ID: 1\nWall time: 1 s\nProcess exited with code 0\nOutput:\nExit code: 3\n")
    log.run(
        "good: still runs", "Wall time: 1 s\nProcess running with session ID 4\nOutput:\nProcess exited with code 1"
    )
    log.run("bad: header", "Command: cat <<E\nOutput:\nE\nWall time: 1 s\nProcess exited with code -9\nOutput:\n")
    log.run("bad: first line", "Exit code: 2\nWall time: 1 s\nOutput:\n")
    log.run("bad: json", json.dumps({"output": "", "metadata": {"exit_code": 127}}))
    log.run("bad: script", [{"type": "input_text", "text": "Script failed\nOutput:\n"}], "exec")
    log.run("bad: told later", "Wall time: 1 s\nProcess running with session ID 5\nOutput:\n")
    log.event("exec_command_end", call_id="bad: told later", exit_code=1)
    log.item("custom_tool_call", name="exec", input="bad: within a script", call_id="script")
    log.event("item_completed", item={"type": "CommandExecution", "id": "exec-1", "exit_code": 2})
    log.item("custom_tool_call_output", call_id="script", output="Script completed\nOutput:\n")
    log.run("good: next script", "Script completed\nOutput:\n", "exec")
    sql = "SELECT arguments[:3], is_error, count(*) FROM tool_calls WHERE mine GROUP BY ALL ORDER BY 1"
    return Story(files_of("commands", log), {log.id: ["Run them"]}, rows={sql: [("bad", True, 6), ("goo", False, 3)]})


def turns_that_are_rolled_back():
    log = CodexLog("rollback").turn("One", "1").turn("Two", "2")
    log.message("user", "<turn_aborted>no prompt</turn_aborted>")
    log.turn("Three", "3").event("thread_rolled_back", num_turns=2)
    log.turn("Four", "4").turn("Five", "5").event("thread_rolled_back", num_turns=1)
    said = ["One", "1", "~Two", "~2", "~Three", "~3", "Four", "4", "~Five", "~5"]
    return Story(files_of("rollback", log), {log.id: said}, {log.id: (50, 0, 0, 5)})


def tokens_of_every_kind():
    log = CodexLog("tokens")
    log.reply("Before any model is named")
    log.count(input_tokens=7, cached_input_tokens=0, output_tokens=1)
    log.begin("Go")
    log.event(
        "token_count",
        info={name: log.totals | {"cache_write_input_tokens": 0} for name in ("total_token_usage", "last_token_usage")},
    )
    log.add("token_usage_record", response_id="compacts", usage={"input_tokens": 1000, "output_tokens": 100})
    log.add("compacted", message="", compaction_response_id="compacts")
    usage = {"input_tokens": 100, "cached_input_tokens": 60, "cache_write_input_tokens": 30, "output_tokens": 5}
    log.add("token_usage_record", response_id="answers", usage=usage)
    log.count(**usage)
    sql = "SELECT model, count(*) FROM events WHERE mine AND tokens IS NOT NULL GROUP BY 1 ORDER BY 1"
    said = {log.id: ["Before any model is named", "Go"]}
    return Story(files_of("tokens", log), said, {log.id: (1017, 60, 30, 106)}, {sql: [("gpt-5", 2), (None, 1)]})


def a_fork(turn_ids=True):
    parent = CodexLog(f"parent {turn_ids}", turn_ids=turn_ids).turn("Shared", "Once")
    fork = (
        CodexLog(f"fork {turn_ids}", 86_400, turn_ids=turn_ids, forked_from_id=parent.id)
        .copy(parent)
        .turn("Fork", "F", (20, 2))
    )
    thin = CodexLog(f"thin {turn_ids}", 500, turn_ids=turn_ids, forked_from_id=parent.id)
    thin.copy(parent, lambda line: "message" not in str(line["payload"].get("type"))).turn("Thin", "T", (30, 3))
    parent.turn("Parent", "P")
    rows = {
        "SELECT day(day), count(*) FROM messages WHERE mine GROUP BY 1 ORDER BY 1": [(3, 6), (4, 2)],
        "SELECT count(*) FROM conversations WHERE mine AND parent_conversation_id IS NOT NULL": [(2,)],
    }
    said = {parent.id: ["Shared", "Once", "Parent", "P"], fork.id: ["Fork", "F"], thin.id: ["Thin", "T"]}
    tokens = {parent.id: (20, 0, 0, 2), fork.id: (20, 0, 0, 2), thin.id: (30, 0, 0, 3)}
    return Story(files_of(f"fork-{turn_ids}", fork, thin, parent), said, tokens, rows)


def a_fork_from_before_turns_had_ids():
    return a_fork(turn_ids=False)


def a_fork_that_says_what_its_parent_says():
    parent = CodexLog("echo").turn("Shared", "Once")
    fork = CodexLog("echo fork", 100, forked_from_id=parent.id).copy(parent).turn("Go on", "Done")
    parent.turn("Go on", "Done")
    said = {parent.id: ["Shared", "Once", "Go on", "Done"], fork.id: ["Go on", "Done"]}
    return Story(files_of("echo", parent, fork), said, {parent.id: (20, 0, 0, 2), fork.id: (10, 0, 0, 1)})


def sub_agents():
    parent = CodexLog("boss").turn("First", "1").turn("Second", "2", (20, 2))
    whole = CodexLog("whole", 100, **spawned_by(parent)).copy(parent, start=1)
    last = CodexLog("last", 200, **spawned_by(parent, forked_from_id=parent.id)).copy(parent, start=11)
    guardian = CodexLog("guardian", 300, source={"subagent": {"other": "guardian"}}, parent_thread_id=parent.id)
    for agent in (whole, last, guardian):
        agent.turn("Second", "Own answer", (100, 10))
    said = {parent.id: ["First", "1", "Second", "2"], whole.id: [], last.id: [], guardian.id: []}
    tokens = {parent.id: (30, 0, 0, 3)} | {agent.id: (100, 0, 0, 10) for agent in (whole, last, guardian)}
    return Story(files_of("agents", guardian, last, whole, parent), said, tokens)


def a_sub_agent_whose_parent_is_gone():
    parent = CodexLog("lost").turn("Typed", "Read")
    agent = CodexLog("orphan", 100, **spawned_by(parent)).copy(parent, start=1).turn("Task", "Result")
    return Story(files_of("orphan", agent), {agent.id: ["Typed", "Read"]}, {agent.id: (20, 0, 0, 2)})


def a_thread_in_three_files():
    first = CodexLog("files", paginated=True).turn("Test", "Red")
    totals, end = first.totals, len(first.lines)
    first.turn("Revert me", "Reverted")

    def goes_on(start, end):
        base = {"thread_id": first.id, "end_ordinal_exclusive": end}
        return CodexLog("", start, paginated=True, first_ordinal=end, id=first.id, history_base=base)

    second = goes_on(100, end)
    second.event("token_count", info={"total_token_usage": totals, "last_token_usage": totals})
    second.totals = totals
    second.turn("Other", "Green")
    third = goes_on(200, end + len(second.lines)).turn("Last", "End")
    said = ["Test", "Red", "~Revert me", "~Reverted", "Other", "Green", "Last", "End"]
    return Story(files_of("files", third, first, second), {first.id: said}, {first.id: (40, 0, 0, 4)})


def names_and_listed_prompts():
    log = CodexLog("named").turn("Logged", "Yes")
    log.event("thread_name_updated", thread_name="In the log")
    names = [{"id": log.id, "thread_name": name, "updated_at": NOON} for name in ("B", "A", "B", "")]
    listed = [
        {"session_id": thread, "ts": T0 + 6, "text": text}
        for thread, text in ((log.id, "Logged"), ("deleted", "Only listed"))
    ]
    files = files_of("named", log) | {"session_index.jsonl": lines(*names), "history.jsonl": lines(*listed)}
    sql = "SELECT title FROM titles WHERE mine"
    return Story(files, {log.id: ["Logged", "Yes"], "deleted": ["Only listed"]}, rows={sql: [("B",)]})


def reviews(paginated=False):
    log = CodexLog(f"reviews {paginated}", paginated=paginated)

    def mode(name, **fields):
        if paginated:
            log.event("item_completed", item={"type": f"{name.title()}ReviewMode"} | fields)
        else:
            log.event(f"{name}_review_mode", **fields)

    for target, prompt in (("custom", "Mind the locks"), ("uncommittedChanges", "Review the current changes")):
        mode("entered", target={"type": target})
        log.begin()
        log.twin("user", prompt)
        log.twin("user", prompt)
        log.message("user", "<user_action>The findings</user_action>")
        mode("exited")
        log.reply(f"Nothing in {target}")
        log.event("task_complete")
    mode("entered", target={"type": "commit"})
    log.event("turn_aborted")
    log.turn("Thanks", "Welcome")
    said = ["Mind the locks", "Nothing in custom", "Nothing in uncommittedChanges", "Thanks", "Welcome"]
    return Story(files_of(f"reviews-{paginated}", log), {log.id: said})


def reviews_in_a_paginated_log():
    return reviews(paginated=True)


def parts_that_say_what_they_are_and_compactions():
    log = CodexLog("marks")
    log.begin()
    log.item("additional_tools", role="developer", tools=[{"name": "exec"}])
    for parts in ({"Plain context": "plugins.recommendations"}, {"More": "generic.note", "<b>Typed</b>": "user.text"}):
        log.message("user", *parts)
        marks = {"content_item_kinds": list(parts.values())}
        log.lines[-1]["payload"]["internal_chat_message_metadata_passthrough"] = marks
    log.run("look", "unable to locate image at `a.png`", "view_image")
    log.reply("Seen")
    log.message("assistant", "A summary")
    log.lines[-1]["metadata"] = {"compaction_output": True}
    log.add("compacted", message="A summary")
    log.twin("agent", "Compact task completed")
    rows = {
        "SELECT is_error FROM tool_calls WHERE mine": [(True,)],
        "SELECT hidden FROM events WHERE mine AND content_type = 'additional_tools'": [(True,)],
    }
    return Story(files_of("marks", log), {log.id: ["<b>Typed</b>", "Seen"]}, rows=rows)


def a_listed_prompt_that_another_tool_was_given_too():
    other = ClaudeLog("second-opinion")
    other.user("Ask both tools")
    listed = lines({"session_id": "first-opinion", "ts": T0, "text": "Ask both tools"})
    files = {"sessions/first-opinion.jsonl": listed, "sessions/second-opinion.jsonl": other}
    return Story(files, {"first-opinion": ["Ask both tools"], "second-opinion": ["Ask both tools"]})


def what_the_app_adds(paginated=False):
    log = CodexLog(f"app {paginated}", paginated=paginated)
    browser = '<in-app-browser-context source="ui">\nURL\n</in-app-browser-context>\n# Response annotations:\nOne'
    comment = '::code-comment{title="Off" body="Use \\"{}\\" here." file="a.py" start=3 end=4 priority=1}'
    log.turn(f"{browser}\n\n## My request:\nFix it", f'Fixed.\n\n{comment}\n::git-push{{cwd="/a}}b" branch="x"}}')
    log.turn("What is\n## My request:\nfor?", 'It is like `::git-stage{cwd="."}`.')
    log.turn("<heartbeat>\n<automation_id>a</automation_id>\n</heartbeat>", "Awake")
    log.begin("Set it up")
    question = {"type": "AgentMessage", "content": [{"type": "Text", "text": "Which?"}], "delivery": "async"}
    log.event("item_completed", item=question)
    answers = json.dumps([{"answer": text, "question": "Which?"} for text in ("This", "Now")])
    log.turn(f"<send_user_message_question_reply>\n{answers}\n</send_user_message_question_reply>", "Done")
    said = ["Fix it", 'Fixed.\n\n- Off (a.py:3-4): Use "{}" here.', "What is\n## My request:\nfor?"]
    said += ['It is like `::git-stage{cwd="."}`.', "Awake", "Set it up", "Which?", "This\nNow", "Done"]
    return Story(files_of(f"app-{paginated}", log), {log.id: said}, {log.id: (40, 0, 0, 4)})


def what_the_app_adds_to_a_paginated_log():
    return what_the_app_adds(paginated=True)


def a_folder_in_the_context_and_calls_that_never_ran():
    log = CodexLog("context folder", cwd=None)
    log.message("user", "<environment_context>\nCurrent working directory: /work/my shop\n</environment_context>")
    log.begin("Try")
    log.run("a", "error: invalid patch", "shell")
    log.run("b", "collab spawn failed: limit", "spawn_agent")
    log.run("c", "resources/read failed: unknown server", "read_mcp_resource")
    log.run("d", "error: is what the page says", "fetch")
    rows = {
        "SELECT arguments FROM tool_calls WHERE mine AND is_error ORDER BY 1": [("a",), ("b",), ("c",)],
        "SELECT project FROM conversations WHERE mine": [("/work/my shop",)],
    }
    return Story(files_of("context-folder", log), {log.id: ["Try"]}, rows=rows)


def imports_whose_original_is_there_or_gone():
    original = ClaudeLog("imported", 5000)
    original.turn("Find the till", "In till.py")
    there, gone = CodexLog("import there", 9000), CodexLog("import gone", 9100)
    for log, second in ((there, 5002), (gone, 7000)):
        log.event("task_started", turn_id="external-import-turn-1", started_at=T0 + second)
        log.twin("user", "Find the till")
        log.message("user", "Find the till")
        log.reply("[external_agent_tool_result: error]\nNo\n[/external_agent_tool_result]")
        log.reply("In till.py\n\n[external_agent_tool_call: Bash]\nls\n[/external_agent_tool_call]")
        log.twin("agent", "<EXTERNAL SESSION IMPORTED>")
        log.event("task_complete")
        log.turn("Go on", "Yes")
    shared, own = ["Find the till", "In till.py"], ["Go on", "Yes"]
    files = files_of("imports", there, gone) | {"sessions/imported.jsonl": original}
    return Story(files, {"imported": shared, there.id: own, gone.id: shared + own})


def the_thread_of_a_review():
    log = CodexLog("reviewer", source={"subagent": "review"}, parent_thread_id="reviewed")
    log.message("user", "<environment_context>here</environment_context>")
    log.turn("Check the\nlocks", "No faults")
    rows = {"SELECT title FROM conversations WHERE mine": [("Review: Check the locks",)]}
    return Story(files_of("reviewer", log), {log.id: []}, rows=rows)


def a_checkout_that_is_named_by_its_remote():
    log = CodexLog("remote", cwd="/work/copy", git={"repository_url": "https://ada:secret@example.com/ada/till.git"})
    log.turn("Where", "Here")
    rows = {"SELECT project_name FROM conversations WHERE mine": [("till",)]}
    return Story(files_of("remote", log), {log.id: ["Where", "Here"]}, rows=rows)


STORIES = {
    story.__name__: story()
    for story in (
        a_log_of_august_2025,
        context_media_and_markup,
        the_same_in_a_paginated_log,
        commands_that_fail,
        turns_that_are_rolled_back,
        tokens_of_every_kind,
        a_fork,
        a_fork_from_before_turns_had_ids,
        a_fork_that_says_what_its_parent_says,
        sub_agents,
        a_sub_agent_whose_parent_is_gone,
        a_thread_in_three_files,
        names_and_listed_prompts,
        a_listed_prompt_that_another_tool_was_given_too,
        reviews,
        reviews_in_a_paginated_log,
        parts_that_say_what_they_are_and_compactions,
        what_the_app_adds_to_a_paginated_log,
        a_folder_in_the_context_and_calls_that_never_ran,
        imports_whose_original_is_there_or_gone,
        the_thread_of_a_review,
        a_checkout_that_is_named_by_its_remote,
    )
}
