"""The messages that a span says went to a model and came back, as pieces."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import Any

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.json_input import (
    as_list,
    as_object,
    as_text,
    parsed,
)
from eventbus_pipeline.contract.wire import Role, json_text
from eventbus_pipeline.sources.base import Sink, present
from eventbus_pipeline.sources.otel.otlp import Json
from eventbus_pipeline.sources.piece import Piece, written

Message = list[Piece]

_INDEXED = (
    *("gen_ai.prompt.", "gen_ai.completion."),
    *("llm.input_messages.", "llm.output_messages.", "llm.prompts.", "llm.choices."),
)
_ROLES: dict[str, Role] = {
    **dict.fromkeys(("user", "human"), "user"),
    **dict.fromkeys(("assistant", "ai", "model"), "assistant"),
    **dict.fromkeys(("system", "developer"), "system"),
    **dict.fromkeys(("tool", "function"), "tool"),
}
_EVENT_ROLES = {f"gen_ai.{role}.message": role for role in ("system", "user", "assistant", "tool")}
_REDACTED = "__REDACTED__"
"""What OpenInference writes when it is told to hide a text."""
_CUT_OFF = (
    "A span's messages are not whole JSON, and are kept as they came. Raise OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT in "
    "the application."
)


class Part(Enum):
    TEXT = auto()
    THINKING = auto()
    CALL = auto()
    RESULT = auto()
    MEDIA = auto()


PARTS: dict[str, Part] = {
    **dict.fromkeys(("text", "input_text", "output_text", "refusal"), Part.TEXT),
    **dict.fromkeys(("reasoning", "thinking"), Part.THINKING),
    **dict.fromkeys(("tool_call", "server_tool_call", "tool_use", "tool-call"), Part.CALL),
    **dict.fromkeys(("tool_call_response", "server_tool_call_response", "tool_result", "tool-result"), Part.RESULT),
    **dict.fromkeys(("blob", "uri", "file", "image", "image_url", "input_image", "input_file"), Part.MEDIA),
    **dict.fromkeys(("audio", "input_audio", "document"), Part.MEDIA),
}
"""The conventions' own types, and the providers' blocks, which the older libraries pass on as they are."""


def _any_of(fields: Json, *names: str) -> Any:
    return next((fields[name] for name in names if fields.get(name) is not None), None)


def _unflattened(attributes: Json) -> Json:
    """`a.0.b = x` becomes `{"a": {"0": {"b": x}}}`."""
    tree: Json = {}
    for name in sorted(name for name in attributes if name.startswith(_INDEXED)):
        *path, last = name.split(".", 12)
        branch = tree
        for step in path:
            if not isinstance(branch.get(step), dict):
                branch[step] = {}
            branch = branch[step]
        branch[last] = attributes[name]
    return tree


def _entries(listed: object) -> list[Any]:
    """Of a list, or of what was one before it was flattened."""
    numbered = [(len(key), key, entry) for key, entry in as_object(listed).items() if key.isdecimal()]
    return [entry for *_, entry in sorted(numbered, key=lambda found: found[:2])] or as_list(listed)


def _inner(entry: object, *wrappers: str) -> Json:
    """OpenInference wraps each entry of a list in an object that is named for what it is."""
    return as_object(_any_of(as_object(entry), *wrappers)) or as_object(entry)


class MessageReader:
    def __init__(self, sink: Sink, record_id: str, attributes: Json, events: list[tuple[str, Json]]) -> None:
        self._sink, self._record_id, self._attributes, self._events = sink, record_id, attributes, events
        tree = _unflattened(attributes)
        self._gen_ai, self._llm = as_object(tree.get("gen_ai")), as_object(tree.get("llm"))

    def sent(self) -> list[Message]:
        instructions = parsed(self._attributes.get("gen_ai.system_instructions"))
        older = [self._gen_ai.get("prompt"), self._llm.get("input_messages"), self._llm.get("prompts")]
        logged = [{"role": _EVENT_ROLES[name]} | pairs for name, pairs in self._events if name in _EVENT_ROLES]
        asked = as_object(parsed(self._attributes.get("ai.prompt")))
        prompt = asked.get("messages") or asked.get("prompt")
        vercel = [parsed(self._attributes.get("ai.prompt.messages")), [prompt] if isinstance(prompt, str) else prompt]
        system = self._message({"parts": instructions or asked.get("system")}, "system")
        return [system, *self._messages("gen_ai.input.messages", "gen_ai.prompt", [*older, logged, *vercel], "user")]

    def received(self) -> list[Message]:
        older = [self._gen_ai.get("completion"), self._llm.get("output_messages"), self._llm.get("choices")]
        choices = [parsed(pairs.get("message")) for name, pairs in self._events if name == "gen_ai.choice"]
        others = [*older, choices, _vercel_reply(self._attributes)]
        return self._messages("gen_ai.output.messages", "gen_ai.completion", others, "assistant")

    def _messages(self, name: str, oldest_name: str, others: list[Any], role: Role) -> list[Message]:
        """From the first convention that the span uses: some libraries write two."""
        value = parsed(self._attributes.get(name))
        listed = next(filter(None, map(_entries, [[value] if isinstance(value, dict) else value, *others])), None)
        if listed is None and value and isinstance(value, str) and value.lstrip().startswith(("[", "{")):
            self._sink.warn(Code.UNKNOWN_TYPE, _CUT_OFF, self._record_id)
            return [[Piece("cut_off", "system", value, hidden=True)]]
        if listed is None and (whole := value or self._attributes.get(oldest_name)):
            listed = as_list(parsed(whole)) or [whole]
        return [
            self._message(_inner(m, "message", "prompt", "completion") if isinstance(m, dict) else {"parts": m}, role)
            for m in listed or ()
        ]

    def _message(self, message: Json, usual_role: Role) -> Message:
        """A message of the model always gives a piece, even a blank one: it shows where a turn ended."""
        named = (as_text(message.get("role")) or usual_role).strip().lower()
        if (role := _ROLES.get(named)) is None:
            self._sink.unknown(f"role {named}", skipped=False, record_id=self._record_id)
            role = "system"
        pieces: Message = []
        for piece in (self._piece(part, role) for part in _parts(message, role)):
            if piece.content_type == "text" and (text := next((p for p in pieces if p.content_type == "text"), None)):
                text.text = "\n".join(filter(None, [text.text, piece.text]))
                text.attachments += piece.attachments
            elif piece.text or piece.tool or piece.attachments:
                pieces.append(piece)
        if role == "tool":
            for piece in (piece for piece in pieces if piece.content_type == "text"):
                piece.content_type, piece.tool = "tool_result", _answers(message)
        return pieces or [Piece("text", role, "")] * (role == "assistant")

    def _piece(self, part: object, role: Role) -> Piece:
        if isinstance(part, str):
            return Piece("text", role, "" if part == _REDACTED else part)
        fields = _typed(as_object(part))
        kind, text = _type_of(fields), _any_of(fields, "content", "text", "thinking", "refusal")
        match PARTS.get(kind):
            case Part.TEXT if text is None or isinstance(text, str):
                return self._piece(text or "", role)
            case Part.THINKING:
                return Piece("thinking", "assistant", written(text))
            case Part.CALL:
                call = _inner(fields, "function")
                arguments = _any_of(call, "arguments", "input", "args", "server_tool_call")
                name = as_text(_any_of(call, "name", "toolName")) or "unnamed"
                tool = present(name=name, call_id=call_id_of(name, _any_of(fields, "id", "toolCallId")))
                return Piece("tool_use", "assistant", written(arguments), tool)
            case Part.RESULT:
                result = _any_of(fields, "response", "result", "content", "server_tool_call_response", "output")
                return Piece("tool_result", "tool", written(result), _answers(fields))
            case Part.MEDIA:
                described = present(
                    kind=fields.get("modality") or kind, mime_type=_any_of(fields, "mime_type", "mediaType", "mimeType")
                )
                return Piece("text", role, "", attachments=[described])
        self._sink.unknown(kind, skipped=False, record_id=self._record_id)
        return Piece(kind, role, json_text(part))


def call_id_of(name: object, given: object) -> str | None:
    """Gemini CLI puts the tool's name before the id, but not in a history."""
    return (as_text(given) or "").removeprefix(f"{name}__") or None


