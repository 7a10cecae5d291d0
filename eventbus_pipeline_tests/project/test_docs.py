"""What the docs say can be run is run, and what the product has is in the docs."""

import json
import re
import subprocess

import dagster as dg
import pytest
import yaml

import eventbus_pipeline
from eventbus_pipeline import Code
from eventbus_pipeline.bus.checks import Check
from eventbus_pipeline.cli.parser import build_parser
from eventbus_pipeline.defs.remedies import waive_rejects
from eventbus_pipeline.runs import first_partition
from eventbus_pipeline.runs.synthetic import sample_export
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline_tests.support.door import serving
from eventbus_pipeline_tests.support.harness import ROOT, SAMPLE, Bus, lines
from eventbus_pipeline_tests.support.inputs import action, chat, trace_event


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def examples(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_ten_queries_each_find_something(bus):
    bus.drop(lines(action(latency_ms=5)), "actions.jsonl")
    bus.take([chat("c", "draft"), chat("c", "final")])
    bus.run(SAMPLE)
    bus.refuse("<html>")
    results = [json.loads(bus.cli("query", sql, "--format", "json").out) for sql in examples("queries.md", "sql")]
    assert (len(results), all(results)) == (10, True)
    assert results[5] == [{"tool_name": "python", "calls": 4, "errors": 0}]
    assert results[6][0] == {"first_day": "2025-03-10", "last_day": "2025-03-16", "days": 7}


def test_the_producers_requests_run(bus):
    with serving(bus) as door:
        for example in examples("producers.md", "sh"):
            script = example.replace("127.0.0.1:8787", f"127.0.0.1:{door.base_url.port}").replace(
                "curl ", "curl --noproxy '*' "
            )
            posted, *replayed = map(json.loads, subprocess.check_output(["sh", "-ec", script]).splitlines())
            assert posted["stored"]
            assert {len(answer.get("events") or answer["messages"]) for answer in replayed} == {1}
        assert door.get("/metrics").json()["emitted"] == 4


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for example in examples("reference.md", "python") + examples("queries.md", "python"):
        exec(example, {})
    printed = capsys.readouterr().out
    assert "assistant Build 12 passed" in printed
    assert "thread_message" in printed


def test_the_example_of_a_new_format_reads_its_log(bus, monkeypatch):
    module = {}
    exec(*examples("architecture.md", "python"), module)
    monkeypatch.setitem(FORMATS, "quill", module["FORMAT"])
    prompt = json.loads(re.search(r'`(\{"quill".*)`', page("architecture.md"))[1])
    others = [prompt | {"id": kind, "type": kind, "text": "Hi"} for kind in ("reply", "heartbeat", "new")]
    assert bus.take(lines(prompt, *others), "chat.jsonl").counters.unknown_types == {"quill:new": 1}
    assert bus.sql("SELECT role, content FROM messages") == [("user", "Hello"), ("assistant", "Hi")]


def test_the_way_back_from_a_lost_ledger(bus, other):
    bus.drop(lines(trace_event(0)), "trace.jsonl")
    bus.run(SAMPLE)
    other.root.mkdir()
    (bus.root / "journal").rename(other.root / "journal")
    other.run(bus.root / "eventbus/daily")
    assert other.sql("SELECT event_id, content FROM events ORDER BY 1") == bus.sql(
        "SELECT event_id, content FROM events ORDER BY 1"
    )
    assert other.take(lines(trace_event(1)), "more.jsonl").counters.admitted == 1


def test_a_backup_of_four_folders_restores_the_bus(bus, tmp_path):
    bus.drop(lines(trace_event(0)), "trace.jsonl")
    bus.run(SAMPLE)
    restored = Bus(tmp_path / "restored")
    restored.root.mkdir()
    for name in ("ledger", "raw", "journal"):
        (bus.root / name).rename(restored.root / name)
    restored.run()
    assert restored.files() == bus.files()


def test_every_command_and_flag_is_in_the_reference():
    [commands] = [item.choices for item in build_parser()._actions if item.dest == "command"]
    for name, command in commands.items():
        [row] = [line for line in page("reference.md").splitlines() if line.startswith(f"| `eventbus {name}")]
        flags = {flag for item in command._actions for flag in item.option_strings} - {"-h", "--help", "--data"}
        row += re.search(r"^\[FILTERS\].*", page("reference.md"), re.MULTILINE)[0] * ("[FILTERS]" in row)
        assert [flag for flag in flags if flag not in row] == []


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("runbook.md", [f"| `{code}` |" for code in Code]),
        ("dagster.md", [f"| `{check}` |" for check in Check]),
        ("reference.md", [f"`{name}" for name in eventbus_pipeline.__all__ if getattr(eventbus_pipeline, name)]),
    ],
)
def test_nothing_is_undocumented(name, expected):
    assert [text for text in expected if text not in page(name)] == []


def test_the_table_of_settings_is_the_codes():
    table = dict(re.findall(r"^\| `(EVENTBUS_\w+)` \| ?(.*?) \|", page("reference.md"), re.MULTILINE))
    defaults = {f"EVENTBUS_{name.upper()}": str(value).lower() for name, value in vars(Settings()).items()}
    texts = [path.read_text("utf-8") for path in [*ROOT.glob("eventbus_pipeline/**/*.py"), *ROOT.glob("docs/*.md")]]
    named = {name for text in texts for name in re.findall(r"EVENTBUS_[A-Z_]+", text)}
    assert table.keys() == (named | defaults.keys()) - {first_partition.PIN}
    assert {name for name, value in defaults.items() if table[name] != value} == {"EVENTBUS_WORKERS"}


def test_the_yaml_for_a_waiver_fits_its_job():
    [config] = examples("dagster.md", "yaml")
    assert dg.validate_run_config(waive_rejects, yaml.safe_load(config))["ops"]["record_waiver"]["config"]["reason"]


def test_links_lead_somewhere():
    def leads_somewhere(path, anchor):
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE) if anchor else []
        anchors = [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]
        return path.exists() and anchor in ("", *anchors)

    links = [
        (path.parent / (name or path.name), anchor)
        for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", path.read_text("utf-8"))
    ]
    assert links
    assert [link for link in links if not leads_somewhere(*link)] == []


def test_the_sample_is_what_the_generator_writes():
    assert SAMPLE.read_text("utf-8") == sample_export()
