"""Synthetic ChatGPT and Claude.ai exports, each of one kind, with the right values."""

import json

from eventbus_pipeline_tests.support.inputs import NOON, T0, node, tree
from eventbus_pipeline_tests.support.logs import Story

NOTICE = "\n```\nThis block is not supported on your current device yet.\n```\n"


def claude(uuid, *messages, **fields):
    messages = [
        {"uuid": f"m{n}", "sender": "assistant" if n % 2 else "human", "created_at": NOON} | message
        for n, message in enumerate(messages)
    ]
    return {"uuid": uuid, "name": uuid, "chat_messages": messages} | fields


def the_branch_on_screen_in_the_latest_export():
    nodes = [
        node("q", None, text="Name it"),
        *(node(k, "q", "assistant", k, T0 + n) for n, k in enumerate(("A", "B"), 1)),
    ]
    files = {
        f"chosen/{updated}.json": [tree("chosen", *nodes, current_node=leaf, update_time=T0 + updated)]
        for updated, leaf in ((5, "B"), (9, "A"), (7, "B"))
    }
    return Story(files, {"chosen": ["Name it", "A", "~B"]})


def a_reply_dated_before_its_prompt():
    nodes = [node("q", None, text="Ask", time=T0 + 50), node("a", "q", "assistant", "Early", T0)]
    return Story({"early.json": [tree("early", *nodes)]}, {"early": ["Ask", "Early"]})


def a_later_export_without_the_tool_messages():
    ask, answer = node("q", None, text="Sum"), node("a", "t", "assistant", "Two", T0 + 3)
    tool = [node("c", "q", "assistant", "Let me see", T0 + 1), node("t", "c", "tool", "2", T0 + 2)]
    files = {
        "stripped/old.json": [tree("stripped", ask, *tool, answer, current_node="a", update_time=T0)],
        "stripped/new.json": [tree("stripped", ask, answer | {"parent": "q"}, current_node="a", update_time=T0 + 9)],
    }
    return Story(files, {"stripped": ["Sum", "Let me see", "Two"]})


def a_deep_research_report():
    def widget(key, parent, state):
        return node(key, parent, "tool", time=T0 + 1, metadata={"chatgpt_sdk": {"widget_state": state}})

    report = {"status": "completed", "report_message": node("r", None, "assistant", "# Report", T0 + 60)["message"]}
    nodes = [node("q", None, text="Research"), widget("w1", "q", report | {"status": "in_progress"})]
    nodes += [
        widget("w2", "w1", json.dumps(report)),
        widget("w3", "w2", report),
        node("e", "w3", "assistant", "", T0 + 2),
    ]
    nodes += [node("n", "e", text="Thanks", time=T0 + 99)]
    return Story(
        {"research.json": [tree("research", *nodes, current_node="n")]},
        {"research": ["Research", "# Report", "Thanks"]},
    )


def drafts_in_fences_and_a_formula():
    draft = ':::writing{variant="email" id="1" subject="Hello {you}"}\nDear all\n:::'
    formula = '\ue200genui\ue202{"math_block_widget_always_prefetch_v2": {"content": "y = x^2"}}\ue201'
    reply = f"Here: {draft}\n:::contextList\nOne\n:::\n```\n:::writing{{}}\n```\nSo {formula}"
    nodes = [node("q", None, text=draft), node("a", "q", "assistant", reply, T0 + 1)]
    seen = "Here:\nSubject: Hello {you}\n\nDear all\nOne\n```\n:::writing{}\n```\nSo y = x^2"
    return Story({"drafts.json": [tree("drafts", *nodes)]}, {"drafts": [draft, seen]})


