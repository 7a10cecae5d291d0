"""Synthetic folders of GitHub Copilot CLI, each of one kind, with the right values."""

from eventbus_pipeline.contract.times import iso
from eventbus_pipeline_tests.sources.pi_stories import ABOUT, CALLS
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import T0
from eventbus_pipeline_tests.support.logs import Story, uuid7

MODELS = "SELECT model, sum(output_tokens) FROM model_requests WHERE mine GROUP BY 1 ORDER BY 1"


def usage(requests):
    counts = {"inputTokens": 16, "cacheReadTokens": 5, "cacheWriteTokens": 1, "outputTokens": 3, "reasoningTokens": 2}
    return {name: count * requests for name, count in counts.items()}


class CopilotLog:
    def __init__(self, session, start=0, receipts=True):
        self.session, self.ms, self.lines, self._receipts = session, (T0 + start) * 1000, [], receipts
        self.name = f"session-state/{session}/events.jsonl"
        context = {"cwd": "/work/shop", "branch": "main"}
        self.add("session.start", sessionId=session, selectedModel="gpt-5", context=context)

    def add(self, kind, agent=None, **data):
        self.ms += 1000
        line = {"type": kind, "data": data, "id": f"{self.session}-{self.ms}", "timestamp": iso(self.ms)}
        self.lines.append(line | ({"agentId": agent} if agent else {}))

    def reply(self, text, agent=None, **data):
        if self._receipts:
            self.add("session.usage_record", agent, usage=usage(1) | {"model": "gpt-5"})
        self.add("assistant.message", agent, content=text, reasoningText="Hm", outputTokens=3, **data)

    def turn(self, prompt, reply, agent=None):
        self.add("user.message", agent, content=prompt, transformedContent=f"<now/>{prompt}")
        self.reply(reply, agent)

    def leave(self, **requests):
        metrics = {
            model.replace("_", "-"): {"requests": {"count": count}, "usage": usage(count)}
            for model, count in requests.items()
        }
        self.add("session.shutdown", modelMetrics=metrics)
        self.add("session.resume")

    def text(self):
        return lines(*self.lines)


def busy_log(session):
    log = CopilotLog(session)
    log.add("user.message", content="Check", attachments=[{"type": "file", "path": "a.txt"}])
    log.add("user.message", content="A skill's text", source="skill-tidy")
    log.reply("", toolRequests=[{"toolCallId": name, "name": "bash", "arguments": {}} for name in "abcd"])
    log.turn("Look", "Looked", agent="helper")
    finished = {"kind": "tool.execution_complete", "success": True}
    log.add(**finished, toolCallId="a", result={"content": "a"}, shellExecution={"exitCode": 3})
    log.add(**finished, toolCallId="b", result={"content": "b <exited with exit code 1>"})
    log.add(**finished, toolCallId="c", result={"content": "c <exited with exit code 0>"})
    log.add(**finished | {"success": False}, toolCallId="d", error={"message": "denied"})
    log.add("session.compaction_complete", summaryContent="So far", compactionTokensUsed=usage(10))
    log.add("model.message", message={"role": "assistant", "content": "So far"})
    log.reply("Checked")
    log.leave(gpt_5=3)
    return log


def calls_a_sub_agent_and_a_compaction():
    log = busy_log("cop-busy")
    named = "name: 'Shop: it''s ours'\nuser_named: true\nupdated_at: 2025-03-03T11:00:00.000Z\n"
    results = [("a", True), ("b <exited with exit code 1>", True), ("c <exited with exit code 0>", False)]
    return Story(
        {log.name: log, "session-state/cop-busy/workspace.yaml": named},
        {"cop-busy": ["Check", "Checked"]},
        {"cop-busy": (130, 65, 13, 39)},
        {
            ABOUT: [("cop-busy", "Shop: it's ours", "/work/shop", None)],
            CALLS: [("bash", *result) for result in (*results, ("denied", True))],
        },
    )


