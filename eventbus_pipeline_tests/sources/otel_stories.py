"""Synthetic OpenTelemetry traces, each of one kind, with the right values."""

import json

from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.logs import ClaudeLog, CodexLog, Story
from eventbus_pipeline_tests.support.spans import (
    call,
    calls_of,
    collected,
    current,
    hex_id,
    log_record,
    logs,
    message_records,
    openinference,
    openllmetry,
    pairs,
    reply,
    request,
    result,
    span,
    talk,
    user,
)

SESSION = "gen_ai.conversation.id"
FAILED = {"code": 2, "message": "It timed out"}
TOOLS = "SELECT tool_name, result, is_error FROM tool_calls WHERE mine ORDER BY ts, result"
WEATHER = [
    {"role": "system", "content": "Be brief."},
    *talk("Hello", "Hi", "Weather?"),
    *(call("c1"), result("c1", "4"), reply("Cold")),
    *talk("Hello", "Hi"),
]


def files(name, *spans):
    """Latest first, and in two files, so that the laws try other orders."""
    return {f"{name}/{half}.jsonl": collected(name, *spans[::-1][half::2]) for half in (0, 1)}


def three_turns(name, write, **options):
    spans = calls_of(name, WEATHER, write, tokens=(10, 1, 4), **options)
    rows = {
        TOOLS: [("weather", "4", False)],
        "SELECT count(*) FROM events WHERE mine AND content = 'Be brief.' AND standing = 'original'": [(1,)],
        "SELECT DISTINCT model FROM messages WHERE mine AND role = 'assistant'": [("gpt-4o",)],
    }
    said, first = ["Hello", "Hi", "Weather?", "Cold", "Hello", "Hi"], hex_id(f"{name}0")
    retried = {f"{name}/retried.jsonl": lines(request(*spans[1:3], service=name))}
    return Story(files(name, *spans) | retried, {first: said}, {first: (24, 16, 0, 4)}, rows)


def the_current_conventions():
    return three_turns("current", current)


def messages_as_structures():
    return three_turns("structured", current, structured=True)


def the_indexed_attributes_of_openllmetry():
    return three_turns("indexed", openllmetry)


def the_attributes_of_openinference():
    return three_turns("inference", openinference)


def two_conversations_that_say_the_same():
    same = talk("Hello", "Hi", "More", "No")
    spans = [*calls_of("twin-a", same), *calls_of("twin-b", same, start=100), *calls_of("twin-c", same[:2], start=200)]
    said = {hex_id(f"twin-{name}0"): ["Hello", "Hi", "More", "No"][:n] for name, n in (("a", 4), ("b", 4), ("c", 2))}
    return Story(files("twins", *spans), said)


def spans_that_never_came():
    texts = ["Yes", "Go on", "Yes", "Go on", "Yes", "Go on", "Yes", "Done", "Bye", "Bye"]
    _, second, _, fourth, fifth = calls_of("lost", talk(*texts))
    return Story(files("lost", second, fourth, fifth), {hex_id("lost1"): texts}, {hex_id("lost1"): (30, 0, 0, 3)})


def a_history_that_is_cut_to_a_window():
    texts = ["One", "Ok", "Two", "Ok", "Two", "Ok", "Three", "Fine", "Four", "End"]
    spans = [*calls_of("odd", talk(*texts), keep=3), *calls_of("even", talk(*texts), start=100, keep=4)]
    return Story(files("window", *spans), {hex_id("odd0"): texts, hex_id("even0"): texts})


def a_prompt_that_the_history_has_in_other_words():
    def ask(name, second, sent, text):
        instructions = {"gen_ai.system_instructions": f"It is {second} o'clock.", SESSION: "otel-reworded"}
        return span(name, second, current(sent, [reply(text)], **instructions))

    spans = [ask("rag0", 0, talk("Pages... Why?"), "So"), ask("rag1", 9, talk("Why?", "So", "Pages... How?"), "Thus")]
    return Story(files("reworded", *spans), {"otel-reworded": ["Pages... Why?", "So", "Pages... How?", "Thus"]})


def a_session_that_sends_examples_and_no_history():
    named, examples = {SESSION: "otel-examples"}, talk("Great", "good")
    spans = [span(f"shot{n}", 9 * n, current([*examples, user("Awful")], [reply("bad")], **named)) for n in range(2)]
    return Story(files("examples", *spans), {"otel-examples": ["Great", "good", "Awful", "bad", "Awful", "bad"]})


