"""Lays a conversation out for reading: its facts, and sections of steps. Every format prints the same outline."""

from dataclasses import dataclass, field
from functools import cached_property

from eventbus_pipeline.analysis.conversation import (
    Conversation,
    Header,
    ShownEvent,
    arguments_as_text,
    arguments_of,
    shortened,
)
from eventbus_pipeline.analysis.days import minute
from eventbus_pipeline.analysis.diffs import Diff, diffs_of
from eventbus_pipeline.analysis.figures import dollars

_LABELS = {"prompt": "User", "reply": "Assistant", "thinking": "Thinking", "tool_result": "Tool result"}
_GIST_CHARACTERS = 90
# The arguments that best say what a call did, best first.
_TELLING = ("description", "command", "cmd", "pattern", "query", "file_path", "path", "url", "input")


@dataclass
class Step:
    """An event. That of a tool's call comes with its results."""

    event: ShownEvent
    is_speech: bool
    """It is shown open. Other steps are folded, where the format can."""
    results: list[ShownEvent] = field(default_factory=list)
    started: "Section | None" = None
    """The turns of the sub-agent that the call started."""

    @property
    def label(self) -> str:
        event = self.event
        if event.kind == "tool_call":
            return shortened(event.of_tool("name") or "Tool", _GIST_CHARACTERS)
        return _LABELS.get(event.kind) or (event.role.capitalize() if self.is_speech else "Context")

    @property
    def stamp(self) -> str:
        return self.stamp_in("UTC")

    def stamp_in(self, zone: str) -> str:
        model = self.event.model if self.event.role == "assistant" else None
        return " · ".join(filter(None, [minute(self.event.ts, zone), shortened(model or "", _GIST_CHARACTERS)]))

    @property
    def has_failed(self) -> bool:
        return any((event.tool or {}).get("is_error") is True for event in (self.event, *self.results))

    @property
    def gist(self) -> str:
        """What a folded step shows of itself."""
        arguments = arguments_of(self.event.content) if self.event.kind == "tool_call" else {}
        telling = next((arguments[name] for name in _TELLING if arguments.get(name)), None) or self.text
        return shortened(" ".join(map(str, telling)) if isinstance(telling, list) else str(telling), _GIST_CHARACTERS)

    @property
    def text(self) -> str:
        return arguments_as_text(self.event.content) if self.event.kind == "tool_call" else self.event.content

    @cached_property
    def diffs(self) -> list[Diff]:
        return diffs_of(self.event.content) if self.event.kind == "tool_call" else []

    @property
    def attachments(self) -> list[str]:
        items = (item for event in (self.event, *self.results) for item in event.attachments or [])
        names = (item.get("name") or item.get("url") or item.get("mime_type") or item.get("kind") for item in items)
        return [shortened(str(name or "file"), 2 * _GIST_CHARACTERS) for name in names]


@dataclass
class Section:
    heading: str | None
    """None for the latest branch."""
    steps: list[Step] = field(default_factory=list)

    @property
    def anchor(self) -> str:
        return (self.heading or "").lower().replace(" ", "-")


def sections_of(conversation: Conversation) -> list[Section]:
    """The latest branch, the other branches, and each sub-agent's turns. None is empty."""
    latest, others, agents = Section(None), Section("Other branches"), dict[str, Section]()
    calls: dict[str, Step] = {}
    for event in conversation.events:
        if event.kind == "tool_result" and (call := calls.get(event.of_tool("call_id") or event.parent_event_id or "")):
            call.results.append(event)
            continue
        if not (event.content.strip() or event.attachments or event.tool):
            continue
        # Nobody saw a sub-agent's turns, or a trace, but they are what a reader of them came for.
        is_unseen_talk = event.kind == "context" and (event.agent_id or not conversation.header.messages)
        step = Step(event, event.is_message or bool(is_unseen_talk and event.role != "system"))
        if event.kind == "tool_call":
            calls[event.of_tool("call_id") or event.event_id] = step
        if event.agent_id and not conversation.header.is_sub_agent:
            agents.setdefault(event.agent_id, Section(f"Sub-agent {len(agents) + 1}")).steps.append(step)
        else:
            (latest if event.on_latest_branch else others).steps.append(step)
    for call in calls.values():
        call.started = next(filter(None, (agents.get(event.of_tool("agent_id") or "") for event in call.results)), None)
    return [section for section in (latest, others, *agents.values()) if section.steps]


def facts_of(header: Header, zone: str = "UTC") -> dict[str, str]:
    """By their labels, each in one line."""
    first, last = minute(header.started_at, zone), minute(header.ended_at, zone)
    facts = {
        "Source": f"{header.source_system} {header.conversation_id or ''}",
        "Time": f"{first} {zone}" if first == last else f"{first} to {last.removeprefix(first[:11])} {zone}",
        "Project": header.project,
        "Branch": header.git_branch,
        "Models": ", ".join(header.models),
        "Cost": _cost(header),
    }
    return {label: shortened(text, 400) for label, text in facts.items() if text}


def _cost(header: Header) -> str | None:
    unpriced = f"{header.unpriced_tokens:,} tokens of unknown price" if header.unpriced_tokens else None
    if header.cost_usd is None:
        return unpriced
    return f"{dollars(header.cost_usd)} at list prices" + (f", without {unpriced}" if unpriced else "")
