"""A call stands twice: as shown in the answer, and in the record of what the model sent, which has its arguments."""

from eventbus_pipeline.contract.json_input import as_list, as_object, as_string, as_text
from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.sources.base import present
from eventbus_pipeline.sources.editors import path_of
from eventbus_pipeline.sources.piece import Piece, written
from eventbus_pipeline.sources.vscode_copilot.request import Json, metadata_of

INVOCATIONS = ("toolInvocationSerialized", "toolInvocation")

_FAILED = (
    "ERROR while calling tool",
    "ERROR: Your input to the tool was invalid",
    "The user chose to skip the tool call",
)
_DENIED, _SKIPPED = 0, 5


def _is_the_models(part: Json) -> bool:
    """One tool may run another, and a sub-agent's calls are shown among its parent's."""
    is_inner = part.get("subAgentInvocationId") or part.get("fromSubAgent")
    return part.get("kind") in INVOCATIONS and not is_inner and not as_string(part.get("toolId")).endswith("_internal")


class Calls:
    def __init__(self, request: Json, parts: list[Json]) -> None:
        self._request_id, metadata = as_text(request.get("requestId")), metadata_of(request)
        rounds = map(as_object, as_list(metadata.get("toolCallRounds")))
        self._made = [as_object(call) for found in rounds for call in as_list(found.get("toolCalls"))]
        self._results, self._seen = as_object(metadata.get("toolCallResults")), set[str]()
        shown = {str(part.get("toolCallId") or at): part for at, part in enumerate(parts) if _is_the_models(part)}
        self._by_id = any(_bare_id(call) in shown for call in self._made)
        self._is_aligned = self._by_id or len(shown) == len(self._made)
        self._latest = {as_text(part.get("toolCallId")): part for part in parts if part.get("kind") in INVOCATIONS}
        self._has_calls, self._count = bool(self._made), 0
        self._unexplained: Piece | None = None
        """The last call, if nothing says what it was given."""

    def shown_as(self, part: Json) -> list[Piece]:
        """Newer versions give both the same id. In older ones only their order pairs them."""
        own_id = as_text(part.get("toolCallId"))
        if own_id in self._seen or as_string(part.get("toolId")).endswith("_internal"):
            return []
        if own_id:
            self._seen.add(own_id)
            part = self._latest[own_id]
        fitting = (call for call in self._made if not self._by_id or _bare_id(call) == own_id)
        if _is_the_models(part) and (call := next(fitting, None)) is not None:
            self._made.remove(call)
            return self._traffic(call, part if self._is_aligned else {})
        details = as_object(part.get("toolSpecificData"))
        command = as_object(details.get("commandLine")).get("original") or details.get("command")
        given = as_object(part.get("resultDetails")).get("input") or details.get("rawInput")
        arguments = given or present(command=command, shown=_message(part.get("invocationMessage")))
        pieces = self._traffic({"name": part.get("toolId"), "id": own_id, "arguments": arguments}, part)
        self._unexplained = None if given or command else pieces[0]
        return pieces

    def never_shown(self) -> list[Piece]:
        return [piece for call in self._made for piece in self._traffic(call, {})]

    def edit(self, kind: str, part: Json) -> list[Piece]:
        """Where no call names the file that was changed, the edit stands for one."""
        arguments = json_text({"filePath": path_of(part.get("uri"))})
        if self._unexplained and self._unexplained.tool:
            self._unexplained.text, self._unexplained.tool["name"], self._unexplained = arguments, kind, None
            return []
        return [] if self._has_calls else self._traffic({"name": kind, "arguments": arguments}, {"isComplete": True})

    def _traffic(self, call: Json, shown: Json) -> list[Piece]:
        self._count, self._unexplained = self._count + 1, None
        # A model may give the same id in every turn.
        tool = present(name=as_text(call.get("name")) or "unnamed", call_id=f"{self._request_id}/{self._count}")
        pieces = [Piece("tool_use", "assistant", written(call.get("arguments")), tool)]
        result, details = as_object(self._results.get(str(call.get("id")))), as_object(shown.get("toolSpecificData"))
        output = as_object(details.get("terminalCommandOutput")).get("text")
        text = (
            _text_of(result.get("content"))
            or written(output)
            or _text_of(as_object(shown.get("resultDetails")).get("output"))
        )
        failed = text.startswith(_FAILED) or _has_failed(shown)
        if result or failed or shown.get("isComplete"):
            text = text or _message(shown.get("pastTenseMessage"))
            pieces.append(Piece("tool_result", "tool", text, tool | present(is_error=failed or None)))
        return pieces


def _bare_id(call: Json) -> str:
    return as_string(call.get("id")).partition("__vscode-")[0]


def _message(value: object) -> str:
    return as_string(value.get("value") if isinstance(value, dict) else value)


def _has_failed(shown: Json) -> bool:
    confirmed, state = shown.get("isConfirmed"), as_object(shown.get("toolSpecificData")).get("terminalCommandState")
    never_ran = confirmed is False or as_object(confirmed).get("type") in (_DENIED, _SKIPPED)
    is_error = as_object(shown.get("resultDetails")).get("isError") is True
    return never_ran or is_error or as_object(state).get("exitCode") not in (None, 0)


def _text_of(content: object) -> str:
    """A result is texts, or trees of them that were made for the model's prompt."""
    text, ahead = "", as_list(content)[::-1]
    while ahead:
        node = as_object(ahead.pop())
        if isinstance(value := node.get("text", node.get("value")), str):
            starts_a_line = node.get("lineBreakBefore", True) and text and not text.endswith("\n")
            text += "\n" * bool(starts_a_line) + value
        else:
            ahead += as_list(node.get("children"))[::-1] or filter(None, [as_object(value).get("node")])
    return text