def a_failed_call_a_second_reply_and_two_choices():
    asked, two = talk("Name it", "Bob", "Another"), {"gen_ai.request.choice.count": 2}
    spans = [
        span("try0", 0, current(asked[:1], [], ()), status=FAILED),
        span("try1", 10, current(asked[:1], [reply("Al"), reply("Bob")], **two)),
        span("try2", 20, current(asked, [reply("Cy")])),
        span("try3", 30, current(asked, [reply("Di")])),
    ]
    return Story(files("tries", *spans), {hex_id("try0"): ["Name it", "~Al", "Bob", "Another", "~Cy", "Di"]})


def an_agent_that_sums_its_calls_and_runs_tools():
    def within(name, second, attributes, parent="agent", **fields):
        return span(name, second, attributes, "agent", parent, **fields)

    def tool(call_id, **others):
        named = {"gen_ai.operation.name": "execute_tool", "gen_ai.tool.name": "weather"}
        return named | {"gen_ai.tool.call.id": call_id} | others

    steps = [user("Plan"), call("c"), result("c", "Sorry"), call("c", arguments="{}"), result("c", "4"), reply("Stay")]
    total = current(steps[:1], steps[-1:], (37, 5), "invoke_agent", **{SESSION: "otel-agent"})
    spans = [
        span("agent", 0, total, lasts=99),
        within("ask0", 1, current(steps[:1], steps[1:2], (10, 1, 2, 3))),
        within("run0", 3, tool("c"), status=FAILED),
        within("step", 5, {"http.route": "/step"}, lasts=3),
        within("ask1", 6, current(steps[:3], steps[3:4]), "step"),
        within("run1", 10, tool(None, **{"gen_ai.tool.call.result": "4"}), lasts=9),
        within("helper", 11, {"gen_ai.operation.name": "invoke_agent"}, "run1", lasts=5),
        within("ask2", 12, current([user("Look outside")], [reply("4")], (7, 2)), "helper"),
        within("outer", 20, openinference(steps[:5], steps[5:]), lasts=5),
        within("ask3", 21, current(steps[:5], steps[5:]), "outer"),
    ]
    rows = {TOOLS: [("weather", "Sorry", True), ("weather", "4", False)]}
    return Story(files("agent", *spans), {"otel-agent": ["Plan", "Stay"]}, {"otel-agent": (32, 2, 3, 5)}, rows)


def spans_without_content():
    def within(name, second, attributes):
        return span(name, second, attributes, "quiet", "quiet")

    spans = [
        span("quiet", 0, {"session.id": "otel-quiet"}, lasts=9),
        within("quiet0", 1, current([], [], (10, 1, 30))),
        within("quiet1", 3, current([], [], (5,), "embeddings")),
        within("quiet2", 5, {"openinference.span.kind": "TOOL", "tool.name": "sum", "output.value": "3"}),
    ]
    others = {"quiet/2.jsonl": lines({"resourceMetrics": []}, request(within("quiet3", 7, {"db.system": "sqlite"})))}
    rows = {TOOLS: [("sum", "3", False)]}
    return Story(files("quiet", *spans) | others, {"otel-quiet": []}, {"otel-quiet": (15, 30, 0, 1)}, rows)


def blocks_events_and_a_value_that_was_cut_off():
    named = {SESSION: "otel-odd"}
    blocks = '[{"type": "text", "text": "What is it?"}, {"type": "image_url", "image_url": {"url": "u"}}]'
    logged = [("gen_ai.user.message", {"content": "Ask"}), ("gen_ai.choice", {"message": '{"content": "Told"}'})]
    events = [{"name": name, "attributes": pairs(attributes)} for name, attributes in logged]
    spans = [
        span("odd-a", 0, openllmetry([user(blocks)], [reply('[{"type": "cat"}]')]) | named),
        span("odd-b", 10, current([], []) | named, events=events),
        span("odd-c", 20, current([], [reply("Late")]) | named | {"gen_ai.input.messages": '[{"role": "user", "pa'}),
    ]
    said = {"otel-odd": ["What is it?", '[{"type": "cat"}]', "Ask", "Told", "Late"]}
    rows = {"SELECT content FROM events WHERE mine AND content_type = 'cut_off'": [('[{"role": "user", "pa',)]}
    return Story(files("odd", *spans), said, {"otel-odd": (30, 0, 0, 3)}, rows)


