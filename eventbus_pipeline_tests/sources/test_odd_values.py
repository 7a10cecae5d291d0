"""Whatever stands in any field of any format, the record is admitted whole or rejected by name."""

import copy
import json

import pytest

from eventbus_pipeline import BusReader, EventBusError, verify, waive
from eventbus_pipeline.warehouse.views import views
from eventbus_pipeline_tests.sources import (
    cline_stories,
    copilot_cli_stories,
    cursor_stories,
    deepseek_stories,
    gemini_cli_stories,
    opencode_stories,
    pi_stories,
    test_chatgpt,
    test_claude,
    test_codex,
    vscode_copilot_stories,
)
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import (
    NOON,
    T0,
    UNSET,
    action,
    chat,
    event_line,
    node,
    post,
    trace_event,
    tree,
    utterance,
)

ODD = [UNSET, None, True, -1, 10**30, 0.5, "", "\ud800\0\ue200", [], [[None]], {}, {"type": [], "text": {}}]
MARKED = "a \ue200cite\ue202t\ue201 \ue200entity\ue202{}\ue201"
METADATA = {
    "model_slug": "m",
    "attachments": [{"id": "f"}],
    "user_context_message_data": {"a": "b"},
    "content_references": [{"matched_text": "\ue200cite\ue202t\ue201", "items": [{"title": "t", "url": "u"}]}],
    "citations": [{"start_ix": 2, "end_ix": 9, "metadata": {"title": "t"}}],
}
BLOCKS = [
    {"type": "thinking", "thinking": "t"},
    {"type": "image", "source": {"type": "text", "data": "d", "media_type": "m"}},
    {"type": "tool_use", "id": "i", "name": "n", "input": {}},
    {"type": "tool_result", "tool_use_id": "i", "content": [{"type": "text", "text": "r"}], "is_error": True},
]
OPTIONAL = {
    "title": "t",
    "hidden": True,
    "tool": {"name": "n"},
    "tokens": {"input": 1},
    "model": "m",
    "parent_event_id": "p",
}
OPTIONAL |= {"thread_order": {"after_ms": 1}, "citations": [{"marker": "m"}], "envelope": {"seq": 1}, "content": MARKED}
RECORDS = {
    "chatgpt": [
        tree(
            "c#", node("m", "r", "assistant", MARKED, metadata=METADATA, recipient="x"), create_time=T0, update_time=T0
        ),
        tree("c#", node("m", None, content={"content_type": "multimodal_text", "parts": [test_chatgpt.IMAGE]})),
        {"mapping": chat("", "#")["mapping"]},
    ],
    "claude": [
        test_claude.conversation(
            test_claude.message(
                "a", "human", "t", content=BLOCKS, attachments=[{"extracted_content": "x"}], parent_message_uuid="p"
            ),
            uuid="c#",
        )
    ],
    "claude_code": [test_claude.LOG[1], *(line | {"uuid": "u#"} for line in test_claude.LOG)],
    "codex": test_codex.LOG[:10],
    "deepseek": [deepseek_stories.SEARCHED | {"id": "c#"}],
    "events": [event_line("e#", **OPTIONAL)],
    "pi": pi_stories.ODD,
    "gemini_cli": gemini_cli_stories.ODD,
    "copilot_cli": copilot_cli_stories.ODD,
    "opencode": opencode_stories.ODD,
    "opencode_export": [opencode_stories.odd_export()],
    "vscode_copilot": vscode_copilot_stories.ODD,
    "cursor": cursor_stories.ODD,
    "cursor_transcript": cursor_stories.ODD_TRANSCRIPT,
    "cline": cline_stories.ODD,
    "cline_session": cline_stories.ODD_SESSION,
    "producers": [
        action(metadata={"a": 1}),
        trace_event(trace="t#", tags=["a"]),
        utterance("r#", "final", "u", "text"),
        post(thread_id="t#", kind="event", metadata={"event_version": 1}, seq=1, message_id="m#", created_at=NOON),
    ],
}


def paths(value, path=()):
    yield path
    for key, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield from paths(item, (*path, key))


def mutants(record):
    for path in list(paths(record))[1:]:
        for odd in ODD:
            holder = mutant = copy.deepcopy(record)
            for key in path[:-1]:
                holder = holder[key]
            holder.pop(path[-1]) if odd is UNSET else holder.__setitem__(path[-1], odd)
            yield mutant


@pytest.mark.parametrize("step", [pytest.param(1, marks=pytest.mark.long, id="all"), pytest.param(5, id="some")])
@pytest.mark.parametrize("name", RECORDS)
def test_no_odd_value_crashes_a_reader_or_spoils_the_bus(bus, name, step):
    records = [*RECORDS[name], *[mutant for record in RECORDS[name] for mutant in mutants(record)][::step]]
    bus.drop(
        lines(*(json.loads(json.dumps(record).replace("#", str(n))) for n, record in enumerate(records))), "odd.jsonl"
    )
    try:
        bus.run()
    except EventBusError as error:
        assert all(fault.waiver_key and fault.line for fault in error.faults)
        waive(error.run_id, "odd on purpose", data=bus.root)
    assert bus.run().counters.records_seen >= len(records)
    verify(data=bus.root, deep=True)
    reader = BusReader(bus.root)
    [(count,)] = bus.sql("SELECT count(*) FROM events")
    assert sum(len(list(reader.events(day))) for day in reader.days()) == count > 20 / step
    bus.sql("; ".join(f"CREATE TEMP TABLE all_of_{view.name} AS FROM {view.name}" for view in views()))
    if step == 1:
        assert bus.cli("query", "FROM events", "--format", "json").code == 0
        assert bus.cli("report", "--out", bus.root / "report.html").code == 0
