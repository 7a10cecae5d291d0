import http.client
import json
import os
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import jsonschema
import pytest

from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.locks import locked
from eventbus_pipeline_tests.support.door import serving
from eventbus_pipeline_tests.support.harness import eventually, free_port, lines
from eventbus_pipeline_tests.support.inputs import (
    UNSET,
    action,
    event_line,
    post,
    realtime,
    trace_event,
    utterance,
)

POSTS = {
    "/v1/events": action(),
    "/v1/traces/events": trace_event(),
    "/v1/realtime/events": utterance("r1", "final", "u", "hi"),
    "/v1/threads/th1/messages": post(thread_id=UNSET, idempotency_key="k"),
}
JSON = {"Content-Type": "application/json"}


@pytest.fixture
def door(bus):
    with serving(bus) as client:
        yield client


def refusal(response):
    return response.status_code, response.json()["error"]["code"]


def test_what_is_posted_is_replayed_at_once_and_counted(door):
    for duplicate in (False, True):
        answers = [door.post(path, json=body) for path, body in POSTS.items()]
        assert [(a.status_code, a.json()["stored"], a.json()["duplicate"]) for a in answers] == [
            (201, True, duplicate)
        ] * 4
    for path in (
        "agents/agent-1/events",
        "traces/t1/events",
        "realtime/sessions/call-1/events",
        "realtime/sessions/call-1/transcript",
    ):
        assert len(door.get(f"/v1/{path}").json()["events"]) == 1
    assert door.get("/v1/threads/th1/messages").json()["messages"][0]["message_id"] == answers[3].json()["message_id"]
    assert door.get("/v1/traces/unknown/events").json()["events"] == []
    assert door.get("/metrics").json().items() >= {"emitted": 4, "invalid": 0, "deduped": 4, "lost": 0}.items()
    assert door.get("/health").json()["status"] == "ok"


def test_lists_are_paged(door):
    for number in range(4):
        door.post("/v1/realtime/events", json=realtime(f"r{number}", sessionId="a/b c"))
        door.post("/v1/threads/th1/messages", json=post())

    def page(query):
        answer = door.get(f"/v1/realtime/sessions/a%2Fb%20c/events?{query}").json()
        return [event["sequence"] for event in answer["events"]], answer["has_more"]

    assert page("afterSequence=1&limit=2") == ([2, 3], True)
    assert page("afterTs=2025-03-03T13:00:00+01:00&afterEventId=r1") == ([3, 4], False)
    assert [item["seq"] for item in door.get("/v1/threads/th1/messages?since_seq=3").json()["messages"]] == [4]
    for query in ("limit=0", "limit=x", "afterSequence=-1", "afterTs=noon"):
        assert refusal(door.get(f"/v1/realtime/sessions/s/events?{query}")) == (400, "INVALID_ARGUMENT")


@pytest.mark.parametrize(
    ("start", "cursor", "order"),
    [
        ("?afterTs=20250303T01+01", {"afterTs": "ts", "afterEventId": "eventId"}, "abcd"),
        ("?", {"afterSequence": "sequence"}, "bdca"),
    ],
)
def test_paging_as_the_docs_say_skips_no_event_that_came_out_of_order(door, start, cursor, order):
    for name, hour in {"b": "11", "d": "12", "c": "12", "a": "10"}.items():
        door.post("/v1/realtime/events", json=realtime(name, ts=f"2025-03-03T{hour}:00:00Z"))
    path = "/v1/realtime/sessions/call-1/events"
    pages = [door.get(f"{path}{start}&limit=1").json()]
    while pages[-1]["has_more"]:
        [last] = pages[-1]["events"]
        pages.append(door.get(path, params={"limit": 1} | {name: last[key] for name, key in cursor.items()}).json())
    assert "".join(event["eventId"] for page in pages for event in page["events"]) == order