def two_libraries_that_trace_one_call_and_a_gateway():
    texts, named = ["One", "1", "Two", "2"], {SESSION: "otel-twice", "gen_ai.response.id": "same"}
    spans = []
    for at in (1, 3):
        sent, received = talk(*texts)[:at], talk(*texts)[at : at + 1]
        spans += [
            span(f"sdk{at}", 10 * at, current(sent, received, (10, 1, 4)) | named, lasts=2),
            span(f"library{at}", 10 * at + 1, openinference(sent, received) | {"output.value": '{"id": "same"}'}),
        ]
    return Story(files("twice", *spans), {"otel-twice": texts}, {"otel-twice": (12, 8, 0, 2)})


def spans_of_tools_whose_logs_are_there_too():
    claude, codex = ClaudeLog("otel-claude"), CodexLog("otel codex").turn("Ask", "Told", (77, 1))
    claude.user("Ask")
    claude.reply("Told", (10, 1), id="msg_traced")
    claude.call("toolu_traced", tokens=(20, 1))
    named, tool = (
        {SESSION: "otel-claude"},
        {"gen_ai.operation.name": "execute_tool", "gen_ai.tool.call.id": "toolu_traced"},
    )
    spans = [
        span("cc0", 3, current(talk("Ask"), [reply("Told")]) | named | {"gen_ai.response.id": "msg_traced"}),
        span("cc1", 5, current([], [], (10, 7)) | named | {"gen_ai.response.id": "msg_of_a_title"}),
        span("cc2", 7, tool | named),
        span("turn", 0, {"conversation.id": codex.id, "model": "gpt-5"}, "codex", lasts=99),
        span("cx0", 9, {"gen_ai.usage.input_tokens": 77}, "codex", "not kept"),
        span("cx1", 20, {"gen_ai.usage.input_tokens": 5}, "codex", "not kept"),
    ]
    found = files("logged", *spans) | {"logged/claude.jsonl": claude, "logged/codex.jsonl": codex}
    rows = {
        "SELECT model, input_tokens FROM model_requests WHERE mine AND source_system = 'otel_genai' ORDER BY 1": [
            ("gpt-4o", 10),
            ("gpt-5", 5),
        ],
        "SELECT source_system FROM tool_calls WHERE mine": [("claude_code",)],
    }
    said = {"otel-claude": ["Ask", "Told"], codex.id: ["Ask", "Told"]}
    return Story(found, said, {"otel-claude": (40, 0, 0, 9), codex.id: (82, 0, 0, 1)}, rows)


def what_openinference_writes_twice():
    def both_ways(sent, received):
        found = openinference(sent, received) | {SESSION: "otel-both"}
        for key, value in list(found.items()):
            if ".tool_calls.0." in key:
                found[key.replace("tool_calls", "contents")] = value
                found[key.partition("tool_calls")[0] + "contents.0.message_content.type"] = "tool_use"
            elif key.endswith("output_messages.0.message.content"):
                found[f"{key}s.0.message_content.text"] = value
        return found

    spans, said = calls_of("both", WEATHER, both_ways), ["Hello", "Hi", "Weather?", "Cold", "Hello", "Hi"]
    return Story(files("both", *spans), {"otel-both": said}, rows={TOOLS: [("weather", "4", False)]})


