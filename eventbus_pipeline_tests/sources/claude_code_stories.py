"""Synthetic Claude Code folders, each of one kind, with the right values."""

from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import T0, UNSET
from eventbus_pipeline_tests.support.logs import ClaudeLog, Story

ABOUT = "SELECT conversation_id, parent_conversation_id FROM conversations WHERE mine ORDER BY 1"


def files_of(*logs):
    return {f"projects/shop/{log.session}.jsonl": log for log in logs}


def parallel_calls_a_retry_and_a_rewind():
    log = ClaudeLog("parallel")
    prompt = log.user("Check both")
    first = log.call("one", id="msg_p")
    log.reply("And the other", id="msg_p")
    log.call("two", id="msg_p")
    log.result("two", "fine")
    log.result("one", "fine", parentUuid=first)
    log.reply("Both pass")
    note = log.add("system", subtype="api_error", parentUuid=prompt)
    log.turn("Ship", "Shipped")
    log.turn("Wait", "Waiting", parentUuid=note)
    said = ["Check both", "And the other", "Both pass", "~Ship", "~Shipped", "Wait", "Waiting"]
    return Story(files_of(log), {"parallel": said}, {"parallel": (40, 0, 0, 4)})


def parents_that_come_late_or_never():
    log = ClaudeLog("late")
    answered = log.turn("One", "1")
    hook = log.add("attachment", attachment={"type": "hook_success"}, parentUuid="prompt")
    log.user("Two", uuid="prompt", parentUuid=answered)
    log.reply("2", parentUuid=hook)
    log.turn("Three", "3", parentUuid="never written")
    log.add("system", subtype="compact_boundary", content="Compacted", parentUuid=None, logicalParentUuid="gone")
    log.user("So far: three numbers", isCompactSummary=True)
    log.lines += log.lines[:2]  # a second compaction repeats lines
    log.turn("Four", "4")
    return Story(files_of(log), {"late": ["One", "1", "Two", "2", "Three", "3", "Four", "4"]}, {"late": (40, 0, 0, 4)})


def a_session_that_goes_on_in_a_second_file():
    first, second = ClaudeLog("moved"), ClaudeLog("moved", 100)
    second.last = first.turn("Here", "Yes")
    second.user("There", uuid="moved-there")
    return Story(
        {"projects/a/moved.jsonl": first, "projects/b/moved.jsonl": second}, {"moved": ["Here", "Yes", "There"]}
    )


def text_that_nobody_typed():
    log, task = ClaudeLog("typed"), "<task-notification>\n<task-id>t</task-id>\n</task-notification>"
    for text in (
        "<command-message>model</command-message>\n<command-name>/model</command-name>\n<command-args>big</command-args>",
        "<local-command-stdout>Set</local-command-stdout>",
        "<bash-input>ls</bash-input>",
        "<bash-stdout>a</bash-stdout><bash-stderr></bash-stderr>",
        "<system-reminder>A file changed</system-reminder>",
        "<system-reminder>Be brief</system-reminder>\n\nAfter a reminder",
        [
            {"type": "text", "text": "<ide_opened_file>a.py</ide_opened_file>"},
            {"type": "text", "text": "In the editor"},
        ],
        "[Request interrupted by user for tool use]",
        "Why does it say [Request interrupted by user]?",
        "<bash-stdout>a</bash-stdout> is what I got",
        f"{task}\nRead the output file.",
    ):
        log.user(text)
    log.user("From a peer", origin={"kind": "peer"})
    log.user(task, origin={"kind": "human"})
    log.add("attachment", attachment={"type": "queued_command", "prompt": "Done", "commandMode": "task-notification"})
    log.reply("\n\n")
    log.reply("API Error", (0, 0), model="<synthetic>")
    typed = ["/model big", "!ls", "After a reminder", "In the editor", "Why does it say [Request interrupted by user]?"]
    rows = {"SELECT events, models FROM conversations WHERE mine": [(16, ["claude-sonnet-4-5"])]}
    return Story(files_of(log), {"typed": [*typed, "<bash-stdout>a</bash-stdout> is what I got", task]}, rows=rows)


