"""The names under which OpenTelemetry's GenAI conventions, OpenLLMetry and OpenInference say the same things."""

from typing import Any

from eventbus_pipeline.contract.json_input import as_object, as_text
from eventbus_pipeline.contract.wire import SpanKind
from eventbus_pipeline.sources.base import token_counts
from eventbus_pipeline.sources.otel.messages import parsed
from eventbus_pipeline.sources.otel.otlp import Json, Sent, whole_number

SESSION = ("gen_ai.conversation.id", "session.id", "traceloop.association.properties.session_id")
MODEL = ("gen_ai.response.model", "llm.model_name", "embedding.model_name", "gen_ai.request.model")
TOOL_NAME = ("gen_ai.tool.name", "tool.name", "traceloop.entity.name")
TOOL_CALL_ID = ("gen_ai.tool.call.id", "tool_call.id", "tool.id")
TOOL_ARGUMENTS = ("gen_ai.tool.call.arguments", "input.value", "traceloop.entity.input")
TOOL_RESULT = ("gen_ai.tool.call.result", "output.value", "traceloop.entity.output")

KINDS: dict[str, SpanKind] = {
    **dict.fromkeys(("chat", "text_completion", "generate_content", "completion", "llm"), "model"),
    **dict.fromkeys(("embeddings", "embedding", "rerank", "reranker"), "embedding"),
    **dict.fromkeys(("execute_tool", "tool"), "tool"),
    **dict.fromkeys(("invoke_agent", "invoke_workflow", "agent", "chain", "workflow", "task"), "agent"),
}
"""By the value of one of `_KIND`. Any other span is a call of a model if it has tokens or messages."""

_KIND = ("gen_ai.operation.name", "openinference.span.kind", "llm.request.type", "traceloop.span.kind")
_PREFIXES = ("gen_ai.", "llm.", "openinference.", "traceloop.", "ai.")
_TOKENS = {
    "input": ("gen_ai.usage.input_tokens", "gen_ai.usage.prompt_tokens", "llm.token_count.prompt"),
    "output": ("gen_ai.usage.output_tokens", "gen_ai.usage.completion_tokens", "llm.token_count.completion"),
    "cache_read": (
        "gen_ai.usage.cache_read.input_tokens",
        "gen_ai.usage.cache_read_input_tokens",
        "gen_ai.usage.input_tokens.cached",
        "llm.token_count.prompt_details.cache_read",
    ),
    "cache_write": (
        "gen_ai.usage.cache_write.input_tokens",
        "gen_ai.usage.cache_creation.input_tokens",
        "gen_ai.usage.cache_creation_input_tokens",
        "llm.token_count.prompt_details.cache_write",
    ),
}
_DETAILS = "gen_ai.client.inference.operation.details"


def attributes_of(sent: Sent) -> Json | None:
    """With those that the conventions let an event hold instead. None for a span that says nothing of GenAI."""
    found = sent.attributes()
    if not any(name.startswith(_PREFIXES) or name in SESSION for name in found):
        return None
    details = {key: value for name, pairs in sent.events() if name == _DETAILS for key, value in pairs.items()}
    return details | found


def first(attributes: Json, names: tuple[str, ...]) -> Any:
    return next((attributes[name] for name in names if attributes.get(name) not in (None, "")), None)


def text(attributes: Json, names: tuple[str, ...]) -> str | None:
    return as_text(first(attributes, names))


def kind_of(attributes: Json) -> SpanKind:
    named = (KINDS.get(str(attributes.get(name)).strip().lower()) for name in _KIND)
    return next(filter(None, named), "model")


def tokens_of(attributes: Json) -> dict[str, int]:
    """All three count the cache's tokens in the input. A smaller input shows that this library did not."""
    counts = token_counts(**{name: first(attributes, names) for name, names in _TOKENS.items()})
    uncached = counts.get("input", 0) - counts.get("cache_read", 0) - counts.get("cache_write", 0)
    return token_counts(**counts | {"input": uncached}) if uncached >= 0 else counts


def asks_for_choices(attributes: Json) -> bool:
    """Whether several replies are alternatives, and not parts of one answer."""
    parameters = as_object(parsed(attributes.get("llm.invocation_parameters")))
    return (whole_number(attributes.get("gen_ai.request.choice.count") or parameters.get("n")) or 1) > 1
