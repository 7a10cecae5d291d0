import json
import random
from datetime import date, datetime

import pytest

from eventbus_pipeline.warehouse.markup import resolve_markers
from eventbus_pipeline_tests.support.harness import SAMPLE
from eventbus_pipeline_tests.support.inputs import T0, chat, node, tree


def test_an_event_has_this_row(bus):
    bus.take([chat("c", "'; DROP VIEW events; --")])
    [line] = bus.events()
    columns = "event_id, timestamp_ms, ts, day, role, content, conversation_id, title, model, "
    columns += "source_system, source_record_id, source_uri"
    assert bus.sql(f"SELECT {columns} FROM events") == [
        (
            *(line["event_id"], T0 * 1000, datetime.fromisoformat("2025-03-03 10:00"), date(2025, 3, 3), "user"),
            *("'; DROP VIEW events; --", "c", "Title of c", None, "chatgpt_export", "m0", line["source"]["source_uri"]),
        )
    ]


def test_the_sample_in_each_view(bus):
    bus.run(SAMPLE)
    assert bus.sql("SELECT position, role, content, on_latest_branch FROM messages WHERE day = '2025-03-04'") == [
        (1, "user", "Why is my join on two large tables slow?", True),
        (2, "assistant", "That depends. Can you tell me more?", False),
        (3, "assistant", "Check that both keys have the same type.", True),
    ]
    assert bus.sql(
        "SELECT title, events, messages, tool_calls, models FROM conversations WHERE started_at::DATE = '2025-03-05'"
    ) == [("Zug nach Zürich", 6, 4, 1, ["gpt-4o"])]
    assert bus.sql(
        "SELECT events, messages, conversations FROM daily_activity WHERE day BETWEEN '2025-03-08' AND '2025-03-09'"
    ) == [(7, 5, 1), (0, 0, 0)]
    assert bus.sql("SELECT tool_name, arguments, result FROM tool_calls ORDER BY ts LIMIT 1") == [
        ("python", "print(2 * 60)", "120")
    ]
    assert bus.sql("SELECT model, sum(replies), sum(input_tokens) FROM model_usage GROUP BY 1 ORDER BY 1") == [
        ("gpt-4o", 16, None),
        ("o3-mini", 5, None),
    ]
    sealed = json.loads(bus.manifest("2025-03-03").read_text())["integrity"]
    assert bus.sql("SELECT events_total, bytes, sha256 FROM days LIMIT 1") == [(2, sealed["bytes"], sealed["sha256"])]


def test_health_can_be_queried_when_things_are_broken(bus):
    bus.run(SAMPLE)
    bus.manifest("2025-03-05").write_bytes(b"\xff{")
    bus.cli("verify")
    (bus.root / "run_records/x.run_record.json").write_text("{")
    assert bus.sql("SELECT day FROM days WHERE sha256 IS NULL") == [(date(2025, 3, 5),)]
    assert bus.sql("SELECT command, status, admitted, errors[1].code, errors[1].day FROM runs") == [
        ("run", "success", 46, None, None),
        ("verify", "error", 0, "MANIFEST_MISMATCH", date(2025, 3, 5)),
    ]


def test_the_latest_title_wins_in_whatever_order_exports_come(bus):
    for title, updated in (("First", T0), ("Latest", T0 + 9), ("Between", T0 + 5)):
        bus.take([chat("c", "hello", title=title, update_time=updated)])
    assert bus.sql("SELECT e.title, c.title, m.title FROM events e, conversations c, messages m") == [
        ("First", "Latest", "Latest")
    ]


def test_thread_order_and_the_latest_branch_agree_with_a_plain_walk(bus):
    rng, export, expected = random.Random(3), [], {}
    for number in range(150):
        parents, times, nodes = {}, {}, []
        for step in range(rng.randint(2, 14)):
            key = f"{number}.{step}"
            parents[key] = f"{number}.{rng.choice([step - 1, step - 1, rng.randrange(step)])}" if step else None
            times[key] = T0 + step * 10 + rng.uniform(-25, 25)  # often before its parent
            nodes.append(node(key, parents[key], "tool" if step % 4 == 3 else "user", key, times[key]))
        shown = [item["id"] for item in nodes if item["message"]["author"]["role"] == "user"]
        latest = {}  # a message counts as no earlier than those before it
        for key, parent in parents.items():
            latest[key] = (
                (max(times[key], latest[parent][0]), latest[parent][1] + 1, key) if parent else (times[key], 0, key)
            )
        branch = [max(shown, key=latest.get)]
        while parents[branch[-1]]:
            branch.append(parents[branch[-1]])
        expected[f"c{number}"] = [key for key in branch[::-1] if key in shown]
        export.append(tree(f"c{number}", *rng.sample(nodes, len(nodes))))
    bus.take(export)
    assert (
        dict(
            bus.sql(
                "SELECT conversation_id, list(content ORDER BY position) FROM messages "
                "WHERE on_latest_branch GROUP BY 1"
            )
        )
        == expected
    )


def test_citations_are_resolved_in_messages_and_verbatim_in_events(bus):
    new, old = "\ue200cite\ue202turn0search1\ue201", "【3†source】"
    text = f"Rye{new} and wheat{old}."
    metadata = {
        "content_references": [{"matched_text": new, "items": [{"title": "Grains", "url": "https://example.org/rye"}]}],
        "citations": [{"start_ix": text.index(old), "end_ix": len(text) - 1, "metadata": {"title": "Mills"}}],
    }
    bus.take([tree("c", node("m", None, "assistant", text, metadata=metadata))])
    assert bus.sql("SELECT e.content, m.content FROM events e, messages m") == [
        (text, "Rye[Grains, https://example.org/rye] and wheat[Mills].")
    ]


@pytest.mark.parametrize(
    ("text", "seen"),
    [
        ('Visit \ue200entity\ue202["city","Zürich","Swiss city"]\ue201 soon', "Visit Zürich soon"),
        ("\ue203Rye is hardy.\ue204 \ue200cite\ue202turn0\ue202turn1\ue201", "Rye is hardy. [source]"),
        ("See 【0†Fuel use†example.org】", "See [Fuel use, example.org]"),
        ("【重要】 is no citation", "【重要】 is no citation"),
        ("cut \ue200cite\ue202tu", "cut citetu"),
    ],
)
def test_markers_lose_no_word_that_the_reader_saw(text, seen):
    assert resolve_markers(text, None) == seen