def prompts_typed_while_a_reply_runs():
    log = ClaudeLog("queue")
    log.queue("enqueue", "Begin")
    log.queue("dequeue")
    log.turn("Begin", "Working")
    for text in ("Only in the queue", "With a line", "Taken back"):
        log.queue("enqueue", text)
    log.queue("remove", "Only in the queue", "absorbed_mid_turn")
    log.queue("popAll", "Taken back")
    log.reply("Noted")
    log.queue("remove", "With a line", "absorbed_mid_turn")
    log.add("attachment", attachment={"type": "queued_command", "prompt": "With a line"}, uuid=UNSET)
    log.reply("Done")
    log.queue("enqueue", "Last words")
    log.queue("remove", "Last words", "absorbed_mid_turn")
    said = ["Begin", "Working", "Only in the queue", "Noted", "With a line", "Done", "Last words"]
    return Story(files_of(log), {"queue": said})


def forks_of_forks_with_new_ids():
    root = ClaudeLog("fork-c")
    root.turn("Again", "First")
    child = ClaudeLog("fork-b", 100).copy(root, new_ids=True, marked=True)
    child.turn("Again", "Second", (20, 2))
    grandchild = ClaudeLog("fork-a", 200).copy(child, new_ids=True, marked=True)
    grandchild.turn("Again", "Third", (30, 3))
    said = {"fork-c": ["Again", "First"], "fork-b": ["Again", "Second"], "fork-a": ["Again", "Third"]}
    tokens = {"fork-c": (10, 0, 0, 1), "fork-b": (20, 0, 0, 2), "fork-a": (30, 0, 0, 3)}
    parents = [("fork-a", "fork-b"), ("fork-b", "fork-c"), ("fork-c", None)]
    return Story(files_of(grandchild, child, root), said, tokens, {ABOUT: parents})


def two_forks_whose_parent_is_gone():
    gone = ClaudeLog("gone")
    gone.turn("Shared", "Once")
    forks = [
        ClaudeLog(name, start).copy(gone, new_ids=True, marked=True) for name, start in (("left-a", 50), ("left-b", 90))
    ]
    for fork in forks:
        fork.turn("Mine", fork.session)
    said = {"left-a": ["Shared", "Once", "Mine", "left-a"], "left-b": ["Mine", "left-b"]}
    return Story(files_of(*forks), said, {"left-a": (20, 0, 0, 2), "left-b": (10, 0, 0, 1)})


def copies_under_the_same_ids():
    origin = ClaudeLog("same-z")
    origin.turn("Start", "Started")
    branch = ClaudeLog("same-branch", 20).copy(origin, marked=True)
    background = ClaudeLog("same-bg", 30, sessionKind="bg").copy(origin)
    origin.turn("Later", "Still here")
    resumed = ClaudeLog("same-resumed", 300).copy(origin)
    for log in (branch, background, resumed):
        log.turn("Go on", log.session)
    said = {log.session: ["Go on", log.session] for log in (branch, background, resumed)}
    parents = [("same-bg", "same-z"), ("same-branch", "same-z"), ("same-resumed", "same-z"), ("same-z", None)]
    return Story(
        files_of(background, branch, resumed, origin),
        said | {"same-z": ["Start", "Started", "Later", "Still here"]},
        {"same-z": (20, 0, 0, 2), "same-bg": (10, 0, 0, 1)},
        {ABOUT: parents},
    )


def asides_and_sub_agents():
    main = ClaudeLog("agents")
    main.turn("Ask", "Answer")
    main.call("start", "Agent")
    main.result("start", "Report", toolUseResult={"agentId": "helper"})
    agents = {
        name: ClaudeLog("agents", 60, isSidechain=True, agentId=name)
        for name in ("aside_question-1", "acompact-2", "helper")
    }
    agents["aside_question-1"].copy(main, new_ids=True)
    agents["acompact-2"].copy(main)
    for number, agent in enumerate(agents.values()):
        agent.user("Side question")
        agent.reply("Answer", (100, 10), id=f"msg_side{number}")
    main.user("In the same file", isSidechain=True, parentUuid=None)
    rows = {
        "SELECT tool_name, result FROM tool_calls WHERE mine": [("Agent", "Report")],
        "SELECT tool->>'agent_id' FROM events WHERE mine AND role = 'tool' AND standing = 'original'": [("helper",)],
    }
    files = {f"projects/shop/agents/subagents/agent-{name}.jsonl": agent for name, agent in agents.items()}
    return Story(files | files_of(main), {"agents": ["Ask", "Answer"]}, {"agents": (320, 0, 0, 32)}, rows)


