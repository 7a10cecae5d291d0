"""The events of a Copilot CLI log, and the pieces that each becomes."""

import re
from enum import Enum, auto
from typing import Any

from eventbus_pipeline.contract.json_input import as_list, as_object, as_string, as_text
from eventbus_pipeline.sources.base import present
from eventbus_pipeline.sources.logs import type_of
from eventbus_pipeline.sources.piece import Piece, aside, written

SYSTEM = "copilot_cli"


class Becomes(Enum):
    START = auto()
    PROMPT = auto()
    REPLY = auto()
    THINKING = auto()
    RESULT = auto()
    FINAL_ANSWER = auto()
    """In autopilot, the summary with which the model ends its task."""
    ASIDE = auto()
    """A hidden event, which may carry tokens."""
    NOTHING = auto()


_BOOKKEEPING = """
    abort assistant.intent assistant.turn_end assistant.turn_start human_response.recorded session.auto_mode_resolved
    session.autopilot_objective_changed session.binary_asset session.compaction_start session.completion_receipt
    session.context_changed session.context_cleared session.handoff session.info session.mode_changed
    session.mode_notice_delivered session.model_change session.model_deselected session.permission_recovery
    session.permissions_changed session.plan_changed session.remote_steerable_changed
    session.request_body_compression_disabled session.resume session.session_limits_changed session.truncation
    session.usage_checkpoint session.warning session.workspace_file_changed tool.execution_start tool.user_requested
"""
EVENTS: dict[str, Becomes] = {
    "session.start": Becomes.START,
    "user.message": Becomes.PROMPT,
    "assistant.message": Becomes.REPLY,
    "assistant.reasoning": Becomes.THINKING,
    "tool.execution_complete": Becomes.RESULT,
    "session.task_complete": Becomes.FINAL_ANSWER,
    "session.compaction_complete": Becomes.ASIDE,
    "session.error": Becomes.ASIDE,
    "session.shutdown": Becomes.ASIDE,
    "session.usage_record": Becomes.ASIDE,
    "skill.invoked": Becomes.ASIDE,
    "system.message": Becomes.ASIDE,
    "system.notification": Becomes.ASIDE,
    **dict.fromkeys(_BOOKKEEPING.split(), Becomes.NOTHING),
}
_BOOKKEEPING_FAMILIES = (
    *("assistant.fusion_", "external_tool.", "hook.", "mcp.", "model.", "permission.", "session.canvas."),
    *("session.fusion_", "session.schedule_", "skill.", "subagent.", "tool_search."),
)
_SOURCES_OF_THE_TOOL = ("agent", "autopilot", "hook", "instruction", "jit-", "schedule", "skill", "system", "thinking")
_EXIT_CODE = re.compile(r"with exit code (-?\d{1,9})>\s*$")
_CLOCK = re.compile(r"\r?\n\r?\n<current_datetime>[^<>]*</current_datetime>\s*\Z")
_SHELLS = ("bash", "powershell")


def meaning_of(kind: str) -> Becomes | None:
    return EVENTS.get(kind) or (Becomes.NOTHING if kind.startswith(_BOOKKEEPING_FAMILIES) else None)


def recognises(record: dict[str, Any]) -> bool:
    return type_of(record) in EVENTS and {"data", "id", "timestamp"} <= record.keys()


def pieces_of(kind: str, data: dict[str, Any], open_calls: dict[str, str]) -> list[Piece]:
    """`open_calls` has the name of each call that has no result yet, and is kept up to date."""
    match EVENTS.get(kind):
        case Becomes.PROMPT:
            return [_prompt(data)]
        case Becomes.REPLY:
            return _reply(data, open_calls)
        case Becomes.THINKING:
            return [Piece("thinking", "assistant", written(data.get("content")))]
        case Becomes.RESULT:
            return [_result(data, open_calls)]
        case Becomes.FINAL_ANSWER if data.get("success") is not False:
            return [Piece(kind, "assistant", as_string(data.get("summary")))]
        case Becomes.ASIDE | Becomes.FINAL_ANSWER:
            texts = (as_string(data.get(name)) for name in ("content", "summaryContent", "summary", "message"))
            return [aside(kind, next(filter(None, texts), ""))]
    return []


def _prompt(data: dict[str, Any]) -> Piece:
    attachments = [
        present(kind=item.get("type"), name=item.get("displayName") or item.get("path"), mime_type=item.get("mimeType"))
        for item in map(as_object, as_list(data.get("attachments")))
    ]
    hidden = (
        as_string(data.get("source")).startswith(_SOURCES_OF_THE_TOOL) or data.get("isAutopilotContinuation") is True
    )
    text = written(data.get("content"))
    clock = None if "transformedContent" in data else _CLOCK.search(text)
    return Piece("text", "user", text, None, hidden, attachments, text[: clock.start()] if clock else None)


def _reply(data: dict[str, Any], open_calls: dict[str, str]) -> list[Piece]:
    texts = {"thinking": as_string(data.get("reasoningText")), "text": written(data.get("content"))}
    pieces = [Piece(kind, "assistant", text) for kind, text in texts.items() if text]
    for call in map(as_object, as_list(data.get("toolRequests"))):
        call_id, name = as_text(call.get("toolCallId")), as_text(call.get("name"))
        open_calls[call_id or ""] = name or ""
        tool = present(name=name, call_id=call_id)
        pieces.append(Piece("tool_use", "assistant", written(call.get("arguments")), tool))
    return pieces or [Piece("text", "assistant", "")]


def _result(data: dict[str, Any], open_calls: dict[str, str]) -> Piece:
    """A command that ran is a `success` whatever its exit code, which older versions give only in its output."""
    call_id, result, error = as_text(data.get("toolCallId")), data.get("result"), data.get("error")
    text = written(as_object(result).get("content", result) or as_object(error).get("message", error))
    name, exit_code = open_calls.pop(call_id or "", ""), as_object(data.get("shellExecution")).get("exitCode")
    if exit_code is None and name.endswith(_SHELLS) and (found := _EXIT_CODE.search(text[-80:])):
        exit_code = int(found[1])
    failed = data.get("success") is False or bool(exit_code)
    return Piece("tool_result", "tool", text, present(name=name, call_id=call_id, is_error=failed or None) or None)
