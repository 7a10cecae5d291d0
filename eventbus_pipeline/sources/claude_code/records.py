"""The lines of a Claude Code log, and what each type becomes."""

from enum import Enum, auto
from typing import Any

import msgspec

from eventbus_pipeline.sources.logs import type_of

SYSTEM = "claude_code"
NULL = msgspec.Raw(b"null")


class Becomes(Enum):
    MESSAGE = auto()
    """An event for each of its blocks."""
    SYSTEM_TEXT = auto()
    """An event of the role `system`, if it has a text."""
    ATTACHMENT = auto()
    """A hidden event, or a prompt if the person typed it while a reply was running."""
    QUEUED_PROMPT = auto()
    """A prompt, if no other line comes with its text."""
    SUMMARY = auto()
    """The title of the conversation that holds its `leafUuid`."""
    TITLE_BY_THE_TOOL = auto()
    TITLE_BY_THE_PERSON = auto()
    REWIND = auto()
    """A hidden event that ends the thread, if the person went back."""
    PROGRESS = auto()
    """A hidden event with the tokens of a sub-agent's request, if it repeats one."""
    NOTHING = auto()


RECORDS: dict[str, Becomes] = {
    "user": Becomes.MESSAGE,
    "assistant": Becomes.MESSAGE,
    "system": Becomes.SYSTEM_TEXT,
    "attachment": Becomes.ATTACHMENT,
    "queue-operation": Becomes.QUEUED_PROMPT,
    "summary": Becomes.SUMMARY,
    "ai-title": Becomes.TITLE_BY_THE_TOOL,
    "custom-title": Becomes.TITLE_BY_THE_PERSON,
    "last-prompt": Becomes.REWIND,
    "progress": Becomes.PROGRESS,
    "agent-color": Becomes.NOTHING,
    "agent-name": Becomes.NOTHING,
    "agent-setting": Becomes.NOTHING,
    "api-request": Becomes.NOTHING,
    "api-request-blob": Becomes.NOTHING,  # a message once more, as it was sent to the model
    "api-request-shape": Becomes.NOTHING,
    "atis-latch": Becomes.NOTHING,
    "attribution-snapshot": Becomes.NOTHING,
    "bridge-session": Becomes.NOTHING,
    "cost-state": Becomes.NOTHING,
    "file-history-delta": Becomes.NOTHING,
    "file-history-snapshot": Becomes.NOTHING,
    "fork-context-ref": Becomes.NOTHING,
    "frame-link": Becomes.NOTHING,
    "mode": Becomes.NOTHING,
    "permission-mode": Becomes.NOTHING,
    "pr-link": Becomes.NOTHING,
    "relocated": Becomes.NOTHING,
    "result": Becomes.NOTHING,
    "started": Becomes.NOTHING,
    "tag": Becomes.NOTHING,
    "tools-used": Becomes.NOTHING,
    "worktree-state": Becomes.NOTHING,
}


class Line(msgspec.Struct, rename="camel", gc=False):
    """The fields that are read. The large ones are decoded only for the types that need them."""

    type: Any = None
    uuid: Any = None
    parent_uuid: Any = msgspec.UNSET
    logical_parent_uuid: Any = None
    timestamp: Any = None
    session_id: Any = None
    session_kind: Any = None
    forked_from: Any = None
    cwd: Any = None
    git_branch: Any = None
    is_sidechain: Any = None
    agent_id: Any = None
    request_id: Any = None
    origin: Any = None
    prompt_source: Any = None
    is_meta: Any = None
    is_compact_summary: Any = None
    is_api_error_message: Any = None
    summary: Any = None
    leaf_uuid: Any = msgspec.UNSET
    ai_title: Any = None
    custom_title: Any = None
    operation: Any = None
    reason: Any = None
    subtype: Any = None
    version: Any = None
    rewound: Any = None
    data: msgspec.Raw = NULL
    message: msgspec.Raw = NULL
    content: msgspec.Raw = NULL
    attachment: msgspec.Raw = NULL
    tool_use_result: msgspec.Raw = NULL


def recognises(record: dict[str, Any]) -> bool:
    becomes = RECORDS.get(type_of(record))
    if becomes is Becomes.MESSAGE:
        return "message" in record and ("uuid" in record or ("sessionId" in record and type(record["message"]) is dict))
    return becomes is not None and not record.keys().isdisjoint(("sessionId", "leafUuid", "snapshot", "agentId"))