def tokens_that_grow_an_advisor_and_a_gateway():
    log = ClaudeLog("tokens")
    advisor = {"type": "advisor_message", "model": "claude-opus-4-5", "input_tokens": 500, "output_tokens": 50}
    usage = {
        "cache_read_input_tokens": 7,
        "cache_creation_input_tokens": 5,
        "iterations": [{"type": "message", "input_tokens": 9}, advisor],
    }
    log.user("Think")
    log.reply({"type": "thinking", "thinking": "Hm"}, (10, 1), id="msg_grows", usage=usage)
    log.reply("So", (10, 30), id="msg_grows", usage=usage | {"cache_creation": {"ephemeral_1h_input_tokens": 4}})
    gateways = [ClaudeLog(name) for name in ("gateway-a", "gateway-b")]
    for gateway in gateways:
        gateway.user("Hi")
        gateway.reply("Looking", id="one", requestId=UNSET)
        gateway.call("look", id="one", requestId=UNSET)
        gateway.result("look", "seen")
        gateway.reply("Seen", (15, 2), id="one", requestId=UNSET)
    sql = (
        "SELECT model, tokens->>'output', tokens->>'cache_write_1h'"
        " FROM events WHERE conversation_id = 'tokens' AND tokens IS NOT NULL ORDER BY 1"
    )
    return Story(
        files_of(log, *gateways),
        {"tokens": ["Think", "So"]} | {gateway.session: ["Hi", "Looking", "Seen"] for gateway in gateways},
        {"tokens": (510, 7, 5, 80), "gateway-a": (25, 0, 0, 3), "gateway-b": (25, 0, 0, 3)},
        {sql: [("claude-opus-4-5", "50", None), ("claude-sonnet-4-5", "30", "4")]},
    )


def titles():
    summed_up, named = ClaudeLog("title-summed"), ClaudeLog("title-named", 50, cwd="/work/till", gitBranch="fix")
    named.bookkeeping("summary", summary="Of the other", leafUuid=summed_up.turn("A", "B"))
    named.bookkeeping("summary", summary="Of nothing here", leafUuid="gone")
    named.user("C")
    for title in ("Chosen", "Other", "Chosen"):
        named.bookkeeping("custom-title", customTitle=title)
    named.reply("D", cwd="/work/till/src")
    named.bookkeeping("ai-title", aiTitle="Made up")
    rows = [("Chosen", "/work/till", "fix"), ("Of the other", "/work/shop", "main")]
    sql = "SELECT title, project, git_branch FROM conversations WHERE mine ORDER BY conversation_id"
    return Story(files_of(named, summed_up), {"title-summed": ["A", "B"], "title-named": ["C", "D"]}, rows={sql: rows})


def prompts_that_outlive_their_logs():
    def listed(text, second, session, **more):
        return {"display": text, "timestamp": (T0 + second) * 1000, "project": "/work/old", "sessionId": session} | more

    log = ClaudeLog("listed")
    log.turn("Yes indeed", "One")
    log.turn("Read this: a\nb", "Two")
    log.turn("From before lists named sessions", "Three")
    history = [
        listed("Yes indeed", 40, "listed"),
        listed("Read this: [Pasted text #1 +1 lines]", 45, "listed", pastedContents={"1": {"contentHash": "x"}}),
        listed("From before lists named sessions", 5000, None),
        listed("Yes indeed", 7000, "listed"),
        listed("See [Pasted text #1 +1 lines]", 9000, "unlogged", pastedContents={"1": {"content": "c\nd"}}),
    ]
    said = ["Yes indeed", "One", "Read this: a\nb", "Two", "From before lists named sessions", "Three", "Yes indeed"]
    sql = "SELECT project FROM conversations WHERE mine ORDER BY conversation_id"
    return Story(
        {"history.jsonl": lines(*history)} | files_of(log),
        {"listed": said, "unlogged": ["See c\nd"]},
        rows={sql: [("/work/shop",), ("/work/old",)]},
    )


