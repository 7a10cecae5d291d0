import json

import pytest

from eventbus_pipeline_tests.support.inputs import DAY, T0, chat, node, tree

IMAGE = {"content_type": "image_asset_pointer", "asset_pointer": "file-service://f1", "size_bytes": 9}


def test_a_message_becomes_this_line(bus):
    export = [tree("c1", node("m1", None, "assistant", "Hi", T0 + 0.5, metadata={"model_slug": "gpt-4o"}))]
    record = bus.take(export)
    [snapshot] = record.inputs
    assert json.loads(bus.raw()[snapshot.source_uri]) == export
    assert bus.events() == [
        {
            "schema_version": "event.v1",
            "event_id": "evt_5054827ce873d00d6038df6f53eab805",
            "timestamp_ms": 1740996000500,
            "role": "assistant",
            "content": "Hi",
            "source": {"source_system": "chatgpt_export", "source_record_id": "m1", "source_uri": snapshot.source_uri},
            "conversation_id": "c1",
            "title": "Title of c1",
            "model": "gpt-4o",
            "content_type": "text",
        }
    ]


CONTENTS = [
    ("text", {"parts": [" a ", "", "b\n"]}, " a \n\nb\n"),
    ("multimodal_text", {"parts": [IMAGE, "look"]}, "look"),
    ("multimodal_text", {"parts": [{"content_type": "audio_transcription", "text": "spoken"}]}, "spoken"),
    ("code", {"text": "print(1)", "language": "python"}, "print(1)"),
    ("execution_output", {"text": "1"}, "1"),
    ("tether_quote", {"text": "quoted", "url": "https://example.org"}, "quoted"),
    ("tether_browsing_display", {"result": "found", "summary": "short"}, "found\nshort"),
    ("user_editable_context", {"user_profile": "I bake", "user_instructions": "Be brief"}, "I bake\nBe brief"),
    ("thoughts", {"thoughts": [{"summary": "Plan", "content": "first"}, {"content": "then"}]}, "Plan\nfirst\nthen"),
    ("reasoning_recap", {"content": "Thought for 2 s"}, "Thought for 2 s"),
    ("model_editable_context", {"model_set_context": "Likes tea"}, "Likes tea"),
    ("system_error", {"name": "Timeout", "text": "too slow"}, "too slow"),
    ("sonic_webpage", {"text": "page"}, "page"),
    ("citable_code_output", {"output_str": "42"}, "42"),
    ("app_pairing_content", {"context_parts": [{"text": "one"}, {"text": "two"}]}, "one\ntwo"),
    ("code", {"text": None, "parts": ["moved"]}, "moved"),
    ("text", {"parts": [""]}, ""),
]


def test_every_known_content_type_gives_its_text(bus):
    nodes = [node(f"m{n}", None, time=T0 + n, content={"content_type": c[0]} | c[1]) for n, c in enumerate(CONTENTS)]
    assert bus.take([tree("c", *nodes)]).warnings == []
    assert [(e["content_type"], e["content"]) for e in bus.events()] == [(kind, text) for kind, _, text in CONTENTS]
    assert bus.events()[1]["attachments"] == [{"kind": "image_asset_pointer", "id": "file-service://f1", "bytes": 9}]


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ({"content_type": "hologram", "frames": ["a"]}, '{"frames":["a"]}'),
        ({"content_type": "hologram", "text": 'a "b"', "note": "c"}, 'a "b"\n{"note":"c"}'),
        ({"content_type": "code", "source": "moved"}, '{"source":"moved"}'),
        ({"content_type": "multimodal_text", "parts": ["a", {"poll": "b"}]}, 'a\n{"poll":"b"}'),
    ],
)
def test_unknown_content_is_kept_with_a_warning(bus, content, text):
    record = bus.take([tree("c", node("m", None, content=content))])
    assert bus.said() == [("user", text)]
    assert [warning.code for warning in record.warnings] == ["UNKNOWN_TYPE"]


def test_every_branch_is_kept_with_parents_first_on_equal_times(bus):
    root = {"id": "client-created-root", "parent": None}
    empty = node("sys", "client-created-root", "system", time=None)
    record = bus.take(
        [
            tree(
                "c",
                node("a", "z", "assistant", "second"),
                node("b", "z", "assistant", "again"),
                node("z", "sys", text="first"),
                empty,
                root,
            )
        ]
    )
    first, *replies = bus.events()
    assert [event["content"] for event in bus.events()] == ["first", "second", "again"]
    assert "parent_event_id" not in first
    assert [event["parent_event_id"] for event in replies] == [first["event_id"]] * 2
    assert (record.counters.records_seen, record.counters.skipped_by_reason) == (5, {"structural_node": 2})


def test_dangling_parents_and_cycles_lose_nothing(bus):
    bus.take(
        [
            tree(
                "c",
                node("a", "gone", text="1"),
                node("b", "c", text="2"),
                node("c", "b", text="3"),
                node("d", "d", text="4"),
            )
        ]
    )
    assert sorted(text for _, text in bus.said()) == ["1", "2", "3", "4"]
    assert bus.sql("SELECT count(*) FROM messages") == [(4,)]