def test_each_refusal_has_its_status_and_is_stored_nowhere(door, bus):
    door.post("/v1/traces/events", json=trace_event(0))
    door.post("/v1/traces/events", json=trace_event(1, "TraceFinished"))
    refused = [
        ("/v1/events", action(actor="robot", resource="REFUSED"), 400, "SCHEMA_VIOLATION"),
        ("/v1/events", action(timestamp="1999-01-01T00:00:00Z", resource="REFUSED"), 400, "TIMESTAMP_OUT_OF_RANGE"),
        ("/v1/events", [action(resource="REFUSED")], 400, "SCHEMA_VIOLATION"),
        ("/v1/events", action(metadata={"a": "REFUSED" * 200_000}), 413, "INPUT_TOO_LARGE"),
        ("/v1/traces/events", trace_event(2, tags=["password=REFUSED"]), 400, "PII_POLICY_VIOLATION"),
        ("/v1/traces/events", trace_event(0, tags=["REFUSED"]), 409, "IDEMPOTENCY_CONFLICT"),
        ("/v1/traces/events", trace_event(5, tags=["REFUSED"]), 409, "SEQUENCE_ERROR"),
        ("/v1/traces/events", trace_event(2, tags=["REFUSED"]), 409, "TRACE_FINISHED"),
        ("/v1/threads/other/messages", post("REFUSED"), 400, "INVALID_ARGUMENT"),
        ("/v1/nowhere", {}, 404, "INVALID_ARGUMENT"),
    ]
    assert [refusal(door.post(path, json=body)) for path, body, *_ in refused] == [row[2:] for row in refused]
    for body, expected in (
        (b"{", 400),
        (b'{"a": NaN}', 400),
        (b"\xff", 400),
        (b"[" * 9999, 413),
        (iter([b" " * 600_000] * 2), 413),
    ):
        assert door.post("/v1/events", content=body, headers=JSON).status_code == expected
    assert bus.run().counters.admitted == 2
    assert [name for name, data in bus.files("").items() if b"REFUSED" in data] == []


def test_a_trace_begins_in_a_file_and_ends_over_http_with_the_same_ids(door, bus, other):
    events = [trace_event(number) for number in range(10)]
    other.take(lines(*events), "trace.jsonl")
    bus.take(lines(*events[:4]), "trace.jsonl")
    answers = [door.post("/v1/traces/events", json=event).json() for event in events]
    bus.run()
    assert [answer["duplicate"] for answer in answers] == [True] * 4 + [False] * 6
    assert bus.sql("FROM trace_events ORDER BY trace_seq") == other.sql("FROM trace_events ORDER BY trace_seq")
    assert [answer["bus_event_id"] for answer in answers] == [event["event_id"] for event in bus.events()]


def test_what_was_acknowledged_never_stops_the_line(door, bus, monkeypatch):
    odd = {"text": "\ud83d \0 \u2028", "huge": 10**40, "deep": json.loads("[" * 400 + "]" * 400)}
    answer = door.post("/v1/events", content=json.dumps(action(metadata=odd)), headers=JSON).json()
    bus.drop(lines(event_line(door.post("/v1/events", json=action(1)).json()["bus_event_id"])), "same id.jsonl")
    monkeypatch.setenv("EVENTBUS_FIRST_DAY", "2025-06-01")
    monkeypatch.setenv("EVENTBUS_MAX_JSON_DEPTH", "5")
    bus.cli("waive", bus.refuse(lines(event_line(timestamp_ms=1)), "old.jsonl").run_id, "--reason", "too early")
    assert bus.run().counters.admitted == 2
    assert bus.events()[0]["envelope"]["metadata"] == answer["metadata"] == odd | {"text": "\ufffd \0 \u2028"}


def test_the_door_answers_while_a_backfill_holds_its_locks(door, bus):
    folder = DataFolder(bus.root)
    with (
        locked(folder, "command"),
        locked(folder, "intake"),
        locked(folder, "days-2025-03"),
        locked(folder, "warehouse"),
    ):
        assert door.post("/v1/events", json=action()).json()["stored"]
        assert len(door.get("/v1/agents/agent-1/events").json()["events"]) == 1


def test_when_storage_fails_only_agent_actions_get_201(bus):
    with serving(bus, stderr=subprocess.PIPE, text=True) as door:
        (bus.root / "journal").write_text("in the way")
        answers = [door.post(path, json=body) for path, body in POSTS.items()]
        assert (answers[0].status_code, answers[0].json()["stored"]) == (201, False)
        assert [refusal(answer) for answer in [*answers[1:], door.get("/health")]] == [(503, "STORAGE_UNAVAILABLE")] * 4
        assert door.get("/metrics").json()["lost"] == 1
        (bus.root / "journal").unlink()
        assert door.post("/v1/events", json=action()).json()["stored"]
        door.post("/v1/realtime/events", json={})
        door.server.terminate()
        log = door.server.stderr.read()
    assert "agent_action_lost" in log
    assert "realtime_event_validation_failed" in log
    assert door.server.returncode == 0