def blanks_and_notices_that_another_export_fills():
    call = [{"type": "tool_use", "id": "t", "name": "search", "input": {}}]
    blank = claude("filled", {"text": "", "content": []}, {"text": NOTICE, "content": call})
    filled = claude("filled", {"text": f"It says{NOTICE}"}, {"content": [*call, {"type": "text", "text": "Found"}]})
    notices = claude(
        "notices",
        {"text": "Search"},
        {"text": NOTICE * 2, "content": call},
        {"text": "And?"},
        {"text": f"Well{NOTICE}done"},
    )
    files = {"filled/a.json": [blank, notices], "filled/b.json": [filled]}
    return Story(files, {"filled": [f"It says{NOTICE}", "Found"], "notices": ["Search", "And?", "Well\n\ndone"]})


def a_saved_conversation_that_names_its_leaf():
    replies = [{"text": text, "sender": "assistant", "parent_message_uuid": "m0"} for text in ("First", "Second")]
    saved = claude("leaf", {"text": "Name it", "parent_message_uuid": "root"}, *replies, current_leaf_message_uuid="m1")
    return Story({"leaf.json": saved}, {"leaf": ["Name it", "First", "~Second"]})


def a_file_that_the_agent_mode_made():
    made = {"n7jupd_crefs": [{"type": "file", "matched_text": "{{file:file-A1}}", "file_name": "list.csv"}]}
    nodes = [
        node("q", None, text="Fill in {{file:name}}"),
        node("a", "q", "assistant", "Here: {{file:file-A1}}", T0 + 1, metadata=made),
    ]
    return Story({"agent.json": [tree("agent", *nodes)]}, {"agent": ["Fill in {{file:name}}", "Here: [list.csv]"]})


def a_card_a_picture_and_notes_of_progress():
    def picture(key, parent, **metadata):
        part = {"content_type": "image_asset_pointer", "asset_pointer": key, "metadata": metadata}
        return node(key, parent, "tool", time=T0 + 3, content={"content_type": "multimodal_text", "parts": [part]})

    card = {"model_dil_v2": {"fallbackMarkdown": "## List\ue200cite\ue202a\ue201"}}
    nodes = [
        node("q", None, text="Draw"),
        node("p", "q", "assistant", "Looking", T0 + 1, metadata={"is_thinking_preamble_message": True}),
        node("c", "p", "assistant", "<card>List</card>", T0 + 2, metadata=card),
        picture("screenshot", "c"),
        picture("drawn", "screenshot", dalle={"gen_id": "g"}),
    ]
    rows = {"SELECT role, attachments->>'$[0].id' FROM messages WHERE mine AND content = ''": [("assistant", "drawn")]}
    return Story(
        {"card.json": [tree("card", *nodes, current_node="drawn")]},
        {"card": ["Draw", "## List[source]", ""]},
        rows=rows,
    )


def a_document_and_cited_pages():
    cited = [
        {"end_index": end, "details": {"url": url}}
        for end, url in ((3, "https://a"), (3, "https://b"), (99, "https://c"))
    ]
    asked = {"content": [{"type": "document", "title": "lease.pdf"}, {"type": "text", "text": "When?"}]}
    reply = {
        "content": [{"type": "text", "text": "Well."}, {"type": "text", "text": "May or June.", "citations": cited}]
    }
    export = [claude("cited", asked | {"files": [{"file_name": "lease.pdf"}]}, reply)]
    rows = {"SELECT attachments->>'$[*].name' FROM messages WHERE mine AND role = 'user'": [(["lease.pdf"],)]}
    return Story(
        {"cited.json": export}, {"cited": ["When?", "Well.\nMay[https://a; https://b] or June.[https://c]"]}, rows=rows
    )


STORIES = {
    story.__name__: story()
    for story in (
        the_branch_on_screen_in_the_latest_export,
        a_reply_dated_before_its_prompt,
        a_later_export_without_the_tool_messages,
        a_deep_research_report,
        a_file_that_the_agent_mode_made,
        drafts_in_fences_and_a_formula,
        blanks_and_notices_that_another_export_fills,
        a_saved_conversation_that_names_its_leaf,
        a_card_a_picture_and_notes_of_progress,
        a_document_and_cited_pages,
    )
}