def totals_that_begin_anew_or_carry_on():
    anew, carried = CopilotLog("cop-anew", receipts=False), CopilotLog("cop-carried", receipts=False)
    for log, second in ((anew, 2), (carried, 3)):
        log.turn("One", "1")
        log.leave(gpt_5=1)
        log.turn("Two", "2")
        log.turn("Three", "3")
        log.leave(gpt_5=second)
    carried.reply("Looked", parentToolCallId="a")
    carried.leave(gpt_5=3, gpt_4=1)
    anew.turn("Killed", "4")
    said = ["One", "1", "Two", "2", "Three", "3"]
    return Story(
        {log.name: log for log in (anew, carried)},
        {"cop-anew": [*said, "Killed", "4"], "cop-carried": said},
        {"cop-anew": (30, 15, 3, 12), "cop-carried": (40, 20, 4, 12)},
        {MODELS: [("gpt-4", None), ("gpt-5", 21), (None, 3)]},
    )


def a_fork_and_a_rewind():
    parent, fork = CopilotLog(uuid7(T0, "cop-parent")), CopilotLog("cop-fork", 100)
    parent.turn("Shared", "Yes")
    fork.lines += parent.lines[1:]
    fork.add("session.info", infoType="fork", message=f'Forked from "Shop" ({parent.session}) as "Shop (fork)".')
    fork.turn("There", "Yes")
    fork.leave(gpt_5=2)
    parent.turn("Undone", "Yes")
    files = {"backup/cop-parent.jsonl": parent.text()}
    del parent.lines[-3:]
    parent.leave(gpt_5=1)
    return Story(
        files | {log.name: log for log in (parent, fork)},
        {parent.session: ["Shared", "Yes", "~Undone", "~Yes"], "cop-fork": ["There", "Yes"]},
        {parent.session: (20, 10, 2, 6), "cop-fork": (10, 5, 1, 3)},
        {ABOUT: [(parent.session, None, "/work/shop", None), ("cop-fork", None, "/work/shop", parent.session)]},
    )


def an_autopilot_and_a_clock_in_the_prompt():
    log = CopilotLog("cop-auto")
    log.add("user.message", content="What is <current_datetime>?\n\n<current_datetime>Noon</current_datetime>")
    log.reply("", toolRequests=[{"toolCallId": "a", "name": "task_complete", "arguments": {"summary": "A clock"}}])
    log.add("session.task_complete", summary="Refused", success=False)
    log.add("session.task_complete", summary="A clock", success=True)
    log.turn("Sure?", "Yes")
    log.add("session.task_complete", summary="Yes")
    return Story({log.name: log}, {"cop-auto": ["What is <current_datetime>?", "A clock", "Sure?", "Yes"]})


def usage_row(log, model="gpt-5"):
    counts = {"input_tokens": 16, "cache_read_tokens": 5, "cache_write_tokens": 1, "output_tokens": 3}
    return {"session_id": log.session, "model": model, "created_at": iso(log.ms - 100)[:-1].replace("T", " ")} | counts


def tokens_that_only_the_session_store_has():
    killed, ended = CopilotLog("cop-killed", receipts=False), CopilotLog("cop-ended", receipts=False)
    rows, receipted = [], CopilotLog("cop-receipted")
    for log in (killed, ended, receipted):
        for prompt in ("One", "Two"):
            log.turn(prompt, "Yes")
            rows.append({"copilot_usage_extract": 1, "usage": usage_row(log)})
    ended.leave(gpt_5=2)
    files = {log.name: log for log in (killed, ended, receipted)} | {"extracts/usage.jsonl": lines(*rows)}
    names = [log.session for log in (killed, ended, receipted)]
    return Story(files, {name: ["One", "Yes", "Two", "Yes"] for name in names}, dict.fromkeys(names, (20, 10, 2, 6)))


ODD = [line | {"id": "e#"} for at, line in enumerate(busy_log("odd").lines) if at in (0, 1, 7, 8, 11, 12, 16)]
STORIES = {
    story.__name__: story()
    for story in (
        calls_a_sub_agent_and_a_compaction,
        totals_that_begin_anew_or_carry_on,
        a_fork_and_a_rewind,
        an_autopilot_and_a_clock_in_the_prompt,
        tokens_that_only_the_session_store_has,
    )
}
