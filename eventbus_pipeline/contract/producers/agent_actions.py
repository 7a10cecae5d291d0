"""Agent actions: one record for each thing that an agent did."""

from typing import Annotated, Literal

from pydantic import Field

from eventbus_pipeline.contract.models import Contract
from eventbus_pipeline.contract.producers.base import (
    Circumstances,
    Json,
    Message,
    ProducerContract,
    Submission,
    Time,
    Whole,
    first_one_wins,
    role_of,
    validated,
)
from eventbus_pipeline.contract.producers.credentials import masked
from eventbus_pipeline.contract.times import iso_to_us

NAME = "agent_action"
_UUID_V4 = r"^[0-9a-fA-F]{8}-[0-9a-fA-F]{4}-4[0-9a-fA-F]{3}-[89abAB][0-9a-fA-F]{3}-[0-9a-fA-F]{12}$"


class AgentAction(Contract):
    event_id: Annotated[str, Field(pattern=_UUID_V4, description="A UUID v4.")]
    timestamp: Time
    agent_instance_id: Annotated[str, Field(min_length=1, max_length=255)]
    trace_id: Annotated[str, Field(min_length=1, max_length=255)]
    actor: Literal["agent", "human", "system"]
    action_type: Literal["tool_call", "http_request", "db_query", "file_read", "file_write", "api_call"]
    resource: Annotated[str, Field(min_length=1, max_length=1024)]
    status: Literal["success", "error", "pending"]
    latency_ms: Whole | None = None
    metadata: Json | None = None


def _validate(record: Json, circumstances: Circumstances) -> Submission:
    action = validated(AgentAction, record)
    envelope = vars(action) | {"event_id": action.event_id.lower()}
    if circumstances.mask_credentials:
        envelope |= {"resource": masked(action.resource), "metadata": masked(action.metadata)}
    return Submission(NAME, envelope["event_id"], action.agent_instance_id, iso_to_us(action.timestamp), envelope)


def _message(action: Json) -> Message:
    kind = action["action_type"]
    return Message(role_of(action["actor"]), f"{kind} {action['resource']}", kind, action["trace_id"])


CONTRACT = ProducerContract(
    NAME,
    marks=("agent_instance_id", "action_type", "resource", "actor", "status"),
    validate=_validate,
    place=first_one_wins,
    envelope=lambda stored: stored.envelope | {"sequence": stored.sequence},
    message=_message,
    any_time_ahead=True,
)
