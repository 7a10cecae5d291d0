"""Synthetic DeepSeek exports, with the right values."""

from eventbus_pipeline.contract.times import iso
from eventbus_pipeline_tests.support.inputs import T0
from eventbus_pipeline_tests.support.logs import Story


def message(seconds, *fragments, **texts):
    in_beijing = iso(int((T0 + 8 * 3600 + seconds) * 1000)).replace("Z", "000+08:00")
    fragments = [*fragments, *({"type": kind, "content": text} for kind, text in texts.items())]
    return {"model": "deepseek-reasoner", "inserted_at": in_beijing, "files": [], "fragments": fragments}


def conversation(name, *messages, parents=None):
    """Each message hangs on the one before, unless `parents` has its number."""
    mapping = {"root": {"id": "root", "parent": None, "message": None}}
    for number, found in enumerate(messages, 1):
        parent = str((parents or {}).get(number, number - 1) or "root")
        mapping[str(number)] = {"id": str(number), "parent": parent, "message": found}
    return {"id": name, "title": name, "inserted_at": iso(T0 * 1000), "updated_at": iso(T0 * 1000), "mapping": mapping}


SEARCHED = conversation(
    "ds-search",
    message(0, {"type": "FILE", "files": [{"file_name": "tide.pdf", "file_size": 9}]}, REQUEST="When is high tide?"),
    message(
        1,
        {"type": "SEARCH", "results": [{"url": "https://tides.example", "title": "Tides", "cite_index": 1}]},
        {"type": "TOOL_OPEN", "url": "https://gone.example", "status": "FAILED"},
        THINK="Look it up.",
        RESPONSE="At six[citation:1][citation:7].",
    ),
    message(2, REQUEST="And [citation:1]?"),
    message(3, TEMPLATE_RESPONSE="The server is busy."),
)


def an_edit_and_a_reply_dated_before_its_prompt():
    turns = [message(0, REQUEST="Name it"), message(-0.004, THINK="Hm.", RESPONSE="Bob")]
    turns += [message(9, REQUEST="Name her"), message(8.996, RESPONSE="Ada"), message(20), message(21, REQUEST="Why?")]
    begun = {"id": "ds-empty", "mapping": {"root": {"id": "root", "parent": None, "message": None}}}
    export = [begun, conversation("ds-edit", *turns, parents={3: 0}), conversation("ds-same-nodes", *turns[:2])]
    said = {"ds-edit": ["~Name it", "~Bob", "Name her", "Ada", "Why?"], "ds-same-nodes": ["Name it", "Bob"]}
    rows = {
        "SELECT DISTINCT role, model FROM messages WHERE mine ORDER BY 1": [
            ("assistant", "deepseek-reasoner"),
            ("user", None),
        ],
        "SELECT min(timestamp_ms) FROM events WHERE mine AND content = 'Hm.'": [(T0 * 1000 - 4,)],
    }
    return Story({"edit/conversations.json": export}, said, rows=rows)


def searches_uploads_and_a_busy_server():
    said = ["When is high tide?", "At six[Tides, https://tides.example][source].", "And [citation:1]?"]
    rows = {
        "SELECT tool_name, is_error FROM tool_calls WHERE mine ORDER BY 1": [("open", True), ("search", False)],
        "SELECT attachments->>'$[0].name' FROM messages WHERE mine AND position = 1": [("tide.pdf",)],
    }
    return Story({"search/conversations.json": [SEARCHED]}, {"ds-search": said}, rows=rows)


def a_later_export_with_a_file_for_each_conversation():
    turns = [message(0, REQUEST="Pick one"), message(1, RESPONSE="Red"), message(2, RESPONSE="Blue")]
    listed = [turn | {"id": n, "parent_id": 1 if n > 1 else None, "model": None} for n, turn in enumerate(turns, 1)]
    later = {"id": "ds-listed", "current_message_id": 2, "updated_at": iso(T0 * 1000 + 9000), "messages": listed}
    files = {"old/conversations.json": [conversation("ds-listed", *turns[:2])], "chat_sessions/ds-listed.json": later}
    return Story(files, {"ds-listed": ["Pick one", "Red", "~Blue"]})


def an_upload_with_its_text_and_a_link():
    upload = message(0) | {"files": [{"file_name": "tide.txt", "content": "High at six"}]}
    reply = message(1, {"type": "READ_LINK", "url": "https://tides.example"}, {"type": "TOOL_FIND"}, RESPONSE="Read")
    rows = {
        "SELECT content FROM events WHERE mine AND content_type = 'attachment'": [("High at six",)],
        "SELECT tool_name FROM tool_calls WHERE mine ORDER BY 1": [("find",), ("read_link",)],
    }
    return Story(
        {"upload/conversations.json": [conversation("ds-upload", upload, reply)]},
        {"ds-upload": ["", "Read"]},
        rows=rows,
    )


STORIES = {
    story.__name__: story()
    for story in (
        an_edit_and_a_reply_dated_before_its_prompt,
        searches_uploads_and_a_busy_server,
        a_later_export_with_a_file_for_each_conversation,
        an_upload_with_its_text_and_a_link,
    )
}