def test_a_missing_time_is_recovered(bus):
    instructions = {"user_context_message_data": {"about_user_message": "I bake", "about_model_message": "Be brief"}}
    nodes = [node("a", None, "system", time=0, metadata=instructions), node("b", "a", text="dated", time=T0 + 9)]
    nodes += [node("c", "b", "system", time=None), node("d", "c", text="undated", time=None)]
    assert bus.take([tree("c", *nodes, create_time=T0)]).counters.timestamps_recovered == 2
    assert [(e["content"], e["timestamp_ms"] // 1000, e.get("timestamp_source")) for e in bus.events()] == [
        ("I bake\nBe brief", T0, "conversation"),
        ("dated", T0 + 9, None),
        ("undated", T0 + 9, "ancestor"),
    ]


def test_every_bad_time_is_listed(bus):
    times = {"none": None, "negative": -1, "early": 1_000_000_000, "late": 9_000_000_000, "words": "soon", "good": T0}
    error = bus.refuse([tree("c", *(node(key, None, text="x", time=time) for key, time in times.items()))])
    assert {(f.code, f.source_record_id) for f in error.faults} == {
        ("TIMESTAMP_OUT_OF_RANGE", k) for k in times if k != "good"
    }
    counters = bus.records()[-1]["counters"]
    assert (counters["records_seen"], counters["rejected"], counters["skipped_by_reason"]) == (6, 5, {"held_back": 1})


def test_tools_models_and_uploads(bus):
    upload = {"attachments": [{"id": "f", "name": "a.pdf", "size": 3}], "is_visually_hidden_from_conversation": True}
    nodes = [node("a", None, metadata=upload), node("b", "a", "assistant", "1+1", recipient="python")]
    nodes += [
        node("c", "b", text="2", author={"role": "tool", "name": "python"}),
        node("d", "c", "assistant", recipient="all"),
    ]
    bus.take([tree("c", *nodes, default_model_slug="gpt-5")])
    assert [(e.get("tool"), e.get("model"), e.get("hidden")) for e in bus.events()] == [
        (None, None, True),
        ({"name": "python"}, "gpt-5", None),
        ({"name": "python"}, None, None),
        (None, "gpt-5", None),
    ]
    assert bus.events()[0]["attachments"] == [{"kind": "file", "id": "f", "name": "a.pdf", "bytes": 3}]


def test_one_message_id_in_two_conversations_is_two_events(bus):
    bus.take([chat("c1", "one"), chat("c2", "two")])
    assert bus.said() == [("user", "one"), ("user", "two")]


def test_conversations_without_ids_stay_apart_and_stay_the_same(bus):
    def anonymous(*texts):
        return {"mapping": chat("", *texts)["mapping"]}

    bus.take([anonymous("one"), anonymous("two")])
    assert bus.take([anonymous("two", "reply"), anonymous("one")], "later.json").counters.admitted == 1
    assert bus.sql("SELECT events FROM conversations ORDER BY 1") == [(1,), (2,)]


def test_an_entry_that_is_no_conversation_is_skipped_with_a_warning(bus):
    record = bus.take([{"id": "x"}, None, 7, "text", {"mapping": None}, chat("c", "kept")])
    assert bus.said() == [("user", "kept")]
    assert [(warning.code, warning.count) for warning in record.warnings] == [("ENTRY_SKIPPED", 5)]


def test_an_odd_node_is_rejected_alone(bus):
    conversation = chat("c", "one", "two", "three")
    conversation["mapping"]["m1"]["message"]["author"] = "me"
    error = bus.refuse([conversation])
    assert [(fault.code, fault.source_record_id) for fault in error.faults] == [("SCHEMA_VIOLATION", "m1")]
    bus.cli("waive", error.run_id, "--reason", "odd")
    bus.run()
    assert bus.said() == [("user", "one"), ("user", "three")]


def test_surrogates_and_line_separators(bus):
    export = (
        json.dumps([chat("c", "PAIR \ud83d \u2028\u2029\x85\x00")])
        .encode()
        .replace(b"PAIR", b"\xed\xa0\xbd\xed\xb8\x82")
    )
    assert bus.take(export).counters.surrogates_replaced == 1
    assert bus.sql("SELECT content FROM events") == [("😂 \ufffd \u2028\u2029\x85\x00",)]
    assert rb"\u2028\u2029\u0085" in bus.day_file("2025-03-03").read_bytes()


def test_a_conversation_over_midnight_lies_on_two_days(bus):
    bus.take([chat("c", "late", "early", start=T0 - 36_000 + DAY - 0.001, step=0.001)])
    assert bus.sql("SELECT CAST(day AS TEXT), content FROM events ORDER BY ts") == [
        ("2025-03-03", "late"),
        ("2025-03-04", "early"),
    ]
