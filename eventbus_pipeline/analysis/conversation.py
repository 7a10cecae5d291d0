"""A conversation as `show` and `export` read it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import msgspec

from eventbus_pipeline.analysis.figures import cost_of

Kind = Literal["prompt", "reply", "thinking", "tool_call", "tool_result", "context"]

_THINKING = ("thinking", "thoughts", "reasoning", "reasoning_recap")
_NAME_CHARACTERS = 80
_DEEPEST_ARGUMENT = 3


class Header(msgspec.Struct):
    """Columns of the view `conversations`."""

    source_system: str
    conversation_id: str | None
    """None for an imported event that belongs to no conversation."""
    title: str | None
    started_at: datetime
    ended_at: datetime
    messages: int = 0
    tool_calls: int = 0
    models: list[str] = []
    project: str | None = None
    git_branch: str | None = None
    parent_conversation_id: str | None = None
    cost_usd: float | None = None
    unpriced_tokens: int | None = None
    first_prompt: str | None = None
    project_name: str | None = None
    owner: str | None = None
    machine: str | None = None

    @property
    def key(self) -> tuple[str, str | None]:
        return self.source_system, self.conversation_id

    @property
    def is_sub_agent(self) -> bool:
        """Another conversation started it, and no person took part."""
        return bool(self.parent_conversation_id) and not self.messages

    @property
    def name(self) -> str:
        """What to call it, in one line."""
        if title := " ".join((self.title or "").split()):
            return shortened(title, 3 * _NAME_CHARACTERS)
        by_id = "Sub-agent " * self.is_sub_agent + (self.conversation_id or "Event")
        return shortened(self.first_prompt or "", _NAME_CHARACTERS) or shortened(by_id, _NAME_CHARACTERS)

    @property
    def short_cost(self) -> str:
        return cost_of(self.cost_usd, self.unpriced_tokens)


class ShownEvent(msgspec.Struct):
    """An event, with the columns of the view `events` that a reader is shown."""

    event_id: str
    parent_event_id: str | None
    ts: datetime
    role: str
    content: str
    model: str | None
    content_type: str | None
    is_message: bool
    on_latest_branch: bool
    agent_id: str | None
    tool: dict[str, Any] | None
    attachments: list[dict[str, Any]] | None

    @property
    def kind(self) -> Kind:
        if self.is_message:
            return "prompt" if self.role == "user" else "reply"
        if self.role == "tool":
            return "tool_result"
        if self.tool and self.role == "assistant":
            return "tool_call"
        return "thinking" if self.content_type in _THINKING else "context"

    def of_tool(self, name: str) -> str | None:
        value = (self.tool or {}).get(name)
        return str(value) if value else None


@dataclass
class Relative:
    """The conversation that another came from, or one that came from it."""

    relation: Literal["parent", "child"]
    header: Header
    file: str | None = None
    """Its page in the same export."""
    is_absent: bool = False
    """Nothing is known of it but its id."""

    @property
    def text(self) -> str:
        """For where it cannot be a link."""
        its_id = shortened(self.header.conversation_id or "", 200)
        return f"{self.header.name} ({its_id})" if self.header.title or self.header.first_prompt else its_id

    @property
    def label(self) -> str:
        return "Comes from" if self.relation == "parent" else "Sub-agent" if self.header.is_sub_agent else "Fork"


@dataclass
class Conversation:
    header: Header
    events: list[ShownEvent]
    """In thread order."""
    relatives: list[Relative] = field(default_factory=list)

    def as_seen(self, also: str | None = None) -> "Conversation":
        """The messages of the latest branch, and the event `also`. All of it if it has no message, as a trace."""
        events = [e for e in self.events if (e.is_message and e.on_latest_branch) or e.event_id == also]
        return Conversation(self.header, events, self.relatives) if self.header.messages else self

    def as_json(self) -> dict[str, Any]:
        return {
            "schema_version": "conversation.v1",
            **msgspec.to_builtins(self.header),
            "children": [kin.header.conversation_id for kin in self.relatives if kin.relation == "child"],
            "events": [msgspec.to_builtins(event) | {"kind": event.kind} for event in self.events],
        }


def arguments_of(content: str) -> dict[str, Any]:
    """Of a tool's call. Empty unless they are a JSON object."""
    try:
        return msgspec.json.decode(content, type=dict)
    except (msgspec.DecodeError, RecursionError):
        return {}


def arguments_as_text(content: str) -> str:
    """One under the other, since JSON would put a whole file on one line."""
    return "\n".join(_named_values(arguments_of(content))) or content


def _named_values(arguments: dict[str, Any], depth: int = 0) -> Iterator[str]:
    for name, value in arguments.items():
        items = value if isinstance(value, list) else [value]
        if items and depth < _DEEPEST_ARGUMENT and all(item and isinstance(item, dict) for item in items):
            yield f"{name}:"
            yield from (line for item in items for line in _named_values(item, depth + 1))
        else:
            is_text = items and all(isinstance(item, str) for item in items)
            text = " ".join(items) if is_text else msgspec.json.encode(value).decode()
            yield "  " * depth + (f"{name}:\n{text}" if "\n" in text else f"{name}: {text}")


def shortened(text: str, most: int) -> str:
    """In one line."""
    line = " ".join(text.lstrip()[: 20 * most].split())
    return line if len(line) <= most else line[: most - 1].rstrip() + "…"
