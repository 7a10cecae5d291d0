"""The door's routes, as data: the application and its OpenAPI description are both made from these."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pydantic import BaseModel

from eventbus_pipeline.contract.producers import agent_actions, decision_traces, realtime, thread_messages
from eventbus_pipeline.live.replay import Records, Replay

DEFAULT_LIMIT = 1000
LARGEST_LIMIT = 100_000


@dataclass(frozen=True)
class Post:
    path: str
    summary: str
    contract: str
    model: type[BaseModel]


@dataclass(frozen=True)
class Get:
    path: str
    summary: str
    read: Callable[..., Records]
    numbers: dict[str, str] = field(default_factory=dict)
    """Query parameters, each with the argument of `read` that it fills."""
    texts: dict[str, str] = field(default_factory=dict)
    key: str = "events"


POSTS = (
    Post("/v1/events", "Store an agent action", agent_actions.NAME, agent_actions.AgentAction),
    Post("/v1/traces/events", "Append to a decision trace", decision_traces.NAME, decision_traces.TraceEvent),
    Post("/v1/realtime/events", "Store a realtime event", realtime.NAME, realtime.RealtimeEvent),
    Post("/v1/threads/{id}/messages", "Post to a thread", thread_messages.NAME, thread_messages.ThreadPost),
)
GETS = (
    Get("/v1/agents/{id}/events", "An agent's actions", Replay.agent_actions, {"since_seq": "after", "limit": "limit"}),
    Get("/v1/traces/{id}/events", "A trace's events", Replay.trace_events, {"since_seq": "after", "limit": "limit"}),
    Get(
        "/v1/realtime/sessions/{id}/events",
        "A session's events, after a sequence number or a watermark. Ask for the next page with the same kind",
        Replay.realtime_events,
        {"afterSequence": "after", "limit": "limit"},
        {"afterTs": "after_ts", "afterEventId": "after_event_id"},
    ),
    Get(
        "/v1/realtime/sessions/{id}/transcript", "One event for each utterance; final beats partial", Replay.transcript
    ),
    Get(
        "/v1/threads/{id}/messages",
        "A thread's messages",
        Replay.thread_messages,
        {"since_seq": "after", "limit": "limit"},
        key="messages",
    ),
)