def the_attributes_of_vercel_6():
    def within(name, second, operation, **attributes):
        named = {
            f"ai.{key.replace('_', '.')}": v if isinstance(v, str | int) else json.dumps(v)
            for key, v in attributes.items()
        }
        return span(
            name, second, named | {"ai.operationId": operation}, "v", "v" if name != "v" else None, 1 if second else 9
        )

    asked, called = [user("Weather?")], {"toolCallId": "c", "toolName": "weather", "input": {}}
    failed = called | {"type": "tool-result", "output": {"type": "error-text", "value": "No"}}
    history = [*asked, reply([called | {"type": "tool-call"}]), {"role": "tool", "content": [failed]}]
    used = {"usage_inputTokens": 10, "usage_cachedInputTokens": 4, "usage_outputTokens": 1}
    total = {name: 2 * count for name, count in used.items()}
    spans = [
        within("v", 0, "ai.streamText", prompt={"prompt": "Weather?"}, response_text="Unknown", **total),
        within("v1", 1, "ai.streamText.doStream", prompt_messages=asked, response_toolCalls=[called], **used),
        within("v2", 3, "ai.toolCall", toolCall_name="weather", toolCall_id="c"),
        within("v3", 5, "ai.streamText.doStream", prompt_messages=history, response_text="Unknown", **used),
    ]
    name = hex_id("v")
    return Story(
        files("vercel", *spans),
        {name: ["Weather?", "Unknown"]},
        {name: (12, 8, 0, 2)},
        {TOOLS: [("weather", "No", True)]},
    )


def the_parts_of_the_gemini_api():
    def ask(name, second, sent, *parts):
        messages = {"gen_ai.input.messages": sent, "gen_ai.output.messages": [{"role": "model", "parts": list(parts)}]}
        return span(name, second, named | {key: json.dumps(value) for key, value in messages.items()})

    named, called = {SESSION: "otel-gemini"}, {"name": "ls", "args": {}, "id": "ls_1"}
    answer = {"functionResponse": called | {"response": {"output": "a.py"}}}
    history = [{"role": "user", "parts": [{"text": "List"}]}, {"role": "model", "parts": [{"functionCall": called}]}]
    tool = {"gen_ai.operation.name": "tool_call", "gen_ai.tool.name": "ls", "gen_ai.tool.call_id": "ls__ls_1"}
    spans = [
        ask("g0", 0, history[:1], {"text": "Hm", "thought": True}, {"functionCall": called | {"id": "ls__ls_1"}}),
        span("g1", 2, named | tool),
        ask("g2", 4, [*history, {"role": "user", "parts": [answer]}], {"text": "One file"}),
    ]
    return Story(files("gemini", *spans), {"otel-gemini": ["List", "One file"]}, rows={TOOLS: [("ls", "a.py", False)]})


def content_that_comes_as_log_records():
    steps, spans, records = [*talk("Hello", "Hi", "Weather?"), call("c"), result("c", "4"), reply("Cold")], [], []
    for number, at in enumerate((1, 3, 5)):
        spans.append(span(f"told{number}", 10 * number, current([], []), lasts=5))
        records += message_records(spans[-1], steps[:at], steps[at])
    whole = span("detailed", 50, current([], []), lasts=5)
    details = current(talk("Why?"), [reply("So")], structured=True)
    records += [[log_record(whole, 4, "gen_ai.client.inference.operation.details", attributes=details)]]
    found = {
        f"told/logs-{half}.jsonl": lines(*(logs(*one, service="told") for one in records[half::2])) for half in (0, 1)
    }
    said = {hex_id("told0"): ["Hello", "Hi", "Weather?", "Cold"], hex_id("detailed"): ["Why?", "So"]}
    rows = {
        TOOLS: [("weather", "4", False)],
        "SELECT DISTINCT model FROM messages WHERE mine AND role = 'assistant'": [("gpt-4o",)],
    }
    return Story(
        found | files("told", *spans, whole),
        said,
        {hex_id("told0"): (30, 0, 0, 3), hex_id("detailed"): (10, 0, 0, 1)},
        rows,
    )


STORIES = {
    story.__name__: story()
    for story in (
        the_current_conventions,
        messages_as_structures,
        the_indexed_attributes_of_openllmetry,
        the_attributes_of_openinference,
        two_conversations_that_say_the_same,
        spans_that_never_came,
        a_history_that_is_cut_to_a_window,
        a_prompt_that_the_history_has_in_other_words,
        a_session_that_sends_examples_and_no_history,
        a_failed_call_a_second_reply_and_two_choices,
        an_agent_that_sums_its_calls_and_runs_tools,
        spans_without_content,
        blocks_events_and_a_value_that_was_cut_off,
        two_libraries_that_trace_one_call_and_a_gateway,
        spans_of_tools_whose_logs_are_there_too,
        what_openinference_writes_twice,
        the_attributes_of_vercel_6,
        the_parts_of_the_gemini_api,
        content_that_comes_as_log_records,
    )
}
