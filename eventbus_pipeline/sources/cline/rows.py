"""The rows of a task, and the pieces that each becomes."""

import re
from enum import Enum, auto
from typing import Any, NamedTuple

from eventbus_pipeline.contract.json_input import as_count, as_list, as_object, as_string, as_text, parsed
from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.sources.base import present, token_counts
from eventbus_pipeline.sources.logs import type_name
from eventbus_pipeline.sources.piece import Piece, aside, written

Json = dict[str, Any]

REQUEST, REMOVED_REQUESTS = "api_req_started", "deleted_api_reqs"


class Becomes(Enum):
    PROMPT = auto()
    REPLY = auto()
    THINKING = auto()
    CALL = auto()
    OUTPUT = auto()
    FAILURE = auto()
    """A hidden event. The call before it has failed."""
    TOKENS = auto()
    ASIDE = auto()
    NOTHING = auto()


_NAMES = {
    Becomes.PROMPT: "task user_feedback",
    Becomes.REPLY: "text completion_result followup plan_mode_respond plan_mode_response act_mode_respond",
    Becomes.THINKING: "reasoning",
    Becomes.CALL: """tool command use_mcp_server browser_action browser_action_launch load_mcp_documentation new_task
        use_subagents report_bug generate_explanation""",
    Becomes.OUTPUT: "command_output mcp_server_response browser_action_result codebase_search_result subtask_result",
    Becomes.FAILURE: "diff_error clineignore_error rooignore_error command_permission_denied",
    Becomes.TOKENS: f"{REQUEST} api_req_finished {REMOVED_REQUESTS} subagent_usage",
    Becomes.ASIDE: """error api_req_failed mistake_limit_reached auto_approval_max_req_reached user_feedback_diff
        condense summarize_task condense_context_error info mcp_notification user_edit_todos payment_required_prompt""",
    Becomes.NOTHING: """api_req_retried api_req_retry_delayed api_req_rate_limit_wait api_req_deleted error_retry
        browser_session_status checkpoint_created checkpoint_saved condense_context conditional_rules_applied hook
        hook_output hook_output_stream hook_status image mcp_server_request_started resume_completed_task resume_task
        shell_integration_warning shell_integration_warning_with_suggestion sliding_window_truncation subagent
        task_progress too_many_tools_warning""",
}
ROWS = {name: becomes for becomes, names in _NAMES.items() for name in names.split()}

_MARKUP = re.compile(r"</?thinking>\s?")
_CALL_IN_TAGS = re.compile(r"<([a-z]+(?:_[a-z]+)+)>\s*<\w+>|\[Response interrupted by [^\]\n]*\]")
_HEADING = re.compile(r"^\[(\w+)\b[^\n]*?\] Result:\s*", re.MULTILINE)
_ADDED = re.compile(r"\s*(?:<environment_details>|^# (?:Todo List|TODO LIST|task_progress))", re.MULTILINE)
_FAILED = re.compile(r"The tool execution failed|The user denied this operation|Error executing|Skipping tool")
_EXIT_CODE = re.compile(r"(?:Exit code:|with exit code) (-?\d{1,9})")
_PICTURE = re.compile(r"(data:(image/[\w.+-]{1,30});base64,)[A-Za-z0-9+/=]*")
_TO_THE_PERSON = (
    "attempt_completion",
    "ask_followup_question",
    "plan_mode_respond",
    "plan_mode_response",
    "act_mode_respond",
)


def kind_of(row: Json) -> str:
    return type_name(row.get("ask") if type_name(row.get("type")) == "ask" else row.get("say"))


def prompt_of(row: Json) -> list[Piece]:
    images = [
        present(kind="image", mime_type=as_string(image).partition(";")[0][5:40])
        for image in as_list(row.get("images"))
    ]
    attachments = images + [present(kind="file", name=as_text(path)) for path in as_list(row.get("files"))]
    text = written(row.get("text"))
    return [Piece("text", "user", text, attachments=attachments)] if text or attachments else []


def reply_of(kind: str, row: Json) -> list[Piece]:
    """A question is JSON, to which Cline adds the option that the person clicked."""
    text = written(row.get("text"))
    asked = as_object(parsed(text)) if kind not in ("text", "completion_result") else {}
    if asked:
        text = written(asked.get("question") or asked.get("response"))
    text = whole_text(row) or text.removesuffix("HAS_CHANGES")
    choices = {name: asked[name] for name in ("options", "suggest", "selected") if asked.get(name)}
    return [Piece("text", "assistant", text)] * bool(text) + [
        aside(name, written(value)) for name, value in choices.items()
    ]


def whole_text(row: Json) -> str | None:
    """A row may hold only the first words of a text that the model's history has whole."""
    start = as_string(row.get("text")).strip() if kind_of(row) == "text" else ""
    for block in map(as_string, as_list(row.get("answered")) if start else ()):
        text = _MARKUP.sub("", block[: call.start()] if (call := _CALL_IN_TAGS.search(block)) else block).strip()
        if text.startswith(start):
            return text
    return None


def without_pictures(row: Json) -> tuple[str, list[Json]]:
    """The row's text, and the screenshots that stood within it. A command's output is left as it is."""
    text, may_have_any = written(row.get("text")), kind_of(row) in ("browser_action_result", "mcp_server_response")
    pictures = [{"kind": "image", "mime_type": kind} for _, kind in _PICTURE.findall(text)] if may_have_any else []
    return _PICTURE.sub(r"\1", text) if pictures else text, pictures


def call_of(kind: str, row: Json) -> tuple[str, str]:
    """The tool's name, and its arguments."""
    text = written(row.get("text"))
    if kind == "command":
        return "execute_command", json_text({"command": text.removesuffix("REQ_APP")})
    return (as_text(as_object(parsed(text)).get("tool")) if kind == "tool" else None) or kind, text


def tokens_of(row: Json) -> dict[str, int]:
    """Roo and Kilo name a protocol, and count the cache in the input. Early versions of them did not."""
    counts = as_object(parsed(row.get("text")))
    given, read, wrote = (as_count(counts.get(name)) for name in ("tokensIn", "cacheReads", "cacheWrites"))
    uncached = given - read - wrote if "apiProtocol" in counts and given >= read + wrote else given
    return token_counts(input=uncached, output=counts.get("tokensOut"), cache_read=read, cache_write=wrote)


class Result(NamedTuple):
    text: str
    failed: bool


def sent_in(row: Json) -> list[Json]:
    """The blocks that a request took to the model."""
    request = as_object(parsed(row.get("text"))).get("request")
    return list(map(as_object, as_list(row.get("sent")))) or [{"text": request}]


def results_in(blocks: list[Json]) -> list[Result]:
    """A result is a block of its own, or stands behind a heading in the text."""
    own = [block for block in blocks if block.get("type") == "tool_result"]
    whole = "\n\n".join(as_string(block.get("text")) for block in blocks)
    results = []
    for text, flag in [(written(block.get("content")), block.get("is_error")) for block in own] or [(whole, None)]:
        before, *parts = _HEADING.split(_ADDED.split(text, maxsplit=1)[0])
        headed = list(zip(parts[::2], parts[1::2], strict=True)) if parts and not before.strip() else []
        for name, result in headed or [("", text)] * bool(own):
            code = _EXIT_CODE.search(result[:300]) if name in ("execute_command", "") else None
            failed = flag is True or bool(_FAILED.match(result)) or bool(code and int(code[1]))
            results += [] if name in _TO_THE_PERSON else [Result(result.strip(), failed)]
    return results
