"""What the payload of each type of trace event must hold. Other keys pass, and so does any word as a value."""

from typing import Any

from eventbus_pipeline.contract.models import Contract, Text


class _Approver(Contract):
    actor_type: Text
    actor_id: Text


class _Entity(Contract):
    entity_type: Text
    entity_id: Text


class _Policy(Contract):
    policy_id: Text
    policy_version: Text


class _SourceObject(Contract):
    system: Text
    object_type: Text
    object_id: Text


class _Subject(Contract):
    subject_type: Text
    subject_id: Text


class TraceStarted(Contract):
    workflow: Text
    title: Text
    primary_entity: _Entity


class InputObserved(Contract):
    input_id: Text
    source: _SourceObject
    facts: list[Any]


class EntityObserved(Contract):
    entity: _Entity
    role: Text
    facts: list[Any]


class PolicyEvaluated(Contract):
    policy: _Policy
    inputs: list[Any]
    decision: Text


class ExceptionRequested(Contract):
    exception_id: Text
    policy: _Policy
    reason: Text


class ApprovalRecorded(Contract):
    approval_id: Text
    subject: _Subject
    approver: _Approver
    decision: Text


class PrecedentCited(Contract):
    cited_trace_id: Text
    reason: Text


class ActionProposed(Contract):
    action_id: Text
    action_type: Text
    target_entity: _Entity
    target_system: Text
    changes: list[Any]


class ActionCommitted(Contract):
    action_id: Text
    status: Text


class TraceFinished(Contract):
    outcome: Text


PAYLOADS: dict[str, type[Contract]] = {
    model.__name__: model
    for model in (
        *(TraceStarted, InputObserved, EntityObserved, PolicyEvaluated, ExceptionRequested),
        *(ApprovalRecorded, PrecedentCited, ActionProposed, ActionCommitted, TraceFinished),
    )
}