def _typed(part: Json) -> Json:
    """A part of the Gemini API has no type, and a result of Vercel's has a second one within it."""
    if "type" in part:
        output = as_object(part.get("output")) if part["type"] == "tool-result" else {}
        failed = str(output.get("type")).startswith(("error", "execution-denied"))
        return part | {"output": output.get("value", output), "is_error": failed} if output else part
    if call := as_object(_any_of(part, "functionCall", "function_call")):
        return call | {"type": "tool_call"}
    if answer := as_object(_any_of(part, "functionResponse", "function_response")):
        response = as_object(answer.get("response"))
        result = response.get("output", response.get("error", answer.get("response")))
        return answer | {"type": "tool_result", "response": result, "is_error": bool(response.get("error"))}
    if media := as_object(_any_of(part, "inlineData", "fileData", "inline_data", "file_data")):
        return media | {"type": "file"}
    is_thought = part.get("thought") or part.keys() == {"thoughtSignature"}
    return part | {"type": "thinking"} if is_thought else part


def _vercel_reply(attributes: Json) -> list[Json]:
    thought, text = (
        attributes.get("ai.response.reasoning"),
        _any_of(attributes, "ai.response.text", "ai.response.object"),
    )
    parts = [{"type": "reasoning", "text": thought}] * bool(thought) + [written(text)] * bool(text)
    calls = parsed(attributes.get("ai.response.toolCalls"))
    return [{"parts": parts, "tool_calls": calls}] if parts or calls else []


