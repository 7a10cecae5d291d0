"""Traced calls in numbers that no story has."""

from eventbus_pipeline_tests.support.spans import calls_of, collected, talk


def test_hundreds_of_overlapping_conversations_that_begin_alike_stay_apart(bus):
    talks = [calls_of(f"{n}-", talk("Hello", "Hi", f"Ask {n}", "Told"), start=n) for n in range(250)]
    bus.take(collected("shop", *(one for spans in talks for one in spans)), "traces.jsonl")
    assert bus.sql("SELECT messages, count(*) FROM conversations GROUP BY 1") == [(4, 250)]
