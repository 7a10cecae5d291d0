"""What the payload of each type of realtime event must hold. Other keys pass."""

from typing import Literal, Self

from pydantic import model_validator

from eventbus_pipeline.contract.models import Contract, Text
from eventbus_pipeline.contract.producers.base import Time, Whole


class _Call(Contract):
    callId: Text


class _Failure(Contract):
    code: Text
    message: Text


class _CallStarted(_Call):
    channel: Literal["voice", "video"]
    direction: Literal["inbound", "outbound"]
    provider: Text


class _CallConnected(_Call):
    connectedAt: Time


class _CallReconnecting(_Call):
    attempt: Whole
    at: Time


class _VoiceUpdated(_Call):
    persona: Literal["antonio", "mariana", "both"]
    voiceProfileId: Text
    label: Text
    synthesisAllowed: bool


class _Turn(_Call):
    turnId: Text


class _TurnOwnerChanged(_Turn):
    owner: Literal["user", "agent"]


class _TurnTiming(_Turn):
    captureToBackendMs: Whole
    orchestratorMs: Whole
    playbackStartMs: Whole
    totalMs: Whole
    sloBreached: bool


class _CallEnded(_Call):
    endedAt: Time
    durationSeconds: Whole
    endReason: Literal["completed", "user_hangup", "timeout", "agent_handover"]


class _CallError(_Failure):
    retryable: bool


class _CallFailed(_Call, _Failure):
    failedAt: Time


class _Utterance(Contract):
    utteranceId: Text
    text: str
    startMs: Whole
    endMs: Whole


class _Partial(_Utterance):
    speaker: Literal["user", "agent", "unknown"]


class _Final(_Utterance):
    speaker: Literal["user", "agent"]


class _Action(Contract):
    actionId: Text


class _ActionProposed(_Action):
    actionType: Text
    summary: Text


class _ActionToConfirm(_Action):
    reason: Text
    confirmationToken: Text


class _ActionExecuted(_Action):
    durationMs: Whole


class _ActionFailed(_Action, _CallError):
    pass


class _SafetyApproved(Contract):
    policyId: Text
    decision: Text


class _SafetyBlocked(_SafetyApproved):
    reason: Text


class _Meter(Contract):
    meterId: Text


class _Usage(_Meter):
    billableSeconds: Whole | None = None
    quantity: Whole | None = None
    unit: Literal["seconds", "count"] | None = None

    @model_validator(mode="after")
    def _has_an_amount(self) -> Self:
        if self.billableSeconds is None and (self.quantity is None or self.unit is None):
            raise ValueError("needs billableSeconds, or else quantity with unit")
        return self


class _Adjustment(_Meter):
    adjustmentId: Text
    amount: float
    currency: Text


class _UsageWarning(_Meter):
    thresholdType: Literal["seconds", "cost"]
    thresholdValue: float
    currentValue: float
    message: Text


class _UsageStopped(_Meter):
    finalBillableSeconds: Whole
    reason: Literal["budget_exceeded", "policy_limit", "manual_stop"]


PAYLOADS: dict[str, type[Contract]] = {
    "call.started": _CallStarted,
    "call.connecting": _Call,
    "call.connected": _CallConnected,
    "call.reconnecting": _CallReconnecting,
    "call.voice.config.updated": _VoiceUpdated,
    "call.turn.owner_changed": _TurnOwnerChanged,
    "call.turn.timing": _TurnTiming,
    "call.ended": _CallEnded,
    "call.error": _CallError,
    "call.terminal_failure": _CallFailed,
    "transcript.partial": _Partial,
    "transcript.final": _Final,
    "orchestration.action.requested": _ActionProposed,
    "action.proposed": _ActionProposed,
    "action.requires_confirmation": _ActionToConfirm,
    "action.executed": _ActionExecuted,
    "action.failed": _ActionFailed,
    "safety.blocked": _SafetyBlocked,
    "safety.approved": _SafetyApproved,
    "billing.usage.recorded": _Usage,
    "billing.adjustment.created": _Adjustment,
    "usage.tick": _Usage,
    "usage.warning": _UsageWarning,
    "usage.stopped": _UsageStopped,
}
