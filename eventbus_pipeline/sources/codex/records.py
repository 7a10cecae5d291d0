"""The lines of a Codex log, and what each type becomes.

A line is `{timestamp, type, payload}`, and its payload may have a type too. Until September 2025 a log had a header
and then bare items, without times.
"""

from enum import Enum, auto
from typing import Any, NamedTuple

from eventbus_pipeline.contract.json_input import as_object
from eventbus_pipeline.sources.logs import type_of

SYSTEM = "codex"
ITEM, EVENT, COMPLETED = "response_item", "event_msg", "item_completed"


class Becomes(Enum):
    THREAD = auto()
    """Says whose log this is, and where it came from."""
    SETTINGS = auto()
    TURN_START = auto()
    TURN_END = auto()
    """An event only if it says why the turn failed."""
    NAME = auto()
    ROLLBACK = auto()
    MESSAGE = auto()
    REASONING = auto()
    AGENT_MAIL = auto()
    CALL = auto()
    RESULT = auto()
    COMPACTION = auto()
    TOOL_LIST = auto()
    REVIEW_START = auto()
    REVIEW_END = auto()
    TWIN = auto()
    """The interface's own copy of a text. It is an event only if it comes first, or alone."""
    LATE_TWIN = auto()
    """The same in a paginated log. It is an event only if it stays alone."""
    ERROR = auto()
    SPEECH = auto()
    TOKEN_COUNT = auto()
    USAGE_RECORD = auto()
    OUTCOME = auto()
    """May say that a call failed."""
    NOTHING = auto()


RECORDS: dict[str, dict[str, Becomes]] = {
    "": {
        "session_meta": Becomes.THREAD,
        "turn_context": Becomes.SETTINGS,
        "compacted": Becomes.COMPACTION,
        "inter_agent_communication": Becomes.AGENT_MAIL,
        "token_usage_record": Becomes.USAGE_RECORD,
        "realtime_item": Becomes.SPEECH,
        "inter_agent_communication_metadata": Becomes.NOTHING,
        "state": Becomes.NOTHING,
        "world_state": Becomes.NOTHING,
    },
    ITEM: {  # and any type that ends in _call or _output
        "message": Becomes.MESSAGE,
        "agent_message": Becomes.AGENT_MAIL,
        "reasoning": Becomes.REASONING,
        "context_compaction": Becomes.COMPACTION,
        "compaction_summary": Becomes.COMPACTION,
        "additional_tools": Becomes.TOOL_LIST,
        "compaction": Becomes.NOTHING,
        "ghost_snapshot": Becomes.NOTHING,
    },
    EVENT: {
        "user_message": Becomes.TWIN,
        "agent_message": Becomes.TWIN,
        "agent_reasoning": Becomes.TWIN,
        "agent_reasoning_raw_content": Becomes.TWIN,
        "error": Becomes.ERROR,
        "token_count": Becomes.TOKEN_COUNT,
        "task_started": Becomes.TURN_START,
        "turn_started": Becomes.TURN_START,
        "task_complete": Becomes.TURN_END,
        "turn_complete": Becomes.TURN_END,
        "turn_aborted": Becomes.TURN_END,
        "thread_name_updated": Becomes.NAME,
        "thread_rolled_back": Becomes.ROLLBACK,
        "thread_settings_applied": Becomes.SETTINGS,
        "entered_review_mode": Becomes.REVIEW_START,
        "exited_review_mode": Becomes.REVIEW_END,
        "dynamic_tool_call_response": Becomes.OUTCOME,
        "exec_command_end": Becomes.OUTCOME,
        "mcp_tool_call_end": Becomes.OUTCOME,
        "patch_apply_end": Becomes.OUTCOME,
        "collab_agent_interaction_end": Becomes.NOTHING,
        "collab_agent_spawn_end": Becomes.NOTHING,
        "collab_close_end": Becomes.NOTHING,
        "collab_resume_end": Becomes.NOTHING,
        "collab_waiting_end": Becomes.NOTHING,
        "context_compacted": Becomes.NOTHING,
        "dynamic_tool_call_request": Becomes.NOTHING,
        "guardian_assessment": Becomes.NOTHING,
        "image_generation_end": Becomes.NOTHING,
        "sub_agent_activity": Becomes.NOTHING,
        "thread_goal_updated": Becomes.NOTHING,
        "undo_completed": Becomes.NOTHING,
        "view_image_tool_call": Becomes.NOTHING,
        "web_search_end": Becomes.NOTHING,
    },
    COMPLETED: {
        "usermessage": Becomes.LATE_TWIN,
        "agentmessage": Becomes.LATE_TWIN,
        "plan": Becomes.LATE_TWIN,
        "enteredreviewmode": Becomes.REVIEW_START,
        "exitedreviewmode": Becomes.REVIEW_END,
        "commandexecution": Becomes.OUTCOME,
        "dynamictoolcall": Becomes.OUTCOME,
        "filechange": Becomes.OUTCOME,
        "mcptoolcall": Becomes.OUTCOME,
        "collabagenttoolcall": Becomes.NOTHING,
        "contextcompaction": Becomes.NOTHING,
        "extension": Becomes.NOTHING,
        "hookprompt": Becomes.NOTHING,
        "imagegeneration": Becomes.NOTHING,
        "imageview": Becomes.NOTHING,
        "reasoning": Becomes.NOTHING,
        "subagentactivity": Becomes.NOTHING,
        "websearch": Becomes.NOTHING,
    },
}


class Record(NamedTuple):
    channel: str
    """The part of the table that it is in."""
    kind: str
    payload: dict[str, Any]
    becomes: Becomes | None
    metadata: dict[str, Any]


def record_of(line: dict[str, Any]) -> Record:
    channel, payload = type_of(line), as_object(line.get("payload"))
    if "payload" not in line and (bare := _bare(line)):
        channel, kind, payload = *bare, line
    elif channel in (ITEM, EVENT):
        kind = type_of(payload, channel)
        if (channel, kind) == (EVENT, COMPLETED):
            channel, payload = COMPLETED, as_object(payload.get("item"))
            kind = type_of(payload)
    else:
        channel, kind = "", channel
    return Record(channel, kind, payload, _becomes(channel, kind), as_object(line.get("metadata")))


def _becomes(channel: str, kind: str) -> Becomes | None:
    if channel == ITEM and kind.endswith(("_call", "_output")):
        return Becomes.CALL if kind.endswith("_call") else Becomes.RESULT
    return RECORDS[channel].get(kind)


def _bare(line: dict[str, Any]) -> tuple[str, str] | None:
    if _is_header(line):
        return "", "session_meta"
    if line.get("record_type") == "state":
        return "", "state"
    return (ITEM, type_of(line)) if _becomes(ITEM, type_of(line)) else None


def _is_header(record: dict[str, Any]) -> bool:
    return {"id", "timestamp"} <= record.keys() <= {"id", "timestamp", "instructions", "git", "cwd"} and len(record) > 2


def recognises(record: dict[str, Any]) -> bool:
    is_wrapped = "payload" in record and type_of(record) in (ITEM, EVENT, "session_meta", "turn_context", "compacted")
    return is_wrapped or _is_header(record) or record == {"record_type": "state"}
