"""What a message of Gemini CLI holds: the parts of the Gemini API, thoughts, calls and tokens."""

import re
from typing import Any

from eventbus_pipeline.contract.json_input import as_count, as_list, as_object, as_string, as_text
from eventbus_pipeline.contract.wire import Role, json_text
from eventbus_pipeline.sources.base import Sink, present, token_counts
from eventbus_pipeline.sources.piece import Piece

_READ_ELSEWHERE = ("functionCall", "functionResponse")
_MEDIA = ("inlineData", "fileData")
_BY_THE_TOOL = re.compile(
    r"\s*<(session_context|hook_context|state_snapshot)>.*</\1>\s*"
    r"|Here is (the user's editor context as a JSON object|a summary of changes in the user's editor context).*```\s*"
    r"|System: Please continue\.|System: Potential loop detected\..*",
    re.DOTALL,
)
_ADDED = re.compile(r"\s*(--- Content from referenced files ---\n|<hook_context>(?=.*</hook_context>\s*$))", re.DOTALL)
_BY_AN_EDITOR = re.compile(r"\n(?:Current File Path:\n```|User Selected Files:\n- | PRIOR CHAT HISTORY:)")
_NUDGE = re.compile(r"\s*(System: Potential loop detected\..*|(System: )?Please continue\.\s*)", re.DOTALL)
_SHELL_MODE = re.compile(r"I ran the following shell command:\n```sh\n(.*?)\n```\n\nThis produced the ", re.DOTALL)
_EXIT_CODE = re.compile(r"^Exit Code: (-?\d{1,9})$", re.MULTILINE)


def parts_of(content: object) -> list[dict[str, Any]]:
    parts = content if isinstance(content, list) else [content] if content else []
    return [part if isinstance(part, dict) else {"text": part} for part in parts]


def counts_of(tokens: object) -> dict[str, int]:
    """Google counts cached tokens in the input, and thinking and the prompts of its own tools apart."""
    given = {name: as_count(count) for name, count in as_object(tokens).items()}
    return token_counts(
        input=max(given.get("input", 0) - given.get("cached", 0), 0) + given.get("tool", 0),
        output=given.get("output", 0) + given.get("thoughts", 0),
        cache_read=given.get("cached"),
    )


def said_in(sink: Sink, content: object, role: Role, record_id: str) -> Piece:
    piece, texts = Piece("text", role, ""), []
    for part in parts_of(content):
        if media := next((as_object(part[name]) for name in _MEDIA if name in part), None):
            piece.attachments.append(present(kind="file", mime_type=media.get("mimeType")))
        elif isinstance(part.get("text"), str):
            texts += [] if part.get("thought") else [part["text"]]
        elif part.keys().isdisjoint(_READ_ELSEWHERE):
            sink.unknown(next(iter(part), "untyped"), skipped=False, record_id=record_id)
            texts.append(json_text(part))
    piece.text = "\n".join(texts)
    return piece


def prompt_in(sink: Sink, message: dict[str, Any], record_id: str) -> Piece:
    """The log has the prompt as it was sent, with the files that it names."""
    piece = said_in(sink, message.get("content"), "user", record_id)
    if shown := message.get("displayContent"):
        piece.shown = "\n".join(as_string(part.get("text")) for part in parts_of(shown))
        if piece.shown != piece.text and _NUDGE.fullmatch(piece.text):  # it carries the last prompt
            piece.shown, piece.hidden = None, True
    elif _BY_THE_TOOL.fullmatch(piece.text):
        piece.hidden = True
    elif command := _SHELL_MODE.match(piece.text):
        piece.shown = command[1]
    elif (added := _ADDED.search(piece.text)) and added.start():
        piece.shown = piece.text[: added.start()]
    typed = piece.text if piece.shown is None else piece.shown
    if not piece.hidden and (added := _BY_AN_EDITOR.search(typed)):
        piece.shown = typed[: added.start()].rstrip()
    return piece


def thinking_in(message: dict[str, Any]) -> list[Piece]:
    thoughts = map(as_object, as_list(message.get("thoughts")))
    texts = [text for thought in thoughts for name in ("subject", "description") if (text := thought.get(name))]
    return [Piece("thinking", "assistant", "\n".join(map(as_string, texts)))] if texts else []


def call_of(call: dict[str, Any]) -> Piece:
    tool = present(name=call.get("name"), call_id=call.get("id"))
    return Piece("tool_use", "assistant", json_text(call.get("args")), tool)


def result_of(call: dict[str, Any]) -> Piece | None:
    """None while it runs. A command that ran is a `success`, and has its exit code only in its output."""
    if not call.get("result") and call.get("status") not in ("success", "error", "cancelled"):
        return None
    texts, failed = [], call.get("status") == "error"
    for part in parts_of(call.get("result")):
        answer = as_object(part.get("functionResponse"))
        response = as_object(answer.get("response"))
        if answer.get("id") in (None, call.get("id")):  # some versions give each call the results of all
            failed = failed or bool(response.get("error"))
            value = response.get("output", response.get("error", response or part.get("text", "")))
            texts.append(value if isinstance(value, str) else json_text(value))
    text = "\n".join(filter(None, texts)) or as_string(call.get("resultDisplay"))
    if call.get("name") == "run_shell_command" and (codes := _EXIT_CODE.findall(text[-400:])):
        failed = failed or int(codes[-1]) != 0
    tool = present(name=call.get("name"), call_id=as_text(call.get("id")), is_error=failed or None)
    return Piece("tool_result", "tool", text, tool or None)
