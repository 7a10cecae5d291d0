"""The names under which the GenAI conventions, OpenLLMetry, OpenInference and some tools say the same things."""

from typing import Any

from eventbus_pipeline.contract.json_input import as_object, as_text, parsed
from eventbus_pipeline.contract.wire import SpanKind
from eventbus_pipeline.sources.base import token_counts
from eventbus_pipeline.sources.otel.otlp import Json, Sent, whole_number

SESSION = (
    *("gen_ai.conversation.id", "session.id", "conversation.id"),
    *("traceloop.association.properties.session_id", "ai.telemetry.metadata.sessionId"),
)
MODEL = (
    *("gen_ai.response.model", "llm.model_name", "embedding.model_name", "gen_ai.request.model"),
    *("ai.response.model", "ai.model.id", "model"),
)
PROVIDER = ("gen_ai.provider.name", "llm.provider", "gen_ai.system", "llm.system", "ai.model.provider")
TOOL_NAME = ("gen_ai.tool.name", "tool.name", "traceloop.entity.name", "ai.toolCall.name")
TOOL_CALL_ID = ("gen_ai.tool.call.id", "gen_ai.tool.call_id", "tool_call.id", "tool.id", "ai.toolCall.id")
TOOL_ARGUMENTS = ("gen_ai.tool.call.arguments", "input.value", "traceloop.entity.input", "ai.toolCall.args")
TOOL_RESULT = ("gen_ai.tool.call.result", "output.value", "traceloop.entity.output", "ai.toolCall.result")

KINDS: dict[str, SpanKind] = {
    **dict.fromkeys(("chat", "text_completion", "generate_content", "completion", "llm", "llm_call"), "model"),
    **dict.fromkeys(("embeddings", "embedding", "rerank", "reranker"), "embedding"),
    **dict.fromkeys(("execute_tool", "tool", "tool_call"), "tool"),
    **dict.fromkeys(("invoke_agent", "invoke_workflow", "agent", "chain", "workflow", "task"), "agent"),
    # The last word of an operation of Vercel's AI SDK:
    **dict.fromkeys(("dogenerate", "dostream"), "model"),
    **dict.fromkeys(("embed", "embedmany", "doembed", "dorerank"), "embedding"),
    **dict.fromkeys(("generatetext", "streamtext", "generateobject", "streamobject"), "agent"),
    "toolcall": "tool",
}
"""By the value of one of `_KIND`. Any other span is a call of a model if it has tokens or messages."""

_KIND = (
    "gen_ai.operation.name",
    "openinference.span.kind",
    "llm.request.type",
    "traceloop.span.kind",
    "ai.operationId",
)
_PREFIXES = ("gen_ai.", "llm.", "openinference.", "traceloop.", "ai.")
_SPEED = ("speed", "anthropic.usage.speed", "gen_ai.usage.speed")
_TOKENS = {
    "input": (
        *("gen_ai.usage.input_tokens", "gen_ai.usage.prompt_tokens", "llm.token_count.prompt"),
        *("ai.usage.inputTokens", "ai.usage.promptTokens", "ai.usage.tokens"),
    ),
    "output": (
        *("gen_ai.usage.output_tokens", "gen_ai.usage.completion_tokens", "llm.token_count.completion"),
        *("ai.usage.outputTokens", "ai.usage.completionTokens"),
    ),
    "cache_read": (
        "gen_ai.usage.cache_read.input_tokens",
        "gen_ai.usage.cache_read_input_tokens",
        "gen_ai.usage.input_tokens.cached",
        "llm.token_count.prompt_details.cache_read",
        "ai.usage.inputTokenDetails.cacheReadTokens",
        "ai.usage.cachedInputTokens",
    ),
    "cache_write": (
        "gen_ai.usage.cache_write.input_tokens",
        "gen_ai.usage.cache_creation.input_tokens",
        "gen_ai.usage.cache_creation_input_tokens",
        "llm.token_count.prompt_details.cache_write",
        "ai.usage.inputTokenDetails.cacheWriteTokens",
    ),
    "cache_write_1h": ("anthropic.usage.cache_creation.ephemeral_1h_input_tokens",),
}
DETAILS = "gen_ai.client.inference.operation.details"


def attributes_of(sent: Sent) -> Json | None:
    """With those that the conventions let an event hold instead. None for a span that says nothing of GenAI."""
    found = sent.attributes()
    if not any(name.startswith(_PREFIXES) or name in SESSION for name in found):
        names_a_model = "model" in found and "codex" in f"{sent.service()} {sent.scope.get('name')}".lower()
        return found if names_a_model else None
    details = {key: value for name, pairs in sent.events() if name == DETAILS for key, value in pairs.items()}
    return details | found


def first(attributes: Json, names: tuple[str, ...]) -> Any:
    return next((attributes[name] for name in names if attributes.get(name) not in (None, "")), None)


def text(attributes: Json, names: tuple[str, ...]) -> str | None:
    return as_text(first(attributes, names))


def named_kind(attributes: Json) -> SpanKind | None:
    named = (KINDS.get(str(attributes.get(name)).strip().lower().rpartition(".")[2]) for name in _KIND)
    return next(filter(None, named), None)


def response_of(attributes: Json) -> str | None:
    """OpenInference has the id only within the provider's whole answer."""
    given = text(attributes, ("gen_ai.response.id", "ai.response.id"))
    return given or as_text(as_object(parsed(attributes.get("output.value"))).get("id"))


def speed_of(attributes: Json) -> str | None:
    return "fast" if first(attributes, _SPEED) == "fast" else None


def tokens_of(attributes: Json) -> dict[str, int]:
    """All conventions count the cache's tokens in the input. A smaller input shows that this library did not."""
    counts = token_counts(**{name: first(attributes, names) for name, names in _TOKENS.items()})
    if attributes.get("cache_ttl") == "1h" and "cache_write" in counts:
        counts.setdefault("cache_write_1h", counts["cache_write"])
    uncached = counts.get("input", 0) - counts.get("cache_read", 0) - counts.get("cache_write", 0)
    return token_counts(**counts | {"input": uncached}) if uncached >= 0 else counts


def asks_for_choices(attributes: Json) -> bool:
    """Whether several replies are alternatives, and not parts of one answer."""
    parameters = as_object(parsed(attributes.get("llm.invocation_parameters")))
    return (whole_number(attributes.get("gen_ai.request.choice.count") or parameters.get("n")) or 1) > 1