def _type_of(part: Json) -> str:
    return (as_text(part.get("type")) or ("text" if "text" in part else "untyped")).strip().lower()


def _answers(result: Json) -> Json | None:
    call_id = call_id_of(result.get("name"), _any_of(result, "tool_call_id", "tool_use_id", "toolCallId", "id"))
    return present(call_id=call_id, is_error=result.get("is_error") is True or None) or None


def _parts(message: Json, role: Role) -> Iterator[object]:
    content = _any_of(message, "parts", "content", "text", "refusal")
    blocks = as_list(parsed(content)) if role != "tool" and "parts" not in message else []
    if blocks and all(as_text(as_object(block).get("type")) in PARTS for block in blocks):
        content = blocks  # OpenLLMetry writes a list of blocks as JSON. Any other JSON is what the person typed
    calls = [_inner(call, "tool_call") for call in _entries(parsed(message.get("tool_calls")))]
    # OpenInference may write a text, or a call, both by itself and among the `contents`.
    listed = [as_object(entry) for entry in _entries(message.get("contents"))]
    contents = [_inner(entry, "message_content") for entry in listed if "tool_call" not in entry]
    if not (contents and isinstance(content, str) and _bare(content) in _bare("".join(map(_text_in, contents)))):
        yield from content if isinstance(content, list) else [] if content is None else [content]
    yield from contents
    for call in calls or [as_object(entry["tool_call"]) for entry in listed if "tool_call" in entry]:
        yield call | {"type": "tool_call"}
    if name := message.get("function_call_name"):
        yield {"type": "tool_call", "name": name, "arguments": message.get("function_call_arguments_json")}


def _text_in(part: Json) -> str:
    return written(part.get("text")) if PARTS.get(_type_of(part)) is Part.TEXT else ""


def _bare(text: str) -> str:
    return "".join(text.split())
