"""One model has several prices: by its provider, its speed, and the lifetime of what it caches."""

import pytest

from eventbus_pipeline_tests.support.logs import ClaudeLog
from eventbus_pipeline_tests.support.spans import collected, current, span

MILLION = 1_000_000
DOLLARS = {
    ("openai", "text-embedding-3-small"): 0.02,
    (None, "codex-mini-latest"): 1.5,
    ("aws.bedrock", "us.amazon.nova-pro-v1:0"): 0.8,
    ("gcp.vertex_ai", "claude-opus-4@20250514"): 15,
    ("openrouter", "qwen/qwen3-coder"): 0.22,
    ("lmstudio", "qwen/qwen3-coder"): None,
    ("openai", "deepseek/deepseek-r1:free"): 0,
    ("a gateway", "gpt-4o"): 2.5,
}


def test_a_request_is_priced_by_its_provider_its_speed_and_its_cache(bus):
    asked = [{"gen_ai.provider.name": provider, "gen_ai.request.model": model} for provider, model in DOLLARS]
    opus = {"gen_ai.request.model": "claude-opus-4-8"}
    written = opus | {"gen_ai.usage.cache_write.input_tokens": MILLION}
    an_hour = {"anthropic.usage.cache_creation.ephemeral_1h_input_tokens": MILLION // 2}
    asked += [opus | {"speed": "fast"}, written, written | an_hour, written | {"cache_ttl": "1h"}]
    log = ClaudeLog("speeds", 100)
    for speed in ("standard", "fast"):
        log.reply("Yes", (MILLION, 0), model="claude-opus-4-8", usage={"speed": speed})
    bus.drop(log.text(), "speeds.jsonl")
    spans = [span(f"s{at}", at, current([], [], (MILLION,)) | fields) for at, fields in enumerate(asked)]
    bus.take(collected("shop", *spans), "traces.jsonl")
    found = [cost for (cost,) in bus.sql("SELECT cost_usd FROM model_requests ORDER BY ts")]
    assert found == pytest.approx([*DOLLARS.values(), 10, 6.25, 8.125, 10, 5, 10])