def a_saved_tool_result_that_looks_like_a_log():
    log, inner = ClaudeLog("saved"), ClaudeLog("saved-inner")
    inner.turn("Not said", "by anyone")
    log.user("Show it")
    log.call("cat")
    path = "C:\\Users\\me\\.claude\\projects\\shop\\saved\\tool-results\\x1.txt"
    log.result("cat", f"<persisted-output>\nToo large. Full output saved to: {path}\n\nPreview\n</persisted-output>")
    return Story(
        {"projects/shop/saved/tool-results/x1.txt": inner} | files_of(log),
        {"saved": ["Show it"], "saved-inner": []},
        rows={"SELECT result FROM tool_calls WHERE mine": [(inner.text(),)]},
    )


def debris_of_a_crash():
    log = ClaudeLog("debris")
    for number in "123":
        log.turn(f"}}{{ {number}", number)
    a, b, c, d, e, f = log.text().splitlines()
    text = f"\0\0\0\0\0{a}\n\0\0\n{b}\0\0\n{c}{d} {e}\n{f}\0\0"
    return Story({"projects/shop/debris.jsonl": text}, {"debris": ["}{ 1", "1", "}{ 2", "2", "}{ 3", "3"]})


def requests_that_are_logged_beside_the_thread():
    log = ClaudeLog("requests")
    log.turn("Ask", "Answer")
    for kind in ("api-request-blob", "blob-of-next-year"):
        log.bookkeeping(kind, hash="1", message={"role": "user", "content": "Ask, as it was sent"})
        log.bookkeeping(kind, hash="2", message={"role": "assistant", "content": [{"type": "text", "text": "Answer"}]})
    log.turn("Wake up", "Awake", origin={"kind": "alarm-of-next-year"}, promptSource="system")
    log.user('Compare\n\n<pasted_content id="a1">\none\ntwo\n</pasted_content id="a1">\n\nwith this')
    log.user('\n\n<pasted_content id="b2">\n<b>all</b>\n</pasted_content id="b2">\n\n')
    log.user("What is <pasted_content>?")
    said = ["Ask", "Answer", "Awake", "Compare\none\ntwo\nwith this", "<b>all</b>", "What is <pasted_content>?"]
    rows = {"SELECT count(*) FROM events WHERE mine AND content = 'Ask, as it was sent'": [(1,)]}
    return Story(files_of(log), {"requests": said}, {"requests": (20, 0, 0, 2)}, rows)


def a_reply_that_is_written_after_the_next_prompt_left_the_queue():
    log = ClaudeLog("late-reply")
    log.user("First")
    log.queue("enqueue", "Second")
    made = log.now()
    log.queue("dequeue")
    log.reply("One", timestamp=made)
    log.turn("Second", "Two")
    return Story(files_of(log), {"late-reply": ["First", "One", "Second", "Two"]})


def token_counts_that_are_spelled_another_way():
    log = ClaudeLog("spelled")
    log.turn("Count", "Counted", tokens=(20.0, "2"))
    return Story(files_of(log), {"spelled": ["Count", "Counted"]}, {"spelled": (20, 0, 0, 2)})


def command(name, arguments=""):
    return f"<command-name>/{name}</command-name>\n<command-args>{arguments}</command-args>"


def local_commands_in_any_line_and_on_any_parent():
    old, new = ClaudeLog("local-old", version="1.0.60"), ClaudeLog("local-new", version="2.1.200")
    start = old.user("Caveat: from local commands", isMeta=True)
    answered = old.turn("One", "1")
    old.turn("Two", "2")
    old.user(command("cost"), parentUuid=answered)
    old.user("<bash-input>ls</bash-input>", parentUuid=start)
    old.turn("Three", "3")
    answered = new.turn("One", "1")
    new.add("system", subtype="local_command", content=command("model", "opus"))
    new.add("system", subtype="local_command", content="<local-command-stdout>Set</local-command-stdout>")
    new.turn("Two", "2")
    new.user(command("compact"), parentUuid=answered)
    said = {"local-old": ["One", "1", "Two", "2", "/cost", "!ls", "Three", "3"]}
    return Story(files_of(old, new), said | {"local-new": ["One", "1", "/model opus", "~Two", "~2", "/compact"]})


def queued_prompts_behind_a_notice_and_before_an_interruption():
    log = ClaudeLog("vanishing")
    log.user("Start")
    log.queue("enqueue", "<task-notification>\n<task-id>a</task-id>\n</task-notification>")
    log.reply("Working")
    log.queue("enqueue", "Also this")
    log.queue("remove")
    log.reply("And that")
    log.queue("enqueue", "Hurry")
    log.queue("remove", "Hurry", "absorbed_mid_turn")
    log.user("[Request interrupted by user]")
    log.turn("Hurry", "Done")
    return Story(files_of(log), {"vanishing": ["Start", "Working", "Also this", "And that", "Hurry", "Hurry", "Done"]})


