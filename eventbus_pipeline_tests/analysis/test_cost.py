"""Cost in the views, held against genai-prices itself, and the user's own prices."""

import json
import random
import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import genai_prices
import pytest

from eventbus_pipeline import EventBusError, UnknownVersionError
from eventbus_pipeline.warehouse.prices.own_prices import read_entries
from eventbus_pipeline_tests.support.harness import ROOT, Bus, lines
from eventbus_pipeline_tests.support.inputs import event_line

KINDS = ("input", "output", "cache_read", "cache_write", "cache_write_1h")
MODELS = {
    "claude-opus-4-6": None,  # long contexts cost more until 2026-03-13
    "claude-sonnet-4-5-20250929": None,
    "gpt-5.4": None,
    "GPT-5.1-codex-max": None,
    "gemini-2.5-pro": None,
    "deepseek-chat": None,  # cheaper at night
    "anthropic/claude-haiku-4-5": "litellm",
    "us.anthropic.claude-sonnet-4-5-20250929-v1:0": "aws",
}
TIMES = ["12T00:29:59.999", "12T00:30", "12T16:29:59.999", "12T16:30", "12T23:59:59.999", "13T00:00"]
CONTEXTS = [1, 5_000, 200_000, 200_001, 272_000, 272_001]
PRICES = '[[price]]\nmodel = "local-llm"\ninput = 2\noutput = 10.5\n'


def request(name, model, when="12T12:00", **tokens):
    at = datetime.fromisoformat(f"2026-03-{when}Z")
    fields = {"timestamp_ms": round(at.timestamp() * 1000), "role": "assistant", "conversation_id": name}
    return event_line(f"evt_{name}_{model}", model=model, tokens=tokens, **fields)


def split(context, rng):
    first, second = sorted(rng.randint(0, context) for _ in range(2))
    counts = (first, rng.randint(1, 9000), second - first, context - second, rng.randint(0, context - second))
    return dict(zip(KINDS, counts, strict=True))


def list_price(line):
    tokens = line["tokens"]
    usage = genai_prices.Usage(
        input_tokens=tokens["input"] + tokens["cache_read"] + tokens["cache_write"],
        output_tokens=tokens["output"],
        cache_read_tokens=tokens["cache_read"],
        cache_write_tokens=tokens["cache_write"],
        cache_write_1h_tokens=tokens["cache_write_1h"],
    )
    at = datetime.fromtimestamp(line["timestamp_ms"] / 1000, UTC)
    found = genai_prices.calc_price(usage, line["model"], provider_id=MODELS[line["model"]], genai_request_timestamp=at)
    return float(found.total_price)


@pytest.fixture(scope="module")
def requests():
    rng = random.Random(1)
    cases = [(model, when, context) for model in MODELS for when in TIMES for context in CONTEXTS]
    return [request(f"n{n}", model, when, **split(context, rng)) for n, (model, when, context) in enumerate(cases)]


@pytest.fixture(scope="module")
def priced(tmp_path_factory, requests):
    bus = Bus(tmp_path_factory.mktemp("cost"))
    others = [
        request("mixed", "gpt-5", input=1_000_000),
        request("mixed", "local-llm", input=100, output=20, cache_read=3),
        request("mixed", None, output=7),
        request("local", "local-llm", "13T12:00", input=3_000_000, output=1_000_000),
        request("foreign", "gpt-5", prompt_tokens=5),
        request("audio", "whisper-1", input=5),
    ]
    bus.take(lines(*requests, *others), "events.jsonl")
    return bus


@pytest.fixture
def own(priced):
    yield priced.root / "prices.toml"
    (priced.root / "prices.toml").unlink()
    priced.run()


def costs(bus, *names):
    sql = (
        f"SELECT cost_usd, unpriced_tokens FROM conversations WHERE conversation_id IN {names} ORDER BY conversation_id"
    )
    return [tuple(row.values()) for row in json.loads(bus.cli("query", sql, "--format", "json").out)]


def test_each_request_costs_what_calc_price_says(priced, requests):
    found = dict(priced.sql("SELECT conversation_id, cost_usd FROM conversations WHERE conversation_id LIKE 'n%'"))
    assert found == pytest.approx({line["conversation_id"]: list_price(line) for line in requests}, abs=1e-11)


def test_those_requests_cross_a_date_a_time_of_day_and_a_size(priced):
    sql = "SELECT count(from_day) > 0, count(above_tokens) > 0, max(from_ms_of_day) > 0 FROM prices WHERE model = '{}'"
    assert priced.sql(sql.format("claude-opus-4-6")) == [(True, True, False)]
    assert priced.sql(sql.format("deepseek-chat")) == [(False, False, True)]


def test_an_unknown_price_is_null_and_a_total_says_what_it_leaves_out(priced):
    assert costs(priced, "audio", "foreign", "local", "mixed") == [(None, 5), (None, None), (None, 4e6), (1.25, 130)]
    assert priced.sql("SELECT output_tokens, cost_usd, unpriced_tokens FROM model_usage WHERE model IS NULL") == [
        (7, None, 7)
    ]