def test_a_web_page_can_neither_post_nor_read(door):
    for headers in (
        {"Origin": "https://page.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "page.example:8787"},
    ):
        for method, path in (("POST", "/v1/events"), ("GET", "/v1/agents/agent-1/events"), ("OPTIONS", "/v1/events")):
            answer = door.request(method, path, json=action(), headers=headers)
            assert refusal(answer) == (403, "FORBIDDEN")
            assert "access-control-allow-origin" not in answer.headers
    assert (
        door.post("/v1/events", content=json.dumps(action()), headers={"Content-Type": "text/plain"}).status_code == 415
    )
    assert door.get("/health").json()["journal_records"] == 0


def test_another_address_demands_a_token_and_a_token_is_checked(bus):
    refused = bus.cli("serve", "--host", "0.0.0.0")  # refused before any socket is opened
    assert (refused.code, "EVENTBUS_TOKEN" in refused.err) == (1, True)
    with serving(bus, env=os.environ | {"EVENTBUS_TOKEN": "open"}) as door:
        tried = [{}, {"Authorization": "Bearer shut"}, {"Authorization": "Bearer open", "Host": "bus.example"}]
        assert [door.get("/metrics", headers=headers).status_code for headers in tried] == [401, 401, 200]
        assert "Cannot listen" in bus.cli("serve", "--port", door.base_url.port).err


def test_the_openapi_description_fits_what_the_door_takes_and_gives(door):
    description = door.get("/openapi.json").json()
    assert len(description["paths"]) == 12
    for path, body in POSTS.items():
        operation = description["paths"][path.replace("th1", "{id}")]["post"]
        for part, value in (
            (operation["requestBody"], body),
            (operation["responses"]["201"], door.post(path, json=body).json()),
        ):
            schema = part["content"]["application/json"]["schema"] | {"components": description["components"]}
            validator = jsonschema.Draft202012Validator(schema)
            assert (validator.is_valid(value), validator.is_valid({})) == (True, False)


@pytest.mark.parametrize("each", [120, pytest.param(1250, marks=pytest.mark.long)])
def test_16_clients_with_retries_and_a_kill_lose_and_double_nothing(bus, each):
    clients, port = 16, free_port()
    acknowledged, retries, has_run, over = [], [], threading.Event(), threading.Event()

    def request(client, number):
        stream = f"s{client}"
        return [
            ("/v1/events", action(client * each + number)),
            ("/v1/traces/events", trace_event(number, "PrecedentCited" if number else None, stream)),
            ("/v1/realtime/events", realtime(f"{stream}-{number}", sessionId=stream)),
            (f"/v1/threads/{stream}/messages", post(str(number), thread_id=stream, idempotency_key=str(number))),
        ][client % 4]

    def send_all(client):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        for number in range(each):
            path, body = request(client, number)
            if number == each // 2:
                has_run.wait(240)  # so that the kill still finds requests under way
            while not over.is_set():
                try:
                    connection.request("POST", path, json.dumps(body), JSON)
                    answer = json.load(connection.getresponse())
                    break
                except (OSError, http.client.HTTPException):
                    connection.close()
                    retries.append(client)
                    time.sleep(0.1)
            assert answer["stored"]
            acknowledged.append(answer["bus_event_id"])
        connection.close()

    with ThreadPoolExecutor(clients) as threads:
        try:
            with serving(bus, port) as door:
                work = [threads.submit(send_all, client) for client in range(clients)]
                eventually(lambda: len(acknowledged) > clients * each / 4)
                bus.run()  # beside the door
                has_run.set()
                eventually(lambda: len(acknowledged) > clients * each / 2 + clients)
                door.server.kill()
            with serving(bus, port):
                assert [job.result(240) for job in work] == [None] * clients
        finally:
            over.set()
    bus.run()
    assert retries
    assert sorted(row[0] for row in bus.sql("SELECT event_id FROM events")) == sorted(acknowledged)
    assert len(set(acknowledged)) == clients * each
    assert bus.sql("SELECT count(*) FROM thread_messages WHERE seq <> body::INT + 1") == [(0,)]
    assert bus.sql("SELECT DISTINCT count(*), max(sequence) FROM realtime_events GROUP BY session_id") == [(each, each)]