def rewinds_that_no_prompt_follows():
    logs = back, empty, on = [ClaudeLog(f"rewound-{name}") for name in ("back", "empty", "on")]
    for log in logs:
        first = log.turn("One", "1")
        log.bookkeeping("last-prompt", leafUuid=log.turn("Two", "2"))
        log.bookkeeping("last-prompt", leafUuid=None if log is empty else first, explicit=True, rewound=True)
    on.turn("Three", "3", parentUuid=first)
    said = ["One", "1", "~Two", "~2"]
    return Story(
        files_of(*logs),
        {back.session: said, empty.session: ["~One", "~1", "~Two", "~2"], on.session: [*said, "Three", "3"]},
    )


def tokens_of_sub_agents_in_progress_lines():
    log, agents = ClaudeLog("progress"), [ClaudeLog("progress", 9, isSidechain=True, agentId=name) for name in "ab"]
    log.turn("Delegate", "Done")
    for agent in agents:
        agent.user("Look")
        for output in (1, 5):
            agent.reply("Looked", (100, output), id=f"msg_progress_{agents.index(agent)}")
            line = agent.lines[-1]
            log.add("progress", data={"type": "agent_progress", "agentId": line["agentId"], "message": line})
    files = files_of(log) | {"projects/shop/progress/subagents/agent-a.jsonl": agents[0]}
    return Story(files, {"progress": ["Delegate", "Done"]}, {"progress": (210, 0, 0, 11)})


def words_typed_on_refusing_a_call():
    log, refusal = ClaudeLog("refused"), "The user doesn't want to proceed with this tool use."
    log.user("Tidy up")
    calls = [log.call(name, id="msg_refused") for name in "abcd"]
    texts = [
        f"{refusal} To tell you how, the user said:\nKeep the logs.\n\nAll.\n\nNote: The user's next message helps."
    ]
    texts += [refusal, f"{refusal} the user said:\nThe user wants to clarify these questions", texts[0]]
    for name, parent, text in zip("abcd", calls, texts, strict=True):
        result = {"type": "tool_result", "tool_use_id": name, "content": text, "is_error": name != "d"}
        log.user([result], parentUuid=parent)
    log.reply("Kept")
    return Story(files_of(log), {"refused": ["Tidy up", "Keep the logs.\n\nAll.", "Kept"]})


def the_old_lists_of_two_people_with_the_same_folder():
    def listed(*seconds):
        return lines(
            *({"display": f"At {at}", "timestamp": (T0 + at) * 1000, "project": "/work/same"} for at in seconds)
        )

    sql = "SELECT messages FROM conversations WHERE project = '/work/same' ORDER BY started_at"
    files = {"ada/history.jsonl": listed(1, 3, 5), "bob/history.jsonl": listed(2, 4)}
    return Story(files, {"none": []}, rows={sql: [(3,), (2,)]})


STORIES = {
    story.__name__: story()
    for story in (
        parallel_calls_a_retry_and_a_rewind,
        parents_that_come_late_or_never,
        a_session_that_goes_on_in_a_second_file,
        text_that_nobody_typed,
        prompts_typed_while_a_reply_runs,
        forks_of_forks_with_new_ids,
        two_forks_whose_parent_is_gone,
        copies_under_the_same_ids,
        asides_and_sub_agents,
        tokens_that_grow_an_advisor_and_a_gateway,
        titles,
        prompts_that_outlive_their_logs,
        a_saved_tool_result_that_looks_like_a_log,
        debris_of_a_crash,
        a_reply_that_is_written_after_the_next_prompt_left_the_queue,
        token_counts_that_are_spelled_another_way,
        requests_that_are_logged_beside_the_thread,
        local_commands_in_any_line_and_on_any_parent,
        queued_prompts_behind_a_notice_and_before_an_interruption,
        rewinds_that_no_prompt_follows,
        tokens_of_sub_agents_in_progress_lines,
        words_typed_on_refusing_a_call,
        the_old_lists_of_two_people_with_the_same_folder,
    )
}