def test_the_views_agree_on_the_total(priced, requests):
    total = (pytest.approx(sum(map(list_price, requests)) + 1.25), 4_000_135)
    for view in ("model_requests", "model_usage", "project_usage", "conversations"):
        assert priced.sql(f"SELECT sum(cost_usd), sum(unpriced_tokens) FROM {view}") == [total], view


def test_a_query_takes_up_the_users_prices_at_once(priced, own):
    own.write_text(PRICES)
    assert costs(priced, "local", "mixed") == [(16.5, 0), (1.250416, 7)]
    own.write_text(
        """price = [
        {model = "*", input = 99, output = 99, from = 2030-01-01},
        {model = "LOCAL-*", input = 0, output = 0},
        {model = "LOCAL-*", input = 1, output = 1, from = 2026-03-13},
        {model = "LOCAL-*", input = 2, output = 2, from = 2026-03-13, above_tokens = 2_999_999},
        {model = "gpt-5", input = 7, output = 7, from = "2026-03-13"}]"""
    )
    assert costs(priced, "local", "mixed") == [(8, 0), (1.25, 7)]
    own.write_text(own.read_text().replace('"2026-03-13"', "2026-03-12"))
    assert costs(priced, "local", "mixed") == [(8, 0), (7, 7)]


def test_the_examples_in_the_docs_work(priced, own):
    page = (ROOT / "docs/cost.md").read_text("utf-8")
    own.write_text(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0].replace("qwen3-coder", "local"))
    assert costs(priced, "local", "mixed") == [(0, 0), (1.25, 7)]
    assert [bool(priced.sql(sql)) for sql in re.findall(r"```sql\n(.*?)```", page, re.DOTALL)] == [True] * 3


def test_a_faulty_file_of_prices_stops_the_command_and_loses_nothing(bus):
    bus.drop(lines(request("a", "gpt-5", input=1_000_000), request("b", "local-llm", input=500_000)), "events.jsonl")
    (bus.root / "Prices.TOML").write_text(PRICES.replace("10.5", "10,5"))
    outcome = bus.cli("run", "--direct")
    assert (outcome.code, outcome.err.split(":")[0]) == (1, "MALFORMED_INPUT (prices.toml, line 4)")
    (bus.root / "Prices.TOML").write_text(PRICES)
    assert costs(bus, "a", "b") == [(1.25, 0), (1, 0)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_prices_read_the_same_however_they_were_saved(encoding):
    text = "# Café\n" + PRICES.upper().replace(" = ", "\xa0= " if encoding != "cp1252" else "=")
    assert read_entries(text.replace("\n", "\r\n").encode(encoding)) == read_entries(PRICES.encode())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PRICES.replace("output", "ouput"), "Price 1: 'ouput' is unknown"),
        (PRICES + PRICES.replace("input = 2\n", ""), "Price 2: 'input' is missing"),
        (PRICES * 2, "Price 2: An earlier price has the same model"),
        (PRICES.replace("2", "-2"), "input is -2"),
        (PRICES.replace("2", "nan"), "input is nan"),
        (PRICES.replace("2", '"$2"'), "without quotes"),
        (PRICES + 'from = "1/2/2026"', "YYYY-MM-DD"),
        (PRICES + "above_tokens = 5", "without above_tokens"),
        (PRICES.replace("[[price]]", "[price]"), "Begin each price with"),
        (PRICES + PRICES.replace("price", "PRICE"), "letter case"),
    ],
)
def test_a_faulty_price_is_named(text, words):
    with pytest.raises(EventBusError) as caught:
        read_entries(text.encode())
    assert words in str(caught.value)


def test_a_newer_file_of_prices_is_refused():
    with pytest.raises(UnknownVersionError):
        read_entries(b'schema_version = "prices.v2"')


@pytest.mark.long
def test_the_package_is_loaded_only_when_it_has_changed(bus, tmp_path):
    def run_and_query(packages):
        script = f"""import sys; sys.path.insert(0, {str(packages)!r})
from eventbus_pipeline.cli.main import main
main(["run", "--direct", "--data", sys.argv[1]])
main(["query", "SELECT cost_usd FROM model_usage WHERE model = 'gpt-5'", "--data", sys.argv[1]])
print("genai_prices" in sys.modules)"""
        return subprocess.check_output([sys.executable, "-c", script, bus.root], text=True).split()[-2:]

    bus.take(lines(request("a", "gpt-5", input=1_000_000)), "first.jsonl")
    bus.drop(lines(request("b", "gpt-5", input=1_000_000)), "second.jsonl")
    assert run_and_query(tmp_path / "none") == ["2.5", "False"]
    newer = shutil.copytree(Path(genai_prices.__file__).parent, tmp_path / "newer/genai_prices")
    with (newer / "__init__.py").open("a") as file:
        file.write("calc_price(Usage(), 'gpt-5').model.prices.input_mtok *= 4\n")
    assert run_and_query(newer.parent) == ["10.0", "True"]
