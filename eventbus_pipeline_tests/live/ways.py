"""The three ways in, behind one function: it takes records, and gives for each None or the code of its refusal."""

from eventbus_pipeline import EventBusError, Publisher
from eventbus_pipeline_tests.support.door import serving
from eventbus_pipeline_tests.support.harness import lines

_KINDS = {
    "agent_instance_id": ("agent_action", "/v1/events"),
    "trace_seq": ("trace_event", "/v1/traces/events"),
    "eventId": ("realtime_event", "/v1/realtime/events"),
    "sender_agent_id": ("thread_message", "/v1/threads/{thread_id}/messages"),
}


def _kind(record):
    return next(kind for mark, kind in _KINDS.items() if mark in record)


def by_http(bus, records):
    with serving(bus) as door:
        answers = [door.post(_kind(record)[1].format(**record), json=record) for record in records]
    assert {answer.status_code for answer in answers} <= {201, 400}
    return [None if answer.status_code == 201 else answer.json()["error"]["code"] for answer in answers]


def by_publisher(bus, records):
    publisher, codes = Publisher(bus.root), []
    for record in records:
        try:
            getattr(publisher, _kind(record)[0])(record)
            codes.append(None)
        except EventBusError as error:
            codes.append(error.code)
    return codes


def by_file(bus, records):
    """A file with a refused record is refused whole, so the others are then given again."""
    path, refused = bus.root.parent / "records.jsonl", {}
    path.write_text(lines(*records))
    try:
        bus.run(path)
    except EventBusError as error:
        refused = {fault.line: fault.code for fault in error.faults}
        path.write_text(lines(*(record for line, record in enumerate(records, 1) if line not in refused)))
        bus.run(path)
    return [refused.get(line) for line in range(1, len(records) + 1)]
