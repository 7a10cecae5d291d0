import pytest

from eventbus_pipeline import IdempotencyConflictError, InvalidEventError
from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import NOON, UNSET, post

BAD_VERSIONS = [None, 0, -1, "1", True, 1.5]


def test_only_events_get_a_version(publisher):
    posts = [
        post(kind="event"),
        post(kind="event", metadata={"event_version": 3, "a": 1}),
        post(),
        post(kind="system", metadata={"event_version": "x"}),
    ]
    stored = [publisher.thread_message(item).record for item in posts]
    assert [item["metadata"] for item in stored] == [
        {"event_version": 1},
        {"event_version": 3, "a": 1},
        None,
        {"event_version": "x"},
    ]
    assert [item["seq"] for item in stored] == [1, 2, 3, 4]
    assert len({item["message_id"] for item in stored}) == 4


@pytest.mark.parametrize(
    "fields",
    [
        *({"kind": "event", "metadata": {"event_version": version}} for version in BAD_VERSIONS),
        *({name: UNSET} for name in ("thread_id", "sender_agent_id", "kind")),
        {"kind": "note"},
        {"body": 5},
        {"schema_version": 2},
        {"metadata": []},
    ],
)
def test_a_bad_post_is_an_invalid_argument(publisher, fields):
    with pytest.raises(InvalidEventError, match="INVALID_ARGUMENT"):
        publisher.thread_message(post(**fields))


def test_absent_equals_one_and_another_version_conflicts(publisher):
    keyed = post(kind="event", idempotency_key="k")
    first = publisher.thread_message(keyed)
    again = publisher.thread_message(keyed | {"metadata": {"event_version": 1}, "sender_session_id": "new"})
    assert (again.duplicate, again.record) == (True, first.record)
    for change in ({"metadata": {"event_version": 2}}, {"body": "other"}, {"kind": "chat"}, {"in_reply_to": "m"}):
        with pytest.raises(IdempotencyConflictError):
            publisher.thread_message(keyed | change)


def test_a_key_belongs_to_its_thread_and_sender_and_no_key_means_no_dedupe(publisher, replay):
    keyed = post(idempotency_key="k")
    for item in (keyed, keyed | {"thread_id": "th2"}, keyed | {"sender_agent_id": "a2"}, post(), post()):
        assert not publisher.thread_message(item).duplicate
    assert [item["seq"] for item in replay.thread_messages("th1", after=1, limit=2)] == [2, 3]


def test_legacy_rows_read_back_normalised_and_the_thread_goes_on(bus, publisher, replay):
    metadata = [None, {}, *({"event_version": version} for version in [*BAD_VERSIONS, 2])]
    rows = [
        post(kind="event", metadata=item, message_id=f"old{n}", seq=n, created_at=NOON)
        for n, item in enumerate(metadata, 1)
    ]
    bus.take(lines(*rows[::-1]), "rows.jsonl")
    assert [item["metadata"]["event_version"] for item in replay.thread_messages("th1")] == [1] * 8 + [2]
    assert bus.sql("SELECT message_id, seq, event_version FROM thread_messages ORDER BY seq DESC LIMIT 2") == [
        ("old9", 9, 2),
        ("old8", 8, 1),
    ]
    assert publisher.thread_message(post()).record["seq"] == 10
    clashes = lines(rows[0] | {"message_id": "new"}, rows[1] | {"body": "other"})
    assert [fault.code for fault in bus.refuse(clashes, "more.jsonl").faults] == [
        "SEQUENCE_ERROR",
        "IDEMPOTENCY_CONFLICT",
    ]


def test_posts_in_a_growing_file_are_stored_once_each(bus):
    bus.take(lines(post(), post()), "posts.jsonl")
    assert bus.take(lines(post(), post(), post()), "posts.jsonl").counters.admitted == 1
    assert bus.sql("SELECT seq FROM thread_messages ORDER BY 1") == [(1,), (2,), (3,)]
